package iochannel

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The Linux AIO ABI, from linux/aio_abi.h, for little-endian machines.
const (
	aioFdatasync = 3
	aioPoll      = 5
	aioPreadv    = 7
	aioPwritev   = 8
	aioFlagResFD = 1 << 0
)

type aioControl struct {
	ticket  uint64
	_       uint32
	rwFlags uint32
	opcode  uint16
	_       int16
	fd      uint32
	address uint64
	length  uint64
	offset  int64
	_       uint64
	flags   uint32
	resFD   uint32
}

type aioEvent struct {
	ticket uint64
	_      uint64
	result int64
	_      int64
}

// aio is the Linux AIO driver. Completions and wake-ups signal one eventfd, on
// which it sleeps. Without direct I/O, the kernel does the work during submit.
type aio struct {
	context  uintptr
	tickets  tickets
	signal   eventFD
	controls []aioControl // by ticket
	staged   []*aioControl
	events   []aioEvent
	refused  []aioEvent // requests that io_submit would not take
	inFlight int
	perch    *perch // if roaming
}

func openAIO(depth int, roaming bool) (driver, error) {
	a := &aio{tickets: newTickets(depth), controls: make([]aioControl, depth), events: make([]aioEvent, depth)}
	if _, _, errno := unix.Syscall(unix.SYS_IO_SETUP, uintptr(depth), uintptr(unsafe.Pointer(&a.context)), 0); errno != 0 {
		return nil, fmt.Errorf("io_setup: %w", errno)
	}
	var err error
	if a.signal, err = newEventFD(); err != nil {
		return nil, errors.Join(err, a.destroy())
	}
	if err = a.probe(); err == nil && roaming {
		a.perch, err = newPerch(int(a.signal), a.signal.clear)
	}
	if err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

// probe takes one request all the way, since a sandbox may refuse any of the calls.
// It is a poll, which needs no device, and which no kernel has that lacks syncs (Linux 4.18).
func (a *aio) probe() error {
	request := &a.controls[0]
	*request = aioControl{opcode: aioPoll, fd: uint32(a.signal), address: unix.POLLOUT}
	if _, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, a.context, 1, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("io_submit: %w", errno)
	}
	for {
		switch _, _, errno := unix.Syscall6(unix.SYS_IO_GETEVENTS, a.context, 1, 1, uintptr(unsafe.Pointer(&a.events[0])), 0, 0); errno {
		case 0:
			return nil
		case unix.EINTR:
		default:
			return fmt.Errorf("io_getevents: %w", errno)
		}
	}
}

func (a *aio) stage(r *Request) {
	ticket := a.tickets.issue(r)
	c := &a.controls[ticket]
	*c = aioControl{ticket: ticket, fd: uint32(r.Device.(*File).fd), flags: aioFlagResFD, resFD: uint32(a.signal)}
	switch r.Op {
	case Sync:
		c.opcode = aioFdatasync
	case Read:
		c.opcode = aioPreadv
	case Write:
		c.opcode = aioPwritev
	case WriteSync:
		c.opcode, c.rwFlags = aioPwritev, unix.RWF_DSYNC
	}
	if r.Op != Sync {
		bufs := r.remaining()
		c.address, c.length, c.offset = r.vector.set(bufs), uint64(len(bufs)), r.position()
	}
	a.staged = append(a.staged, c)
}

func (a *aio) submit(wait bool) {
	for rest := a.staged; len(rest) > 0; {
		n, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, a.context, uintptr(len(rest)), uintptr(unsafe.Pointer(&rest[0])))
		if errno != 0 { // the error is that of the first request
			a.refused = append(a.refused, aioEvent{ticket: rest[0].ticket, result: -int64(errno)})
			n = 1
		} else {
			a.inFlight += int(n)
		}
		rest = rest[n:]
	}
	a.staged = a.staged[:0]
	switch {
	case !wait || len(a.refused) > 0:
	case a.perch != nil:
		a.perch.wait()
	default:
		a.signal.await()
	}
}

func (a *aio) reap(c *Channel) {
	refused := a.refused
	a.refused = nil
	for _, e := range refused {
		a.tickets.redeem(c, e.ticket, e.result)
	}
	if a.inFlight == 0 {
		return
	}
	var noWait unix.Timespec
	n, _, errno := unix.Syscall6(unix.SYS_IO_GETEVENTS, a.context, 0, uintptr(len(a.events)),
		uintptr(unsafe.Pointer(&a.events[0])), uintptr(unsafe.Pointer(&noWait)), 0)
	if errno != 0 {
		a.signal.signal() // interrupted: the next Wait must not sleep on events already there
		return
	}
	a.inFlight -= int(n)
	for _, e := range a.events[:n] {
		a.tickets.redeem(c, e.ticket, e.result)
	}
}

func (a *aio) wake() {
	if a.perch != nil {
		a.perch.wake()
	} else {
		a.signal.signal()
	}
}

func (a *aio) register([]byte) error { return nil }

func (a *aio) destroy() error {
	if _, _, errno := unix.Syscall(unix.SYS_IO_DESTROY, a.context, 0, 0); errno != 0 {
		return fmt.Errorf("io_destroy: %w", errno)
	}
	return nil
}

func (a *aio) close() error {
	return errors.Join(a.destroy(), a.perch.close(), unix.Close(int(a.signal)))
}
