package iochannel

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	wakeTicket = math.MaxUint64
	// fixedBufferBytes is the kernel's limit for one registered buffer.
	fixedBufferBytes = 1 << 30
)

// uring is the io_uring driver. A polled ring takes only plain transfers, so
// with PollCompletions there are two rings: syncs and wake-ups use the ordinary one.
type uring struct {
	rings      []*ring // the ordinary ring first, the ring for transfers last
	tickets    tickets
	files      []*File
	fixedFiles bool
	fixed      []byte  // registered memory
	wakeFD     eventFD // -1 if roaming
	wakeArmed  bool
	perch      *perch // if roaming
}

func openUring(cfg Config, files []*File) (_ driver, err error) {
	u := &uring{tickets: newTickets(cfg.Depth), files: files, wakeFD: -1}
	defer func() {
		if err != nil {
			err = errors.Join(err, u.close())
		}
	}()
	if cfg.Roaming {
		return u, u.roam(cfg.Depth)
	}
	if u.wakeFD, err = newEventFD(); err != nil {
		return nil, err
	}
	var flags uint32
	if cfg.PollSubmissions {
		flags |= setupSQPoll
	}
	if cfg.PollCompletions {
		if err := u.addRing(cfg.Depth, 0); err != nil {
			return nil, err
		}
		flags |= setupIOPoll
	}
	if err := u.addRing(cfg.Depth, flags); err != nil {
		return nil, err
	}
	u.registerFiles()
	if flags != 0 {
		return u, u.probe()
	}
	return u, nil
}

func (u *uring) addRing(depth int, flags uint32) error {
	depth++ // for the wake-up
	// Deferred completions arrive in batches and never interrupt the worker.
	// They need Linux 6.1, and do not go with SQPOLL.
	r, err := newRing(depth, flags|setupSingleIssuer|setupDeferTaskrun|setupTaskrunFlag)
	if errors.Is(err, unix.EINVAL) {
		r, err = newRing(depth, flags)
	}
	if err == nil {
		u.rings = append(u.rings, r)
	}
	return err
}

// roam sets up a ring that any thread may enter, and whose completions arrive unasked.
// It takes none of addRing's flags, nor COOP_TASKRUN: they tie the ring to one thread, or hold
// a completion back until the submitting thread, which has moved on, next enters the kernel.
func (u *uring) roam(depth int) error {
	r, err := newRing(depth, 0)
	if err != nil {
		return err
	}
	u.rings = append(u.rings, r)
	u.registerFiles()
	u.perch, err = newPerch(r.fd, r.completed)
	return err
}

func (u *uring) transfers() *ring { return u.rings[len(u.rings)-1] }

func (u *uring) registerFiles() {
	if len(u.files) == 0 {
		return
	}
	fds := make([]int32, len(u.files))
	for i, f := range u.files {
		fds[i] = int32(f.fd)
	}
	u.fixedFiles = register(u.transfers(), registerFiles, fds) == nil
}

// probe reads from each file, since a polled ring can set up well and then fail every request.
func (u *uring) probe() error {
	c := &Channel{driver: u, depth: 1}
	for _, f := range u.files {
		if size, err := f.Size(); err != nil || size < Alignment {
			return errors.Join(fmt.Errorf("%s holds nothing on which to try polled I/O", f.Name()), err)
		}
		r := &Request{Device: f, Bufs: [][]byte{Buffer(Alignment)}, Done: func(*Request) {}}
		for c.Push(r); c.Pending() > 0; c.Poll() {
			c.Wait()
		}
		if r.Err != nil {
			return fmt.Errorf("polled I/O does not work here: %w", r.Err)
		}
	}
	return nil
}

