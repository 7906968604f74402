//go:build !windows

package sim

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"
)

// unpluggedFor is how long a Cut leaves a serial line without its device.
const unpluggedFor = 20 * time.Millisecond

// plugIn serves on a pseudo-terminal behind a link, which keeps its name when the adapter comes back.
func (l *Line) plugIn() error {
	cleanUp := func() {}
	if l.target = l.options.Listen; l.target == "" {
		folder, err := os.MkdirTemp("", "meterbook-line-")
		if err != nil {
			return err
		}
		l.target, cleanUp = filepath.Join(folder, "tty"), func() { os.Remove(folder) }
	}
	adapter, err := openTerminal(l.target)
	if err != nil {
		cleanUp()
		return err
	}
	l.running.Go(func() {
		defer cleanUp()
		for {
			if err == nil {
				l.converse(adapter)
			}
			if l.sleepUntil(time.Now().Add(unpluggedFor), false) != nil {
				return
			}
			adapter, err = openTerminal(l.target)
		}
	})
	return nil
}

// terminal is the meters' end of a pseudo-terminal.
type terminal struct {
	*os.File
	close func() error
}

func (t terminal) Close() error { return t.close() }

func openTerminal(link string) (terminal, error) {
	blocking, device, err := pty.Open()
	if err != nil {
		return terminal{}, fmt.Errorf("open a pseudo-terminal: %w", err)
	}
	defer blocking.Close()
	master, err := interruptible(blocking)
	if err != nil {
		return terminal{}, errors.Join(err, device.Close())
	}
	if _, err = term.MakeRaw(int(device.Fd())); err == nil {
		err = os.Symlink(device.Name(), link)
	}
	if err != nil {
		return terminal{}, errors.Join(err, master.Close(), device.Close())
	}
	// The device stays open here too, or the master's reads would fail between two clients.
	return terminal{File: master, close: sync.OnceValue(func() error {
		return errors.Join(os.Remove(link), master.Close(), device.Close())
	})}, nil
}

// interruptible returns a copy of the file whose reads end when it is closed.
func interruptible(file *os.File) (*os.File, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Dup(int(file.Fd()))
	if err != nil {
		return nil, err
	}
	syscall.CloseOnExec(fd)
	if err := syscall.SetNonblock(fd, true); err != nil {
		return nil, errors.Join(err, syscall.Close(fd))
	}
	return os.NewFile(uintptr(fd), file.Name()), nil
}
