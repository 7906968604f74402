package sim

import (
	"syscall"
	"time"
)

// nap sleeps in the kernel, for at most d.
func nap(d time.Duration) {
	span := syscall.NsecToTimespec(int64(d))
	// The only failure is an interruption, and the caller looks at the clock.
	_ = syscall.Nanosleep(&span, nil)
}
