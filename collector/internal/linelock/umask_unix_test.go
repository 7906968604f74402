//go:build unix

package linelock

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"meterbook/schema"
)

func TestOtherUsersCanOpenALockWhateverTheUmask(t *testing.T) {
	dir := t.TempDir()
	defer syscall.Umask(syscall.Umask(0o077))
	lock, err := Take(schema.Address{Transport: schema.RTU, Target: filepath.Join(dir, "tty")}, dir, time.Now())
	if err != nil || len(lock.files) == 0 {
		t.Fatal(lock, err)
	}
	defer lock.Release()
	for _, file := range lock.files {
		for _, path := range []string{file.Path(), file.Path() + holderSuffix} {
			if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o644 {
				t.Errorf("%s: %v, %v", path, info, err)
			}
		}
	}
}
