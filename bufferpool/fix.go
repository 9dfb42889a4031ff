package bufferpool

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/scheduler"
)

// Fix sets view to a page, reading it if need be. Callers that miss the same
// page share one read.
//
// If the ID came from another view, the page may have been freed since. So
// believe the result, an error too, only if that view is still valid.
func (p *Pool) Fix(w *scheduler.Waiter, id page.ID, heat Heat, view *Page) error {
	if p.TryFix(id, heat, view) {
		if heat != Guide {
			p.tallies[w.Shard()].hits.Add(1)
		}
		return nil
	}
	return p.fixSlowly(w, id, heat, view)
}

// TryFix is Fix for a page that is in memory and not locked. It never waits.
func (p *Pool) TryFix(id page.ID, heat Heat, view *Page) bool {
	home := p.pages.Frame(id)
	if home == nil {
		return false
	}
	number := home.Load()
	if number == 0 {
		return false
	}
	f, bytes := &p.frames[number], p.bytesOf(number)
	memory.PrefetchPage(bytes, &f.latch) // so that their cache misses overlap
	version := f.latch.Load()
	if version&locked != 0 || f.id.Load() != uint64(id) {
		return false
	}
	if f.heat.Load() < uint32(heat) {
		f.heat.Store(uint32(heat))
	}
	view.frame, view.version, view.number, view.bytes = f, version, number, bytes
	return true
}

// Warm asks for the cache lines that fixing some pages will need, for those that are in memory.
func (p *Pool) Warm(ids []page.ID) {
	for _, id := range ids {
		if home := p.pages.Frame(id); home != nil {
			if number := home.Load(); number != 0 {
				memory.PrefetchPage(p.bytesOf(number), &p.frames[number].latch)
			}
		}
	}
}

func (p *Pool) fixSlowly(w *scheduler.Waiter, id page.ID, heat Heat, view *Page) error {
	home := p.pages.Frame(id)
	if home == nil {
		return p.Corrupt(id, "is pointed to, but does not exist")
	}
	for tries := 0; ; tries++ {
		if number := home.Load(); number != 0 {
			p.awaitFrame(w, number, tries)
		} else if done, err := p.load(w, id, home, heat, view); done {
			return err
		}
		if p.TryFix(id, heat, view) {
			return nil
		}
	}
}

// load reads a page into a new frame. It reports false if another caller got there first.
func (p *Pool) load(w *scheduler.Waiter, id page.ID, home *atomic.Uint32, heat Heat, view *Page) (bool, error) {
	part := p.partitionOf(w)
	part.beginRead(w)
	defer part.endReads(1)
	number, err := p.takeFrame(w)
	if err != nil {
		return true, err
	}
	at, ok := p.beginLoad(part, id, home, number)
	if !ok {
		return false, nil
	}
	if at == 0 {
		err = p.Corrupt(id, "is pointed to, but is not in the page map")
	} else {
		p.tallies[w.Shard()].misses.Add(1)
		array, offset := p.cfg.Space.Locate(at.Slot())
		if err = w.Transfer(iochannel.Read, array, offset, p.bytesOf(number)); err == nil {
			err = page.Verify(p.bytesOf(number), id, at, p.cfg.Space)
		}
	}
	if heat == Used {
		heat = Seen
	}
	*view = Page{&p.frames[number], p.endLoad(part, number, heat, err == nil), number, p.bytesOf(number)}
	return true, err
}

// beginLoad makes a locked frame the home of a page, and returns where to read it.
// The location is read last and Free erases it first, so a page that is being
// freed either has none here, or has its frame found and discarded.
func (p *Pool) beginLoad(part *partition, id page.ID, home *atomic.Uint32, number uint32) (page.Location, bool) {
	f := &p.frames[number]
	f.id.Store(uint64(id))
	f.read.Store(reading)
	if !home.CompareAndSwap(0, number) {
		f.id.Store(0)
		p.endRead(number)
		part.put(number)
		return 0, false
	}
	return p.pages.Location(id), true
}

// endLoad unlocks the frame and returns its version, or frees it if the read failed.
func (p *Pool) endLoad(part *partition, number uint32, heat Heat, ok bool) (version uint64) {
	f := &p.frames[number]
	if !ok {
		p.vacate(f)
		p.endRead(number)
		part.put(number)
		return 0
	}
	f.heat.Store(uint32(heat))
	p.endRead(number)
	return f.unlock()
}

// A readWait is where callers wait for the reads of some of the frames.
type readWait struct {
	mu    spin.Mutex
	ended wait.Cond
}

func (p *Pool) endRead(number uint32) {
	if p.frames[number].read.Swap(notReading) == readAwaited {
		wait := &p.readWaits[number%uint32(len(p.readWaits))]
		wait.mu.Lock()
		wait.ended.Broadcast()
		wait.mu.Unlock()
	}
}

// awaitFrame waits for a locked frame: asleep if it is being read, else for a moment.
func (p *Pool) awaitFrame(w *scheduler.Waiter, number uint32, tries int) {
	f := &p.frames[number]
	if f.read.Load() == notReading {
		w.Backoff(tries)
		return
	}
	wait := &p.readWaits[number%uint32(len(p.readWaits))]
	wait.mu.Lock()
	defer wait.mu.Unlock()
	if f.read.CompareAndSwap(reading, readAwaited) || f.read.Load() == readAwaited {
		wait.ended.Wait(w, &wait.mu)
	}
}
