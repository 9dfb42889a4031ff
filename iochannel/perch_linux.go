package iochannel

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A perch is where the goroutine of a roaming channel sleeps: in the Go runtime's
// poller, as one that reads a socket does, and so without a thread or a processor.
type perch struct {
	file  *os.File
	conn  syscall.RawConn
	ready func(uintptr) bool
	woken atomic.Bool
}

// newPerch watches a copy of fd, which must become readable whenever ready comes true.
func newPerch(fd int, ready func() bool) (*perch, error) {
	copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("copy a descriptor: %w", err)
	}
	err = unix.SetNonblock(copied, true) // which tells NewFile to use the poller
	p := &perch{file: os.NewFile(uintptr(copied), "completions"), ready: func(uintptr) bool { return ready() }}
	if err == nil {
		p.conn, err = p.file.SyscallConn()
	}
	if err == nil {
		err = p.file.SetReadDeadline(time.Time{}) // fails if the poller has refused it
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("watch for completions: %w", err), p.file.Close())
	}
	return p, nil
}

// wait returns when ready holds, or wake has been called.
func (p *perch) wait() {
	_ = p.file.SetReadDeadline(time.Time{}) // before the look at woken, so that it undoes no later wake
	if !p.woken.Swap(false) {
		_ = p.conn.Read(p.ready) // an error is the deadline that wake has set
		p.woken.Store(false)
	}
}

// wake makes no system call, and does not depend on the poller, which a busy program runs only every 10 ms.
func (p *perch) wake() {
	p.woken.Store(true)
	_ = p.file.SetReadDeadline(time.Unix(1, 0))
}

func (p *perch) close() error {
	if p == nil {
		return nil
	}
	return p.file.Close()
}
