// Package linelock keeps two processes of one host from talking on a line together.
// The system frees a lock when its process dies, so none is ever stale.
package linelock

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/gofrs/flock"

	"meterbook/schema"
)

// Name is the same for all spellings of a line that can be told to be one without the network.
func Name(address schema.Address) string {
	if address.Transport == schema.RTU || address.Transport == schema.ASCII {
		// A pseudo-terminal's number passes to another line as soon as it is closed.
		if device, err := filepath.EvalSymlinks(address.Target); err == nil && !strings.HasPrefix(device, "/dev/pts/") {
			return device
		}
	} else if host, port, _ := net.SplitHostPort(address.Target); host == "localhost" {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address.Target
}

// Lock is a held line.
type Lock struct{ files []*flock.Flock }

// Take locks a line, or returns a *schema.BusyError. The line is locked by its Name and also as it
// is spelt, since an adapter that is plugged in again may be another device behind the same link.
//
// One lock is in a folder of the host, for runs of other site files. Another is in the data
// folder, for a service that is not shown the host's folders. A folder that cannot be written
// is passed over: that must not cost a download.
func Take(address schema.Address, dataDir string, since time.Time) (*Lock, error) {
	lock := &Lock{}
	for _, name := range slices.Compact([]string{Name(address), address.Target}) {
		for _, folders := range [][]string{{"/run/lock", os.TempDir()}, {dataDir}} {
			if holder := lock.add(name, folders, since); holder != "" {
				lock.Release()
				return nil, &schema.BusyError{What: "the line " + address.Target, Holder: holder}
			}
		}
	}
	return lock, nil
}

// add locks the name in the first folder that can be used, or tells who has.
func (l *Lock) add(name string, folders []string, since time.Time) (holder string) {
	digest := sha256.Sum256([]byte(name))
	for _, folder := range folders {
		path := filepath.Join(folder, fmt.Sprintf("meterbook-line-%x.lock", digest[:8]))
		if folder == "" || slices.ContainsFunc(l.files, func(file *flock.Flock) bool { return isAt(file, path) }) {
			break
		}
		file, err := take(path)
		if errors.Is(err, errHeld) {
			return readHolder(path)
		}
		if err == nil {
			l.files = append(l.files, file)
			writeHolder(path, since)
			break
		}
	}
	return ""
}

// Release frees the line. A file that cannot be removed is harmless.
func (l *Lock) Release() {
	for _, file := range l.files {
		os.Remove(file.Path() + holderSuffix)
		os.Remove(file.Path())
		file.Close()
	}
	l.files = nil
}

// readable lets other users open a lock, without which they would pass it over. It is set whatever the umask.
const readable = 0o644

var errHeld = errors.New("held")

func take(path string) (*flock.Flock, error) {
	// A holder removes its file before it lets go, so a lock counts only on a file that is still there.
	for range 10 {
		flag := os.O_RDONLY
		// In a shared folder Linux refuses O_CREATE on another user's file.
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			flag |= os.O_CREATE | os.O_EXCL
		}
		file := flock.New(path, flock.SetFlag(flag), flock.SetPermissions(readable))
		locked, err := file.TryLock()
		switch {
		case errors.Is(err, fs.ErrExist), errors.Is(err, fs.ErrNotExist) && flag == os.O_RDONLY:
			continue
		case err != nil:
			return nil, err
		case !locked:
			return nil, errHeld
		case isAt(file, path):
			if flag&os.O_CREATE != 0 {
				_ = os.Chmod(path, readable)
			}
			return file, nil
		}
		file.Close()
	}
	return nil, fmt.Errorf("%s keeps changing", path)
}

func isAt(file *flock.Flock, path string) bool {
	held, err := file.Stat()
	if err != nil {
		return false
	}
	present, err := os.Stat(path)
	return err == nil && os.SameFile(held, present)
}

// holderSuffix names a file beside the lock, since Windows lets nobody read a locked file.
const holderSuffix = ".holder"

func writeHolder(path string, since time.Time) {
	os.Remove(path + holderSuffix)
	note, err := os.OpenFile(path+holderSuffix, os.O_WRONLY|os.O_CREATE|os.O_EXCL, readable)
	if err != nil {
		return
	}
	defer note.Close()
	_ = note.Chmod(readable)
	command := strings.Join(append([]string{filepath.Base(os.Args[0])}, os.Args[1:]...), " ")
	fmt.Fprintf(note, "process %d (%.120s) since %s", os.Getpid(), command, since.Format("2006-01-02 15:04:05 MST"))
}

func readHolder(path string) string {
	// The holder may have taken the lock an instant ago.
	for range 5 {
		if note, err := os.Open(path + holderSuffix); err == nil {
			text, _ := io.ReadAll(io.LimitReader(note, 1024))
			note.Close()
			if words := strings.FieldsFunc(string(text), unicode.IsControl); len(words) > 0 {
				return strings.Join(words, " ")
			}
		}
		time.Sleep(10 * time.Millisecond)
	}
	return "another run of meterbook"
}
