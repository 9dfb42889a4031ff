package bufferpool

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

const (
	maxBatchBytes  = 256 << 10
	batchesPerLane = 4
)

// stagingShape gives staging up to a 16th of the pool.
func stagingShape(poolBytes int64, pageBytes, workers int) (batches, batchPages int) {
	batches = int(max(batchesPerLane, min(poolBytes/16/maxBatchBytes, int64(2*batchesPerLane*workers))))
	return batches, int(max(1, min(poolBytes/16/int64(batches), maxBatchBytes)/int64(pageBytes)))
}

// The writer owns the staging batches. A batch is idle, or open in a lane and
// being filled, or in flight.
type writer struct {
	pool       *Pool
	lanes      []lane
	batchPages int

	mu      spin.Mutex
	batches []batch
	idle    []*batch
	opened  uint64 // the serial number of the last batch opened
	ended   wait.Cond
}

// A lane is where the threads of some shards stage their pages.
type lane struct {
	mu   spin.Mutex
	open *batch
	_    [112]byte
}

// A batch is copies of pages on their way to leased slots.
type batch struct {
	writer  *writer
	memory  []byte
	serial  uint64     // zero while idle
	part    *partition // which gets the frames that the write sets free
	shard   int
	extents []space.Extent
	slots   []space.Slot
	frames  []uint32 // one for each page staged; zero for one that has no frame
	ops     []raid0.Op
	pending atomic.Int32
	failed  atomic.Bool
}

func (wr *writer) init(p *Pool, memory []byte, batches int) {
	wr.pool, wr.batchPages = p, len(memory)/batches/p.pageBytes
	wr.lanes = make([]lane, max(1, min(batches/batchesPerLane, p.cfg.Scheduler.Workers())))
	wr.batches = make([]batch, batches)
	for i := range wr.batches {
		b := &wr.batches[i]
		b.writer, b.memory, b.ops = wr, memory[i*wr.batchPages*p.pageBytes:], make([]raid0.Op, wr.batchPages)
		wr.idle = append(wr.idle, b)
	}
}

// tryStage copies a locked frame's page, if it is dirty, into a batch, and makes
// it clean. It reports false if every batch is in flight.
func (wr *writer) tryStage(w *scheduler.Waiter, number uint32) (bool, error) {
	p := wr.pool
	f := &p.frames[number]
	since, id := f.dirtySince.Load(), page.ID(f.id.Load())
	if since == 0 {
		return true, nil
	}
	return wr.tryAdd(w, id, p.bytesOf(number), number, func(at page.Location) {
		f.writes.Add(1)
		p.pages.Move(id, at, since)
		p.setDirty(f, 0)
	})
}

// tryAdd copies a page into the lane's batch, and calls placed before the write can start.
func (wr *writer) tryAdd(w *scheduler.Waiter, id page.ID, contents []byte, number uint32, placed func(page.Location)) (bool, error) {
	p := wr.pool
	if err := p.cfg.Brake.Err(); err != nil {
		return false, err
	}
	l := &wr.lanes[w.Shard()%len(wr.lanes)]
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open == nil {
		var err error
		if l.open, err = wr.openBatch(w); l.open == nil {
			return false, err
		}
	}
	b, i := l.open, len(l.open.frames)
	copied := b.memory[i*p.pageBytes:][:p.pageBytes]
	copy(copied, contents)
	placed(page.Seal(copied, id, b.slots[i]))
	if b.frames = append(b.frames, number); len(b.frames) == len(b.slots) {
		l.submit(w)
	}
	return true, nil
}

