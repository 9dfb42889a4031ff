package bufferpool

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// extentsInFlight is the depth of an ExtentWriter's queue.
const extentsInFlight = 3

// An ExtentWriter writes pages that will never change, in order, to runs of slots.
// They take no frame on the way, and enter the page map only once they are on the
// device, so a checkpoint may be cut at any time. It belongs to one task or goroutine.
type ExtentWriter struct {
	pool    *Pool
	arena   *pagemap.Arena
	reserve func(pages int64) error
	buffers [extentsInFlight]*extentBuffer
	turn    int
	spare   []page.ID // taken together, so that two writers' IDs do not alternate
	level   int
}

// An extentBuffer is some pages being filled, or on their way to the device.
type extentBuffer struct {
	memory  []byte
	ids     []page.ID
	heats   []Heat
	at      []page.Location
	extents []space.Extent
	ops     []raid0.Op
	level   int
	waiter  *scheduler.Waiter
	pending atomic.Int32
}

// NewExtentWriter returns a writer of new pages of an arena, for a level of an LSM tree: 0 for a
// flush. That decides their tier; those for which the speed tier has no room go to the capacity tier.
// Before each write it calls reserve, which reserves in [Pool.Ledger]; if nil, the caller has done so.
func (p *Pool) NewExtentWriter(a *pagemap.Arena, level int, reserve func(pages int64) error) *ExtentWriter {
	return &ExtentWriter{pool: p, arena: a, level: level, reserve: reserve}
}

// Add copies a page, and returns its new ID, which is the caller's to free even
// after a failure. A page with any heat stays in the cache once it is written.
func (x *ExtentWriter) Add(w *scheduler.Waiter, contents []byte, heat Heat) (page.ID, error) {
	p := x.pool
	b := x.buffers[x.turn]
	if b != nil && len(b.ids) == p.writer.batchPages {
		if err := x.start(w, b); err != nil {
			return 0, err
		}
		x.turn = (x.turn + 1) % len(x.buffers)
		if b = x.buffers[x.turn]; b != nil {
			if err := x.finish(w, b); err != nil {
				return 0, err
			}
		}
	}
	if b == nil {
		b = p.takeExtentBuffer()
		x.buffers[x.turn] = b
	}
	for len(x.spare) == 0 {
		if x.spare = p.pages.AllocateRun(x.arena, x.spare); len(x.spare) == 0 {
			if err := p.FeedMap(w); err != nil {
				return 0, err
			}
		}
	}
	id := x.spare[0]
	copy(b.memory[len(b.ids)*p.pageBytes:], contents)
	b.ids, b.heats, x.spare = append(b.ids, id), append(b.heats, heat), x.spare[1:]
	return id, nil
}

func (p *Pool) takeExtentBuffer() *extentBuffer {
	if b, ok := p.extentBuffers.Get().(*extentBuffer); ok {
		return b
	}
	b := &extentBuffer{memory: iochannel.Buffer(p.writer.batchPages * p.pageBytes), ops: make([]raid0.Op, p.writer.batchPages)}
	for i := range b.ops {
		b.ops[i].Done = func(op *raid0.Op) {
			if op.Err != nil {
				_ = p.cfg.Brake.Pull(op.Err)
			}
			p.endExtent(op, b.level)
			if w := b.waiter; b.pending.Add(-1) == 0 {
				w.Wake()
			}
		}
	}
	return b
}

// start leases slots for a buffer's pages, and begins one write for each run of them.
func (x *ExtentWriter) start(w *scheduler.Waiter, b *extentBuffer) error {
	p := x.pool
	if err := x.lease(b); err != nil {
		p.cfg.Space.EndLease(b.extents)
		b.extents = b.extents[:0]
		return err
	}
	b.waiter, b.level = w, x.level
	b.pending.Store(int32(len(b.extents)))
	for i, e := range b.extents {
		memory := b.memory[len(b.at)*p.pageBytes:][:e.Len*p.pageBytes]
		for j := range e.Len {
			b.at = append(b.at, page.Seal(memory[j*p.pageBytes:][:p.pageBytes], b.ids[len(b.at)], e.First+space.Slot(j)))
		}
		array, offset := p.cfg.Space.Locate(e.First)
		b.ops[i].Set(iochannel.Write, array, offset, memory)
		p.startExtent(w, &b.ops[i], e.First)
	}
	p.tallies[w.Shard()].written.Add(uint64(len(b.ids)))
	return nil
}

func (x *ExtentWriter) lease(b *extentBuffer) (err error) {
	p := x.pool
	if err := p.cfg.Brake.Err(); err != nil {
		return err
	}
	left := len(b.ids)
	if p.belongsOnSpeedTier(x.level) {
		if left, err = p.leaseSpeed(b); err != nil {
			return err
		}
	}
	if x.reserve != nil { // even for no pages: the page map has grown
		if err := x.reserve(int64(left)); err != nil {
			return err
		}
		defer p.ledger.Unreserve(int64(left))
	}
	for leased := 0; leased < left && err == nil; {
		var buffer [8]space.Extent
		var more []space.Extent
		more, err = p.cfg.Space.Lease(left-leased, buffer[:0])
		for _, e := range more {
			b.extents, leased = append(b.extents, e), leased+e.Len
		}
	}
	return err
}

// finish waits for a buffer's writes, if it has started any, enters its pages in the map, and empties it.
func (x *ExtentWriter) finish(w *scheduler.Waiter, b *extentBuffer) error {
	p := x.pool
	for b.pending.Load() > 0 {
		w.Park()
	}
	err := p.cfg.Brake.Err()
	if err == nil {
		p.pages.Place(b.ids[:len(b.at)], b.at)
	}
	p.cfg.Space.EndLease(b.extents)
	for i := 0; i < len(b.at) && err == nil; i++ {
		if heat := b.heats[i]; heat != cold || !p.full() {
			p.adopt(w, b.ids[i], b.memory[i*p.pageBytes:][:p.pageBytes], heat)
		}
	}
	b.ids, b.heats, b.at, b.extents = b.ids[:0], b.heats[:0], b.at[:0], b.extents[:0]
	return err
}

// adopt caches a page as if it had just been read.
func (p *Pool) adopt(w *scheduler.Waiter, id page.ID, contents []byte, heat Heat) {
	number, err := p.takeFrame(w)
	if err != nil {
		return
	}
	part := p.partitionOf(w)
	if _, ok := p.beginLoad(part, id, p.pages.Frame(id), number); ok {
		copy(p.bytesOf(number), contents)
		p.endLoad(part, number, heat, true)
	}
}

// Close ends the writer. With flush, every page can be read once it has returned nil.
func (x *ExtentWriter) Close(w *scheduler.Waiter, flush bool) (err error) {
	if b := x.buffers[x.turn]; flush && b != nil && len(b.ids) > 0 {
		err = x.start(w, b)
	}
	for i, b := range x.buffers {
		if b != nil {
			if finishErr := x.finish(w, b); err == nil {
				err = finishErr
			}
			x.pool.extentBuffers.Put(b)
			x.buffers[i] = nil
		}
	}
	for _, id := range x.spare {
		x.pool.pages.Release(id)
	}
	x.spare = nil
	return err
}
