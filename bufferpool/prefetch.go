package bufferpool

import (
	"slices"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// maxReadBytes bounds a read of neighbouring slots.
const maxReadBytes = 256 << 10

func readBytes(at page.Location) int {
	if at.Slot().OnSpeedTier() {
		return speedRequestBytes
	}
	return maxReadBytes
}

// A readAhead is one read of pages in consecutive slots, which nobody awaits yet.
type readAhead struct {
	pool   *Pool
	part   *partition
	heat   Heat
	op     raid0.Op
	frames []uint32
	at     []page.Location
}

// Prefetch starts to read those of some pages that are not in memory, and does
// not wait for them. It is a hint: it stops if many reads are in flight, stale
// IDs do no harm, and a failure is left for Fix to meet again and report.
func (p *Pool) Prefetch(w *scheduler.Waiter, heat Heat, ids ...page.ID) {
	var r *readAhead
	var buffer [strideFrames]uint32
	var spare []uint32
	part := p.partitionOf(w)
	for i, id := range ids {
		home := p.pages.Frame(id)
		if home == nil || home.Load() != 0 || id == 0 {
			continue
		}
		if len(spare) == 0 {
			if spare = p.takeFrames(w, buffer[:min(len(buffer), len(ids)-i)]); len(spare) == 0 {
				break
			}
		}
		if !part.tryBeginRead() {
			break
		}
		number := spare[0]
		spare = spare[1:]
		at, ok := p.beginLoad(part, id, home, number)
		if at == 0 {
			if ok {
				p.endLoad(part, number, cold, false)
			}
			part.endReads(1)
			continue
		}
		if r != nil && (at.Slot() != r.at[len(r.at)-1].Slot()+1 || len(r.at)*p.pageBytes >= readBytes(at)) {
			r.start(w)
			r = nil
		}
		if r == nil {
			r = p.newReadAhead(part, heat)
		}
		r.add(number, at)
	}
	if r != nil {
		r.start(w)
	}
	if len(spare) > 0 {
		part.put(spare...)
	}
}

// takeFrames returns some free frames, or none on an error, in ascending order.
// Those that one scan keeps reusing then stay neighbours, and make one buffer.
func (p *Pool) takeFrames(w *scheduler.Waiter, numbers []uint32) []uint32 {
	first, err := p.takeFrame(w)
	if err != nil {
		return nil
	}
	numbers[0] = first
	numbers = numbers[:1+len(p.partitionOf(w).take(numbers[1:]))]
	slices.Sort(numbers)
	return numbers
}

func (r *readAhead) add(number uint32, at page.Location) {
	p, n := r.pool, len(r.frames)
	if n > 0 && r.frames[n-1]+1 == number {
		last := &r.op.Bufs[len(r.op.Bufs)-1]
		*last = (*last)[:len(*last)+p.pageBytes]
	} else {
		r.op.Bufs = append(r.op.Bufs, p.data[int(number)*p.pageBytes:][:p.pageBytes])
	}
	r.frames, r.at = append(r.frames, number), append(r.at, at)
}

// Resident reports whether a page is in memory, or on its way there.
func (p *Pool) Resident(id page.ID) bool {
	home := p.pages.Frame(id)
	return home != nil && home.Load() != 0
}

func (p *Pool) newReadAhead(part *partition, heat Heat) *readAhead {
	r, ok := p.readAheads.Get().(*readAhead)
	if !ok {
		r = &readAhead{pool: p}
		r.op.Kind, r.op.Done = iochannel.Read, r.done
	}
	r.part, r.heat, r.frames, r.at, r.op.Bufs = part, heat, r.frames[:0], r.at[:0], r.op.Bufs[:0]
	return r
}

func (r *readAhead) start(w *scheduler.Waiter) {
	r.pool.tallies[w.Shard()].misses.Add(uint64(len(r.frames)))
	r.op.Array, r.op.Offset = r.pool.cfg.Space.Locate(r.at[0].Slot())
	if r.bulk() {
		r.pool.bulk.start(w, &r.op)
	} else {
		w.Start(&r.op)
	}
}

// bulk reports whether the read gives way to the log.
func (r *readAhead) bulk() bool { return r.heat <= Streamed && r.at[0].Slot().OnSpeedTier() }

func (r *readAhead) done(op *raid0.Op) {
	p, part, n := r.pool, r.part, len(r.frames)
	if r.bulk() {
		p.bulk.ended(op)
	}
	for i, number := range r.frames {
		id := page.ID(p.frames[number].id.Load())
		p.endLoad(part, number, r.heat, op.Err == nil && page.Verify(p.bytesOf(number), id, r.at[i], p.cfg.Space) == nil)
	}
	p.readAheads.Put(r)
	part.endReads(n)
}
