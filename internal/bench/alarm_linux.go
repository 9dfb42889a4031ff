package bench

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// An alarm sleeps for short times accurately. An idle Go runtime rounds a sleep
// up to a millisecond, which is several times the latency of a read and would be
// charged to it. A timerfd wakes the runtime on time.
type alarm struct {
	fd   int
	file *os.File // nil where timerfd is refused
}

func newAlarm() *alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return &alarm{}
	}
	return &alarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}
}

func (a *alarm) sleep(d time.Duration) {
	when := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}
	if a.file == nil || unix.TimerfdSettime(a.fd, 0, &when, nil) != nil {
		time.Sleep(d)
		return
	}
	// A busy runtime looks at its timers far more often than at its descriptors,
	// so set both. Either way of ending the read is as good as the other.
	_ = a.file.SetReadDeadline(time.Now().Add(d))
	var expirations [8]byte
	_, _ = a.file.Read(expirations[:])
}

func (a *alarm) close() {
	if a.file != nil {
		a.file.Close()
	}
}
