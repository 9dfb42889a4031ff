package iochannel

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// Op says what a request does.
type Op uint8

const (
	Read      Op = iota
	Write        // not durable until a later Sync
	WriteSync    // durable on completion; promises nothing for other writes
	Sync         // makes durable the writes that completed before it was pushed
)

func (op Op) String() string {
	return [...]string{"read", "write", "synced write", "sync"}[op]
}

// maxStalls bounds the attempts in a row that may move nothing.
const maxStalls = 1000

// A Request is one transfer to or from consecutive bytes of a device, or one
// sync. From Push until Done is called, it and its buffers are the channel's.
// After that it may be filled in and pushed again.
type Request struct {
	Op     Op
	Device Device
	Offset int64
	// Bufs is the memory, in order; at most 1,024 pieces, none empty. For
	// direct I/O, addresses, lengths and Offset are multiples of [Alignment].
	Bufs [][]byte
	// Done is called from Poll, on the channel's goroutine. It may push and submit.
	Done func(*Request)
	// Err is nil if the whole request succeeded.
	Err error

	moved  int // bytes transferred so far
	stalls int
	next   *Request
	rest   [][]byte // what is left after a short transfer
	vector ioVector
}

// Run carries out the request on the calling goroutine. It does not call Done.
func (r *Request) Run() error {
	r.begin()
	for {
		var n int
		var err error
		if r.Op == Sync {
			err = r.Device.Sync()
		} else {
			n, err = r.Device.Transfer(r.Op, r.remaining(), r.position())
		}
		if r.advance(n, err) {
			return r.Err
		}
	}
}

// Len returns the number of bytes in Bufs.
func (r *Request) Len() int {
	n := 0
	for _, b := range r.Bufs {
		n += len(b)
	}
	return n
}

func (r *Request) begin() { r.moved, r.stalls, r.Err = 0, 0, nil }

// position is where the next attempt starts. It is never -1, which some system
// calls take for the file's own position, while they refuse other negative numbers.
func (r *Request) position() int64 {
	if r.Offset == -1 {
		return -Alignment
	}
	return r.Offset + int64(r.moved)
}

func (r *Request) remaining() [][]byte {
	if r.moved == 0 {
		return r.Bufs
	}
	bufs, skip := r.Bufs, r.moved
	for skip >= len(bufs[0]) {
		skip -= len(bufs[0])
		bufs = bufs[1:]
	}
	r.rest = append(append(r.rest[:0], bufs[0][skip:]), bufs[1:]...)
	return r.rest
}

// advance accounts for one attempt and reports whether the request has ended.
func (r *Request) advance(n int, err error) (ended bool) {
	switch {
	case err == nil && r.Op == Sync:
		return true
	case err == nil && n > 0:
		r.moved += n
		r.stalls = 0
		return r.moved >= r.Len()
	case err == nil && r.Op == Read:
		err = io.ErrUnexpectedEOF
	case err == nil:
		err = io.ErrShortWrite
	case transient(err):
		if r.stalls++; r.stalls < maxStalls {
			return false
		}
	}
	if r.Op == Sync {
		r.Err = fmt.Errorf("sync %s: %w", r.Device.Name(), err)
	} else {
		r.Err = fmt.Errorf("%v of %s at offset %d: %w", r.Op, r.Device.Name(), r.Offset+int64(r.moved), err)
	}
	return true
}

// transient reports whether an attempt should just be made again. Besides the usual
// two, io_uring gives ECANCELED or EFAULT for what it has not yet begun when the thread
// that submitted it ends, as any that a roaming channel has run on may.
func transient(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.EAGAIN || errno == syscall.EINTR || errno == syscall.ECANCELED || errno == syscall.EFAULT
}

// requestQueue is a first-in, first-out list threaded through its requests.
type requestQueue struct {
	head, tail *Request
	len        int
}

func (q *requestQueue) push(r *Request) {
	r.next = nil
	if q.tail == nil {
		q.head = r
	} else {
		q.tail.next = r
	}
	q.tail = r
	q.len++
}

func (q *requestQueue) pop() *Request {
	r := q.head
	if q.head = r.next; q.head == nil {
		q.tail = nil
	}
	q.len--
	return r
}
