package bufferpool

import (
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/scheduler"
)

// Lock latches pages for changing: all of them, or none if any view is no longer
// valid. It may first wait to stage one that a checkpoint is owed. Hold latches
// briefly, and do not wait while holding them.
func (p *Pool) Lock(w *scheduler.Waiter, views ...*Page) (bool, error) {
	for _, view := range views {
		if since := view.frame.dirtySince.Load(); since != 0 && since != p.pages.Epoch() {
			if err := p.settle(w, view.number); err != nil {
				return false, err
			}
		}
	}
	for i, view := range views {
		if !view.frame.lockAt(view.version) {
			for _, held := range views[:i] {
				held.frame.unlockUnchanged()
			}
			return false, nil
		}
	}
	return true, nil
}

// Unlock ends a change. The view is then valid for the new contents.
func (p *Pool) Unlock(view *Page) {
	if epoch := p.pages.Epoch(); view.frame.dirtySince.Load() != epoch {
		p.setDirty(view.frame, epoch)
	}
	view.version = view.frame.unlock()
}

// UnlockUnchanged lets go of a page that was not changed after all.
func (p *Pool) UnlockUnchanged(view *Page) { view.frame.unlockUnchanged() }

// setDirty sets a locked frame's epoch, or zero for clean, and keeps the counts.
func (p *Pool) setDirty(f *frame, epoch uint32) {
	was := f.dirtySince.Swap(epoch)
	switch {
	case was == 0 && epoch != 0:
		p.dirty.Add(1)
		if p.cutting.Load() && p.cfg.Space.IsNewInCut(p.pages.Location(page.ID(f.id.Load())).Slot()) {
			p.redirtied.Add(1)
		}
	case was != 0 && epoch == 0:
		p.dirty.Add(-1)
	}
	if was != 0 && was != p.pages.Epoch() && p.owed.Load() > 0 {
		p.owed.Add(-1)
	}
}

// New adds a page to an arena, and sets view to it, zeroed and locked. Nobody
// else knows its ID yet, so this latch may be held while waiting.
func (p *Pool) New(w *scheduler.Waiter, a *pagemap.Arena, heat Heat, view *Page) error {
	id := p.pages.Allocate(a)
	for ; id == 0; id = p.pages.Allocate(a) {
		if err := p.FeedMap(w); err != nil {
			return err
		}
	}
	number, err := p.takeFrame(w)
	if err != nil {
		p.pages.Release(id)
		return err
	}
	f := &p.frames[number]
	f.id.Store(uint64(id))
	f.heat.Store(uint32(heat))
	// Someone with the ID from its last life may be looking for it on disk, in vain.
	for tries := 0; !p.pages.Frame(id).CompareAndSwap(0, number); tries++ {
		w.Backoff(tries)
	}
	*view = Page{frame: f, number: number, bytes: p.bytesOf(number)}
	clear(view.bytes)
	return nil
}

// FreeLocked frees a locked page, to which nothing points any more. It may wait,
// so let go of other latches first.
func (p *Pool) FreeLocked(w *scheduler.Waiter, view *Page) {
	id := view.ID()
	p.discard(w, view.number)
	p.release(w, id)
}

// Free frees a page to which nothing points any more, without reading it.
func (p *Pool) Free(w *scheduler.Waiter, id page.ID) error {
	if err := p.settlePage(w, id); err != nil {
		return err
	}
	p.release(w, id)
	return nil
}

// Retire leaves a page out of later checkpoints. It can still be read until it is freed.
func (p *Pool) Retire(w *scheduler.Waiter, id page.ID) error {
	if err := p.settlePage(w, id); err != nil {
		return err
	}
	p.pages.Retire(id)
	return nil
}

// Drop frees an arena and all its pages. If the checkpoint under way needs
// them, that happens when it ends.
func (p *Pool) Drop(w *scheduler.Waiter, a *pagemap.Arena) {
	if !p.pages.Doom(a) {
		return
	}
	for id := range p.pages.IDs(a) {
		p.release(w, id)
		w.Pace(1)
	}
	p.pages.Dissolve(a)
}

// release removes every trace of a page, racing with any who still read or write it back.
func (p *Pool) release(w *scheduler.Waiter, id page.ID) {
	home := p.pages.Frame(id)
	for tries := 0; ; tries++ {
		number := home.Load()
		if number == 0 {
			if p.pages.Erase(id); home.Load() == 0 && p.pages.Location(id) == 0 {
				p.pages.Release(id)
				return
			}
		} else if f := &p.frames[number]; !f.tryLock() {
			p.awaitFrame(w, number, tries)
		} else if f.id.Load() != uint64(id) {
			f.unlockUnchanged()
		} else {
			p.discard(w, number)
		}
	}
}

// discard frees a locked frame, and the page's slot, without writing it.
func (p *Pool) discard(w *scheduler.Waiter, number uint32) {
	f := &p.frames[number]
	p.pages.Erase(page.ID(f.id.Load()))
	p.setDirty(f, 0)
	p.vacate(f)
	p.partitionOf(w).put(number)
}

// WriteBehind unlocks a new page that will not change again, and starts to write
// it. Pages written so lie in order on disk, and make way for others at once.
func (p *Pool) WriteBehind(w *scheduler.Waiter, view *Page) error {
	view.frame.heat.Store(uint32(cold))
	p.Unlock(view)
	return p.stage(w, view.number, p.mayWriteBack)
}

// Relocate gives a page a new slot, if it still exists.
func (p *Pool) Relocate(w *scheduler.Waiter, id page.ID) error {
	for tries := 0; ; tries++ {
		at := p.pages.Location(id)
		if at == 0 {
			return nil
		}
		var view Page
		if err := p.Fix(w, id, Streamed, &view); err != nil {
			if p.pages.Location(id) != at {
				continue
			}
			return err
		}
		if !view.frame.lockAt(view.version) {
			w.Backoff(tries)
			continue
		}
		if view.frame.dirtySince.Load() == 0 {
			p.setDirty(view.frame, p.pages.Epoch())
		}
		view.frame.unlockUnchanged()
		if view.frame.heat.Load() <= uint32(Streamed) {
			view.frame.heat.Store(uint32(cold))
		}
		return p.stage(w, view.number, p.mayWriteBack)
	}
}
