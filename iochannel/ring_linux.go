package iochannel

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The io_uring ABI, from linux/io_uring.h.
const (
	setupIOPoll       = 1 << 0
	setupSQPoll       = 1 << 1
	setupTaskrunFlag  = 1 << 9
	setupSingleIssuer = 1 << 12
	setupDeferTaskrun = 1 << 13

	featSingleMmap = 1 << 0
	featRWCurPos   = 1 << 3  // Linux 5.6, which also brought opRead and opWrite
	featSQPollAny  = 1 << 7  // Linux 5.11: SQPOLL takes files that are not registered
	featExtArg     = 1 << 8  // Linux 5.11: a wait can have a time limit
	featRsrcTags   = 1 << 10 // Linux 5.13: registering no longer waits for an idle ring

	enterGetEvents = 1 << 0
	enterSQWakeup  = 1 << 1
	enterExtArg    = 1 << 3

	sqNeedWakeup = 1 << 0
	sqTaskrun    = 1 << 2

	opReadv      = 1
	opWritev     = 2
	opFsync      = 3
	opReadFixed  = 4
	opWriteFixed = 5
	opPollAdd    = 6
	opRead       = 22
	opWrite      = 23

	sqeFixedFile  = 1 << 0
	fsyncDatasync = 1 << 0

	registerBuffers = 0
	registerFiles   = 2

	offsetSQEs = 0x10000000
)

type ringParams struct {
	sqEntries, cqEntries, flags, sqThreadCPU, sqThreadIdle, features uint32
	_                                                                [4]uint32

	sq struct {
		head, tail, mask, entries, flags, dropped, array uint32
		_                                                [3]uint32
	}
	cq struct {
		head, tail, mask, entries, overflow, cqes, flags uint32
		_                                                [3]uint32
	}
}

type submission struct {
	opcode, flags uint8
	_             uint16
	fd            int32
	offset        uint64
	address       uint64
	length        uint32
	opFlags       uint32
	ticket        uint64
	bufferIndex   uint16
	_             [22]byte
}

type completion struct {
	ticket uint64
	result int32
	_      uint32
}

type waitArgs struct {
	_       [2]uint64
	timeout uint64 // the address of a timespec of two int64s
}

// A ring is one io_uring instance: two queues in memory shared with the kernel.
type ring struct {
	fd              int
	flags, features uint32
	queues, entries []byte // the two mappings

	sqHead, sqTail, sqFlags *atomic.Uint32
	cqHead, cqTail          *atomic.Uint32
	submissions             []submission
	completions             []completion
	tail                    uint32 // of submissions filled in; enter publishes it
	inFlight                int
	refused                 []completion // for submissions that the kernel would not take
	wait                    waitArgs
	timeout                 [2]int64
}

// newRing makes a ring for depth requests at once, so that neither queue can overflow.
func newRing(depth int, flags uint32) (*ring, error) {
	p := ringParams{flags: flags, sqThreadIdle: 10}
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, uintptr(depth), uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, fmt.Errorf("io_uring_setup: %w", errno)
	}
	r := &ring{fd: int(fd), flags: flags, features: p.features, timeout: [2]int64{1: maxSleep.Nano()}}
	r.wait.timeout = addressOf(&r.timeout)
	if err := r.mapQueues(&p); err != nil {
		return nil, errors.Join(err, r.close())
	}
	if flags&setupSQPoll != 0 && p.features&featSQPollAny == 0 {
		return nil, errors.Join(errors.New("polling for submissions needs Linux 5.11"), r.close())
	}
	// A sandbox may allow the one call and refuse the other.
	if _, _, errno := unix.Syscall6(unix.SYS_IO_URING_ENTER, fd, 0, 0, 0, 0, 0); lasting(errno) {
		return nil, errors.Join(fmt.Errorf("io_uring_enter: %w", errno), r.close())
	}
	return r, nil
}

// lasting reports whether io_uring_enter has failed in a way that trying again does not mend.
func lasting(errno unix.Errno) bool {
	switch errno {
	case 0, unix.EINTR, unix.ETIME, unix.EAGAIN, unix.EBUSY, unix.ENOMEM:
		return false
	}
	return true
}