func (wr *writer) openBatch(w *scheduler.Waiter) (*batch, error) {
	wr.mu.Lock()
	if len(wr.idle) == 0 {
		wr.mu.Unlock()
		return nil, nil
	}
	b := wr.idle[len(wr.idle)-1]
	wr.idle = wr.idle[:len(wr.idle)-1]
	wr.opened++
	b.serial = wr.opened
	wr.mu.Unlock()

	b.part, b.shard, b.slots, b.frames = wr.pool.partitionOf(w), w.Shard(), b.slots[:0], b.frames[:0]
	var err error
	if b.extents, err = wr.pool.cfg.Space.Lease(wr.batchPages, b.extents[:0]); err != nil {
		// The ledger should have made this impossible, and a change half made cannot be refused.
		err = wr.pool.cfg.Brake.Pull(err)
		b.rest()
		return nil, err
	}
	for _, e := range b.extents {
		for slot := e.First; slot < e.End(); slot++ {
			b.slots = append(b.slots, slot)
		}
	}
	return b, nil
}

// submit starts one write for each run of slots in the open batch. It needs l.mu.
func (l *lane) submit(w *scheduler.Waiter) {
	b := l.open
	l.open = nil
	p := b.writer.pool
	p.tallies[w.Shard()].written.Add(uint64(len(b.frames)))
	ops := b.ops[:0]
	for i, done := 0, 0; done < len(b.frames); i++ {
		n := min(b.extents[i].Len, len(b.frames)-done)
		array, offset := p.cfg.Space.Locate(b.extents[i].First)
		ops = ops[:i+1]
		ops[i].Set(iochannel.Write, array, offset, b.memory[done*p.pageBytes:][:n*p.pageBytes])
		if ops[i].Done == nil {
			ops[i].Done = b.opDone
		}
		done += n
	}
	b.pending.Store(int32(len(ops)))
	for i := range ops {
		w.Start(&ops[i])
	}
}

func (b *batch) opDone(op *raid0.Op) {
	p := b.writer.pool
	if op.Err != nil {
		b.failed.Store(true)
		_ = p.cfg.Brake.Pull(op.Err)
	}
	if b.pending.Add(-1) > 0 {
		return
	}
	// After a failure the frames hold the only copies, and so are never evicted.
	if !b.failed.Load() {
		freed := b.frames[:0]
		for _, number := range b.frames {
			f := &p.frames[number]
			if number != 0 && f.writes.Add(-1) == 0 && p.full() && f.heat.Load() == uint32(cold) && p.tryEvict(f) {
				freed = append(freed, number)
			}
		}
		b.part.put(freed...)
		p.tallies[b.shard].evictions.Add(uint64(len(freed)))
		p.cfg.Space.EndLease(b.extents)
	}
	b.rest()
}

func (b *batch) rest() {
	wr := b.writer
	wr.mu.Lock()
	defer wr.mu.Unlock()
	b.serial = 0
	wr.idle = append(wr.idle, b)
	wr.ended.Broadcast()
}

// awaitBatch waits until a batch is idle. Lanes are fewer than batches, so if none is, some are in flight.
func (wr *writer) awaitBatch(w *scheduler.Waiter) {
	wr.mu.Lock()
	defer wr.mu.Unlock()
	if len(wr.idle) == 0 {
		wr.ended.Wait(w, &wr.mu)
	}
}

// awaitQuiet waits until at most one batch is in flight, so that the caller
// leaves the rest to others, and the device's queue short for the log.
func (wr *writer) awaitQuiet(w *scheduler.Waiter) {
	wr.mu.Lock()
	defer wr.mu.Unlock()
	if len(wr.batches)-len(wr.idle) > len(wr.lanes)+1 {
		wr.ended.Wait(w, &wr.mu)
	}
}

// drain writes out every page that has been staged, and waits for that. It does not sync.
func (p *Pool) drain(w *scheduler.Waiter) error {
	wr := &p.writer
	wr.mu.Lock()
	last := wr.opened
	wr.mu.Unlock()
	for i := range wr.lanes {
		l := &wr.lanes[i]
		l.mu.Lock()
		if l.open != nil {
			l.submit(w)
		}
		l.mu.Unlock()
	}
	wr.mu.Lock()
	defer wr.mu.Unlock()
	for i := range wr.batches {
		for b := &wr.batches[i]; b.serial != 0 && b.serial <= last; {
			wr.ended.Wait(w, &wr.mu)
		}
	}
	return p.cfg.Brake.Err()
}
