package throttle

import (
	"syscall"
	"time"
)

// sleep blocks the thread, as a real transfer does, and may end early. An idle Go
// runtime would round the time up to a millisecond.
func sleep(d time.Duration) {
	left := syscall.NsecToTimespec(int64(d))
	_ = syscall.Nanosleep(&left, nil)
}