func (r *ring) mapQueues(p *ringParams) (err error) {
	if p.features&featSingleMmap == 0 || p.features&featRWCurPos == 0 {
		return errors.New("the kernel is older than Linux 5.6")
	}
	const prot, share = unix.PROT_READ | unix.PROT_WRITE, unix.MAP_SHARED | unix.MAP_POPULATE
	queueBytes := max(p.sq.array+p.sqEntries*4, p.cq.cqes+p.cqEntries*uint32(unsafe.Sizeof(completion{})))
	if r.queues, err = unix.Mmap(r.fd, 0, int(queueBytes), prot, share); err != nil {
		return fmt.Errorf("map io_uring queues: %w", err)
	}
	if r.entries, err = unix.Mmap(r.fd, offsetSQEs, int(p.sqEntries)*int(unsafe.Sizeof(submission{})), prot, share); err != nil {
		return fmt.Errorf("map io_uring entries: %w", err)
	}
	word := func(offset uint32) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&r.queues[offset])) }
	r.sqHead, r.sqTail, r.sqFlags = word(p.sq.head), word(p.sq.tail), word(p.sq.flags)
	r.cqHead, r.cqTail = word(p.cq.head), word(p.cq.tail)
	r.submissions = unsafe.Slice((*submission)(unsafe.Pointer(&r.entries[0])), p.sqEntries)
	r.completions = unsafe.Slice((*completion)(unsafe.Pointer(&r.queues[p.cq.cqes])), p.cqEntries)
	for i := range p.sqEntries {
		word(p.sq.array + 4*i).Store(i)
	}
	return nil
}

// add overwrites the next entry whole, so nothing of an earlier request remains.
func (r *ring) add(s submission) {
	r.submissions[r.tail&uint32(len(r.submissions)-1)] = s
	r.tail++
	r.inFlight++
}

func (r *ring) unsubmitted() uint32 { return r.tail - r.sqHead.Load() }

func (r *ring) completed() bool { return r.cqHead.Load() != r.cqTail.Load() || len(r.refused) > 0 }

// needsEntry reports whether completions may be waiting on a call to enter.
func (r *ring) needsEntry() bool {
	return r.sqFlags.Load()&sqTaskrun != 0 || r.flags&(setupIOPoll|setupSQPoll) == setupIOPoll && r.inFlight > 0
}

// enter submits, collects deferred completions, and with wait sleeps until there
// is one. A signal can cut it short with or without an error, so only the queues'
// own counters tell what was done. What it leaves unsubmitted, the next call takes.
func (r *ring) enter(wait bool) {
	r.sqTail.Store(r.tail)
	flags, atLeast := uintptr(enterGetEvents), uintptr(0)
	if r.flags&setupSQPoll != 0 {
		if r.sqFlags.Load()&sqNeedWakeup != 0 {
			flags |= enterSQWakeup
		} else if !wait {
			return
		}
	}
	var args, argsBytes uintptr
	if wait {
		if atLeast = 1; r.features&featExtArg != 0 {
			flags, args, argsBytes = flags|enterExtArg, uintptr(addressOf(&r.wait)), unsafe.Sizeof(r.wait)
		}
	}
	_, _, errno := unix.Syscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.unsubmitted()), atLeast, flags, args, argsBytes)
	if lasting(errno) && r.flags&setupSQPoll == 0 {
		r.withdraw(errno)
	}
}

// withdraw takes back the submissions that the kernel has not read, and fails them.
func (r *ring) withdraw(errno unix.Errno) {
	for ; r.unsubmitted() > 0; r.tail-- {
		s := &r.submissions[(r.tail-1)&uint32(len(r.submissions)-1)]
		r.refused = append(r.refused, completion{ticket: s.ticket, result: -int32(errno)})
	}
	r.sqTail.Store(r.tail)
}

func (r *ring) drain(each func(completion)) {
	refused := r.refused
	r.refused = nil
	for _, c := range refused {
		r.inFlight--
		each(c)
	}
	head, tail := r.cqHead.Load(), r.cqTail.Load()
	if head == tail {
		return
	}
	for ; head != tail; head++ {
		r.inFlight--
		each(r.completions[head&uint32(len(r.completions)-1)])
	}
	r.cqHead.Store(head)
}

func register[T int32 | unix.Iovec](r *ring, opcode uintptr, items []T) error {
	_, _, errno := unix.Syscall6(unix.SYS_IO_URING_REGISTER, uintptr(r.fd), opcode,
		uintptr(unsafe.Pointer(&items[0])), uintptr(len(items)), 0, 0)
	if errno != 0 {
		return fmt.Errorf("io_uring_register: %w", errno)
	}
	return nil
}

func (r *ring) close() error {
	var err error
	for _, mapping := range [][]byte{r.queues, r.entries} {
		if mapping != nil {
			err = errors.Join(err, unix.Munmap(mapping))
		}
	}
	return errors.Join(err, unix.Close(r.fd))
}
