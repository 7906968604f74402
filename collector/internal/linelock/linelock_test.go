package linelock

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/schema"
)

func TestSpellingsOfOneLineHaveOneName(t *testing.T) {
	device := filepath.Join(t.TempDir(), "ttyUSB0")
	if err := errors.Join(os.WriteFile(device, nil, 0o600), os.Symlink(device, device+"-by-id")); err != nil {
		t.Skip(err)
	}
	for _, pair := range [][2]schema.Address{
		{{Transport: schema.RTU, Target: device}, {Transport: schema.ASCII, Target: device + "-by-id"}},
		{{Transport: schema.TCP, Target: "127.0.0.1:502"}, {Transport: schema.RTUOverTCP, Target: "localhost:502"}},
	} {
		if Name(pair[0]) != Name(pair[1]) {
			t.Errorf("%q and %q", Name(pair[0]), Name(pair[1]))
		}
	}
}

func TestALineStaysLockedWhenItsAdapterComesBackAsAnotherDevice(t *testing.T) {
	folder := t.TempDir()
	address := schema.Address{Transport: schema.RTU, Target: filepath.Join(folder, "by-id")}
	if err := os.Symlink(t.TempDir(), address.Target); err != nil {
		t.Skip(err)
	}
	lock, err := Take(address, folder, time.Time{})
	if err = errors.Join(err, os.Remove(address.Target), os.Symlink(t.TempDir(), address.Target)); err != nil {
		t.Fatal(err)
	}
	defer lock.Release()
	if _, err := Take(address, folder, time.Time{}); err == nil {
		t.Error("the line was locked twice")
	}
}

func TestOnlyOneHoldsALineAndNothingIsLeft(t *testing.T) {
	data := t.TempDir()
	var holders, successes atomic.Int32
	var runs sync.WaitGroup
	for range 4 {
		runs.Go(func() {
			for range 50 {
				lock, err := Take(schema.Address{Target: data}, data, time.Time{})
				if err != nil {
					continue
				}
				if successes.Add(1); holders.Add(1) > 1 {
					t.Error("two hold the line")
				}
				time.Sleep(100 * time.Microsecond)
				holders.Add(-1)
				lock.Release()
			}
		})
	}
	runs.Wait()
	if left, _ := os.ReadDir(data); len(left) > 0 || successes.Load() == 0 {
		t.Errorf("%d locks were had, and %v is left", successes.Load(), left)
	}
}

func TestAMissingDataFolderStillLocksTheHost(t *testing.T) {
	name := t.TempDir()
	lock, err := Take(schema.Address{Target: name}, filepath.Join(name, "absent"), time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Release()
	var busy *schema.BusyError
	if _, err := Take(schema.Address{Target: name}, name, time.Time{}); !errors.As(err, &busy) {
		t.Errorf("got %v, want busy", err)
	}
}

// A killed process leaves its files, but not its lock.
func TestTheFilesOfADeadRunDoNotBlock(t *testing.T) {
	name := t.TempDir()
	dead, err := Take(schema.Address{Target: name}, name, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range dead.files {
		file.Close()
	}
	lock, err := Take(schema.Address{Target: name}, name, time.Time{})
	if err != nil || len(lock.files) != 2 {
		t.Fatal(lock, err)
	}
	lock.Release()
}
