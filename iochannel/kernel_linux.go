package iochannel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file holds what the io_uring and AIO drivers share.

// maxSleep bounds a wait in the kernel; see [Channel.Wait].
var maxSleep = unix.NsecToTimespec(1e6)

func openKernelDriver(backend Backend, cfg Config) (driver, error) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 { // where flags lie elsewhere, and a synced write would not be
		return nil, errors.New("it needs a little-endian machine")
	}
	files := make([]*File, len(cfg.Devices))
	for i, d := range cfg.Devices {
		f, ok := d.(*File)
		if !ok {
			return nil, fmt.Errorf("%s is not a file", d.Name())
		}
		files[i] = f
	}
	if backend == AIO {
		return openAIO(cfg.Depth, cfg.Roaming)
	}
	return openUring(cfg, files)
}

// ioVector is a request's buffers as the kernel wants them. It lives in the
// request, and so on the heap, where it does not move.
type ioVector []unix.Iovec

func (v *ioVector) set(bufs [][]byte) (address uint64) {
	*v = (*v)[:0]
	for _, b := range bufs {
		iovec := unix.Iovec{Base: &b[0]}
		iovec.SetLen(len(b))
		*v = append(*v, iovec)
	}
	return addressOf(&(*v)[0])
}

// addressOf gives the kernel a pointer that outlives a system call. What it
// points to must be off the stack, and kept reachable by the caller.
func addressOf[T any](p *T) uint64 { return uint64(uintptr(unsafe.Pointer(p))) }

// tickets numbers the requests in flight, since the kernel may not hold Go
// pointers, and keeps them and their buffers from the collector.
type tickets struct {
	requests []*Request
	free     []uint64
}

func newTickets(depth int) tickets {
	t := tickets{requests: make([]*Request, depth), free: make([]uint64, depth)}
	for i := range t.free {
		t.free[i] = uint64(i)
	}
	return t
}

func (t *tickets) issue(r *Request) uint64 {
	ticket := t.free[len(t.free)-1]
	t.free = t.free[:len(t.free)-1]
	t.requests[ticket] = r
	return ticket
}

// redeem reports a completion, whose result is a count or a negated errno.
func (t *tickets) redeem(c *Channel, ticket uint64, result int64) {
	r := t.requests[ticket]
	t.requests[ticket] = nil
	t.free = append(t.free, ticket)
	if result < 0 {
		c.attempted(r, 0, unix.Errno(-result))
	} else {
		c.attempted(r, int(result), nil)
	}
}

// An eventFD is a counter by which any thread can wake a sleeping channel.
type eventFD int

func newEventFD() (eventFD, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return -1, fmt.Errorf("eventfd: %w", err)
	}
	return eventFD(fd), nil
}

func (e eventFD) signal() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(int(e), one[:]) // fails only if the counter is full, and so readable
}

// await waits for a signal, at most for maxSleep, and clears it.
func (e eventFD) await() {
	fds, timeout := [1]unix.PollFd{{Fd: int32(e), Events: unix.POLLIN}}, maxSleep
	if n, _ := unix.Ppoll(fds[:], &timeout, nil); n > 0 {
		e.clear()
	}
}

// clear reports whether there was a signal.
func (e eventFD) clear() bool {
	var count [8]byte
	_, err := unix.Read(int(e), count[:])
	return err == nil
}
