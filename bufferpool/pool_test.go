package bufferpool

import (
	"encoding/binary"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// A rig is a small pool with some pages, each of which holds a number.
type rig struct {
	*Pool
	w     *scheduler.Waiter
	arena *pagemap.Arena
	ids   []page.ID
}

const poolBytes, manyPages = 256 << 10, 200

func numberIn(p []byte) int { return int(binary.LittleEndian.Uint64(p[page.HeaderBytes:])) }

func setNumber(p []byte, n int) { binary.LittleEndian.PutUint64(p[page.HeaderBytes:], uint64(n)) }

func newRig(t *testing.T, pages int) *rig {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{file})
	must(t, err)
	sched, err := scheduler.Start(scheduler.Config{Channel: iochannel.Config{Devices: array.Devices()}})
	must(t, err)
	p, err := New(Config{Scheduler: sched, Space: space.New(array, page.MinBytes), Bytes: poolBytes, Brake: new(fault.Brake), Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(sched.Close(), p.Close(), file.Close())) })

	r := &rig{Pool: p, w: sched.NewWaiter(), arena: p.Map().NewArena()}
	for i := range pages {
		var view Page
		must(t, p.New(r.w, r.arena, Seen, &view))
		setNumber(view.Bytes(), i)
		r.ids = append(r.ids, view.ID())
		p.Unlock(&view)
	}
	return r
}

func (r *rig) fix(t *testing.T, i int) *Page {
	t.Helper()
	view := new(Page)
	must(t, r.Fix(r.w, r.ids[i], Seen, view))
	return view
}

func (r *rig) increment(w *scheduler.Waiter, i int) error {
	for {
		var view Page
		if err := r.Fix(w, r.ids[i], Used, &view); err != nil {
			return err
		}
		if locked, err := r.Lock(w, &view); err != nil {
			return err
		} else if locked {
			setNumber(view.Bytes(), numberIn(view.Bytes())+1)
			r.Unlock(&view)
			return nil
		}
	}
}

func TestNoChangeIsLostToEviction(t *testing.T) {
	const writers = 6
	r := newRig(t, manyPages)
	var group sync.WaitGroup
	for writer := range writers {
		group.Go(func() {
			w := r.cfg.Scheduler.NewWaiter()
			for i := range manyPages {
				i = (i + writer/2*70) % manyPages // in pairs, which contend
				r.Prefetch(w, Streamed, r.ids[i:min(i+3, manyPages)]...)
				if err := r.increment(w, i); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	r.AwaitReads(r.w)
	for i := range r.ids {
		for view := r.fix(t, i); ; view = r.fix(t, i) {
			if got := numberIn(view.Bytes()); view.Valid() {
				if got != i+writers {
					t.Fatalf("page %d holds %d, want %d", i, got, i+writers)
				}
				break
			}
		}
	}
}

func TestAViewLastsUntilItsPageChangesOrGoes(t *testing.T) {
	r := newRig(t, 2)
	view, other := r.fix(t, 0), r.fix(t, 0)
	if locked, _ := r.Lock(r.w, other); !locked || view.Valid() {
		t.Fatal("a view is valid while another holds the latch")
	}
	if r.UnlockUnchanged(other); !view.Valid() {
		t.Error("a latch without a change spoils a view")
	}
	if must(t, r.increment(r.w, 0)); view.Valid() {
		t.Error("a view outlasts a change")
	}
	view = r.fix(t, 1)
	if must(t, r.Free(r.w, r.ids[1])); view.Valid() {
		t.Error("a view outlasts its page")
	}
}

func TestLockTakesAllPagesOrNone(t *testing.T) {
	r := newRig(t, 2)
	fresh, stale := r.fix(t, 0), r.fix(t, 1)
	must(t, r.increment(r.w, 1))
	if locked, err := r.Lock(r.w, fresh, stale); locked || err != nil || !fresh.Valid() {
		t.Errorf("Lock returned %v, %v, and the first view's validity is %v", locked, err, fresh.Valid())
	}
}

func TestNewSaysWhatAnEmptyConfigLacks(t *testing.T) {
	if _, err := New(Config{Bytes: poolBytes}); err == nil || !strings.Contains(err.Error(), "Space") {
		t.Errorf("New returned %v", err)
	}
}

func TestACheckpointGetsAPageAsItWasAtTheCut(t *testing.T) {
	r := newRig(t, 2)
	cut := r.Cut([]*pagemap.Arena{r.arena})
	must(t, r.increment(r.w, 1))
	must(t, errors.Join(cut.Flush(r.w, func() {}), cut.Drain(r.w)))
	for i, id := range r.ids {
		stored, at := iochannel.Buffer(page.MinBytes), r.Map().Location(id)
		array, offset := r.cfg.Space.Locate(at.Slot())
		must(t, errors.Join(r.w.Transfer(iochannel.Read, array, offset, stored), page.Verify(stored, id, at, r.cfg.Space)))
		if numberIn(stored) != i {
			t.Errorf("page %d was written with %d", i, numberIn(stored))
		}
	}
	if r.Dirty() != 1 {
		t.Errorf("%d pages are dirty, want just the one changed since", r.Dirty())
	}
}

func TestADamagedPageFailsEveryTimeAndCostsNoFrame(t *testing.T) {
	r := newRig(t, manyPages)
	must(t, r.drain(r.w))
	id := r.ids[0]
	for i := 1; r.Resident(id); i++ {
		id = r.ids[i]
	}
	array, offset := r.cfg.Space.Locate(r.Map().Location(id).Slot())
	must(t, r.w.Transfer(iochannel.Write, array, offset, iochannel.Buffer(page.MinBytes)))
	for range 2 * r.Frames() {
		r.Prefetch(r.w, Seen, id)
		if err := r.Fix(r.w, id, Seen, new(Page)); !errors.Is(err, fault.ErrCorrupt) {
			t.Fatalf("got %v", err)
		}
	}
}

func TestDropFreesEverySlotAndFrame(t *testing.T) {
	r := newRig(t, manyPages)
	r.Drop(r.w, r.arena)
	must(t, r.drain(r.w))
	if stats, live := r.Stats(), r.cfg.Space.Counts().Live; live != 0 || stats.Dirty != 0 || stats.Used != int64(r.lent) {
		t.Errorf("%d slots are live, and the pool says %+v", live, stats)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Callers that each kept a few frames while waiting for more could together keep them all.
func TestStockingWaitsForNoFrameAndKeepsNone(t *testing.T) {
	const left = 2
	r := newRig(t, 1)
	var held []*Page
	hold := func(frames int) {
		for range frames {
			held = append(held, new(Page))
			must(t, r.New(r.w, r.arena, Seen, held[len(held)-1]))
		}
	}
	hold(r.Frames() - 1 - r.lent - left)
	if r.Stock(r.w); r.partitionOf(r.w).count.Load() == 0 {
		t.Error("no frame is free")
	}
	hold(left)
	for _, view := range held {
		r.Unlock(view)
	}
}
