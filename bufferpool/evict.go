package bufferpool

import (
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// strideFrames is how far one thread moves the clock hand at a time, and the
// number of frames that change hands at once.
const strideFrames = 64

// takeFrame returns a locked frame without a page. It may wait, so the caller must
// hold no other frame, but for reads that its partition has counted.
func (p *Pool) takeFrame(w *scheduler.Waiter) (uint32, error) {
	part := p.partitionOf(w)
	var one [1]uint32
	for swept := 0; ; {
		if len(part.take(one[:])) == 1 {
			return one[0], nil
		}
		p.restock(w, part)
		if swept += strideFrames; swept > p.coolingSweep() && part.count.Load() == 0 && !p.steal(part, 1) {
			if err := p.drain(w); err != nil {
				return 0, err
			}
			w.Yield()
			swept = int(Guide) * len(p.frames)
		}
	}
}

// restock makes one try at adding to a partition's free frames.
func (p *Pool) restock(w *scheduler.Waiter, part *partition) {
	if p.steal(part, 2*strideFrames) || p.touchMore(part) {
		return
	}
	if stalled := p.sweep(w, part); stalled {
		p.writer.awaitBatch(w)
	}
}

// coolingSweep is how far the hand moves before even inner nodes are cold. What is
// left then is locked, or free elsewhere, or waits to be written.
func (p *Pool) coolingSweep() int { return int(Guide+2) * len(p.frames) }

// Stock tries to ready a few free frames, so that a caller who is about to hold up
// others will not have to wait for eviction or for the kernel's first touch of memory.
// It takes none itself: a crowd in which each held some and waited for more would deadlock.
func (p *Pool) Stock(w *scheduler.Waiter) {
	const few = 4
	part := p.partitionOf(w)
	for swept := 0; part.count.Load() < few && swept <= p.coolingSweep(); swept += strideFrames {
		p.restock(w, part)
	}
}

// Evict keeps a worker's partition stocked, so that its tasks seldom have to. It never waits.
func (p *Pool) Evict(w *scheduler.Waiter) {
	part := p.partitionOf(w)
	if part.reads.Load() == 0 || !p.full() {
		return
	}
	for range 4 {
		if int(part.count.Load()) >= min(strideFrames, len(p.frames)/32) || p.steal(part, 2*strideFrames) || p.sweep(w, part) {
			return
		}
	}
}

func (p *Pool) touched() int { return int(min(p.untouched.Load(), int64(len(p.frames)))) }

func (p *Pool) full() bool { return p.untouched.Load() >= int64(len(p.frames)) }

// touchMore brings frames into use that have never been, which makes them resident.
func (p *Pool) touchMore(part *partition) bool {
	if p.full() {
		return false
	}
	var numbers [strideFrames]uint32
	end := p.untouched.Add(strideFrames)
	first, n := end-strideFrames, 0
	for number := min(end, int64(len(p.frames))) - 1; number >= first; number-- {
		p.frames[number].latch.Store(locked)
		numbers[n] = uint32(number)
		p.bytesOf(numbers[n])[0] = 0
		n++
	}
	part.put(numbers[:n]...)
	p.touchAhead(int(first)*p.pageBytes, int(end)*p.pageBytes)
	if n > 0 && end >= int64(len(p.frames)) && p.cfg.OnFull != nil {
		p.cfg.OnFull(p.mapping)
	}
	return n > 0
}

// touchAhead follows the first use of the data from one offset to another. Past each
// step, it has a worker fault in the next, which the kernel takes a millisecond to zero.
func (p *Pool) touchAhead(from, to int) {
	const stepBytes = 4 << 20
	if start := (to/stepBytes + 1) * stepBytes; from/stepBytes != to/stepBytes && to >= smallPagesBytes && start < len(p.data) {
		p.cfg.Scheduler.Background(func(*scheduler.Waiter) {
			p.unmapping.RLock()
			defer p.unmapping.RUnlock()
			if !p.unmapped {
				memory.Populate(p.data[start:min(start+stepBytes, len(p.data))])
			}
		})
	}
}

// steal takes frames from a partition that has at least some number of them.
func (p *Pool) steal(part *partition, atLeast int32) bool {
	var numbers [strideFrames]uint32
	for i := range p.partitions {
		if other := &p.partitions[i]; other != part && other.count.Load() >= atLeast {
			part.put(other.take(numbers[:])...)
			return true
		}
	}
	return false
}

// sweep moves the clock hand by one stride. It reports stalled if it met a dirty
// page and had no room to stage it: going on would only evict clean pages in its place.
func (p *Pool) sweep(w *scheduler.Waiter, part *partition) (stalled bool) {
	var freed [strideFrames]uint32
	n := 0
	stride := min(strideFrames, len(p.frames)/8)
	number := uint32(uint64(p.hand.Add(int64(stride))) % uint64(len(p.frames)))
	for range stride {
		if number++; int(number) >= len(p.frames) {
			number = 0
		}
		f := &p.frames[number]
		if heat := f.heat.Load(); heat > uint32(cold) {
			f.heat.Store(heat - 1)
		} else if f.dirtySince.Load() == 0 {
			if p.tryEvict(f) {
				freed[n] = number
				n++
			}
		} else if !stalled && p.mayWriteBack(f) && f.tryLock() {
			staged, err := p.writer.tryStage(w, number)
			stalled = !staged && err == nil
			f.unlockUnchanged()
		}
	}
	if n > 0 {
		part.put(freed[:n]...)
		p.tallies[w.Shard()].evictions.Add(uint64(n))
	}
	return stalled
}

// mayWriteBack keeps eviction from using up, on a full disk, the slots that the
// checkpoint under way needs in order to finish and free others.
func (p *Pool) mayWriteBack(f *frame) bool {
	owed := p.owed.Load()
	if !p.cutting.Load() || owed > 0 && f.dirtySince.Load() != p.pages.Epoch() {
		return true
	}
	s, need := p.cfg.Space, max(owed, 0)+p.ledger.OverheadSlots()
	return s.Counts().Free >= need || !s.Full() && s.Ensure(need) == nil
}

// tryEvict empties a frame, and leaves it locked, if its page is safely on disk.
func (p *Pool) tryEvict(f *frame) bool {
	if f.id.Load() == 0 || f.writes.Load() > 0 || !f.tryLock() {
		return false
	}
	if f.id.Load() == 0 || f.dirtySince.Load() != 0 || f.writes.Load() > 0 {
		f.unlockUnchanged()
		return false
	}
	p.vacate(f)
	return true
}

// vacate parts a locked frame from its page.
func (p *Pool) vacate(f *frame) {
	p.pages.Frame(page.ID(f.id.Load())).Store(0)
	f.id.Store(0)
	f.heat.Store(uint32(cold))
}

// Forget tells the pool that a long scan is done with a page. If nobody else has
// shown interest and memory is short, the frame is freed for the scan's next
// pages, so that the scan does not drive the clock hand and flush the cache.
func (p *Pool) Forget(w *scheduler.Waiter, view *Page) {
	if p.full() && view.frame.heat.Load() <= uint32(Streamed) && view.Valid() && p.tryEvict(view.frame) {
		p.partitionOf(w).put(view.number)
		p.tallies[w.Shard()].evictions.Add(1)
	}
}
