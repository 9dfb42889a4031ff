package bufferpool

import (
	"cmp"
	"slices"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/writeback"
	"github.com/nandudb/nandu/scheduler"
)

// A cut is the pool's part in a checkpoint.
type cut struct{ pool *Pool }

// Cut starts a checkpoint of some arenas, none of whose pages may be changing.
// The one before must have been published.
func (p *Pool) Cut(arenas []*pagemap.Arena) writeback.Cut {
	p.pages.Cut(arenas)
	p.owed.Store(p.dirty.Load())
	p.redirtied.Store(0)
	p.cutting.Store(true)
	return cut{p}
}

// Flush sorts the pages, some at a time, since those with neighbouring IDs tend to be read together.
func (c cut) Flush(w *scheduler.Waiter, pace func()) error {
	p := c.pool
	type owedPage struct {
		id     uint64
		number uint32
	}
	const sortedAtOnce = 4096
	var owed []owedPage
	epoch, end, staged := p.pages.Epoch(), p.touched(), 0
	for number := 1; number < end; number++ {
		f := &p.frames[number]
		if since := f.dirtySince.Load(); since != 0 && since != epoch {
			owed = append(owed, owedPage{f.id.Load(), uint32(number)})
		}
		if number%64 == 0 {
			w.Pace(1)
		}
		if len(owed) < sortedAtOnce && number < end-1 {
			continue
		}
		slices.SortFunc(owed, func(a, b owedPage) int { return cmp.Compare(a.id, b.id) })
		for _, o := range owed {
			if since := p.frames[o.number].dirtySince.Load(); since == 0 || since == epoch {
				continue
			}
			if staged++; staged%p.writer.batchPages == 0 {
				pace()
				p.writer.awaitQuiet(w)
			}
			if err := p.settle(w, o.number); err != nil {
				return err
			}
			w.Pace(2)
		}
		owed = owed[:0]
	}
	p.owed.Store(0)
	return nil
}

func (c cut) Store(w *scheduler.Waiter, id page.ID, contents []byte) (at page.Location, err error) {
	p := c.pool
	for {
		staged, err := p.writer.tryAdd(w, id, contents, 0, func(placed page.Location) {
			at = placed
			p.cfg.Space.Replace(0, at.Slot(), true)
		})
		if staged || err != nil {
			w.Pace(2)
			return at, err
		}
		p.writer.awaitBatch(w)
	}
}

func (c cut) Drain(w *scheduler.Waiter) error { return c.pool.drain(w) }

func (c cut) Publish(w *scheduler.Waiter) {
	p := c.pool
	doomed := p.pages.Publish()
	p.cutting.Store(false)
	for _, a := range doomed {
		p.Drop(w, a)
	}
}

// settle stages a frame's page if the checkpoint under way is owed it.
func (p *Pool) settle(w *scheduler.Waiter, number uint32) error {
	return p.stage(w, number, func(f *frame) bool {
		since, id := f.dirtySince.Load(), page.ID(f.id.Load())
		return since != 0 && since != p.pages.Epoch() && id != 0 && p.pages.Owed(id, since)
	})
}

func (p *Pool) settlePage(w *scheduler.Waiter, id page.ID) error {
	if number := p.pages.Frame(id).Load(); number != 0 {
		return p.settle(w, number)
	}
	return nil
}

// stage stages whichever dirty page a frame holds, for as long as that is wanted.
func (p *Pool) stage(w *scheduler.Waiter, number uint32, wanted func(*frame) bool) error {
	f := &p.frames[number]
	for tries := 0; f.dirtySince.Load() != 0 && wanted(f); tries++ {
		if !f.tryLock() {
			w.Backoff(tries)
			continue
		}
		staged, err := p.writer.tryStage(w, number)
		f.unlockUnchanged()
		if staged || err != nil {
			return err
		}
		p.writer.awaitBatch(w)
	}
	return nil
}