func (u *uring) register(memory []byte) error {
	if len(memory) == 0 {
		return nil
	}
	if u.transfers().features&featRsrcTags == 0 {
		return errors.New("registering memory on a busy ring needs Linux 5.13")
	}
	var vector ioVector
	vector.set(slices.Collect(slices.Chunk(memory, fixedBufferBytes)))
	if err := register(u.transfers(), registerBuffers, vector); err != nil {
		return err
	}
	u.fixed = memory
	return nil
}

// fixedIndex returns the registered buffer that holds all of buf.
func (u *uring) fixedIndex(buf []byte) (uint16, bool) {
	if u.fixed == nil {
		return 0, false
	}
	first := addressOf(&buf[0]) - addressOf(&u.fixed[0])
	last := first + uint64(len(buf)) - 1
	inside := first < uint64(len(u.fixed)) && last < uint64(len(u.fixed))
	return uint16(first / fixedBufferBytes), inside && first/fixedBufferBytes == last/fixedBufferBytes
}

func (u *uring) stage(r *Request) {
	file := r.Device.(*File)
	s := submission{fd: int32(file.fd), ticket: u.tickets.issue(r)}
	target := u.rings[0]
	if r.Op == Read || r.Op == Write {
		target = u.transfers()
	}
	registered := target == u.transfers()
	if i := slices.Index(u.files, file); registered && u.fixedFiles && i >= 0 {
		s.fd, s.flags = int32(i), sqeFixedFile
	}
	if r.Op == Sync {
		s.opcode, s.opFlags = opFsync, fsyncDatasync
		target.add(s)
		return
	}

	plain, fixed, vectored := uint8(opWrite), uint8(opWriteFixed), uint8(opWritev)
	switch r.Op {
	case Read:
		plain, fixed, vectored = opRead, opReadFixed, opReadv
	case WriteSync:
		s.opFlags = unix.RWF_DSYNC
	}
	s.offset = uint64(r.position())
	if bufs := r.remaining(); len(bufs) > 1 {
		s.opcode, s.address, s.length = vectored, r.vector.set(bufs), uint32(len(bufs))
	} else {
		s.opcode, s.address, s.length = plain, addressOf(&bufs[0][0]), uint32(min(len(bufs[0]), fixedBufferBytes))
		if index, ok := u.fixedIndex(bufs[0]); ok && registered {
			s.opcode, s.bufferIndex = fixed, index
		}
	}
	target.add(s)
}

func (u *uring) submit(wait bool) {
	ordinary := u.rings[0]
	if u.perch != nil {
		if ordinary.unsubmitted() > 0 {
			ordinary.enter(false)
		}
		if wait && ordinary.unsubmitted() == 0 {
			u.perch.wait()
		}
		return
	}
	if polled := u.transfers(); polled != ordinary && polled.inFlight > 0 {
		polled.enter(false)
		wait = false // nothing would wake us: polling is the caller's loop
	}
	wait = wait && !ordinary.completed()
	if wait && !u.wakeArmed {
		u.wakeArmed = true
		ordinary.add(submission{opcode: opPollAdd, fd: int32(u.wakeFD), opFlags: unix.POLLIN, ticket: wakeTicket})
	}
	if wait || ordinary.unsubmitted() > 0 {
		ordinary.enter(wait)
	}
}

func (u *uring) reap(c *Channel) {
	for _, r := range u.rings {
		if r.needsEntry() {
			r.enter(false)
		}
		r.drain(func(done completion) {
			if done.ticket == wakeTicket {
				u.wakeArmed = false
				u.wakeFD.clear()
			} else {
				u.tickets.redeem(c, done.ticket, int64(done.result))
			}
		})
	}
}

func (u *uring) wake() {
	if u.perch != nil {
		u.perch.wake()
	} else {
		u.wakeFD.signal()
	}
}

func (u *uring) close() error {
	err := u.perch.close()
	if u.wakeFD >= 0 {
		err = errors.Join(err, unix.Close(int(u.wakeFD)))
	}
	for _, r := range u.rings {
		err = errors.Join(err, r.close())
	}
	return err
}
