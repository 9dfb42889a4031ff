package txn

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// applied follows commits from their place in the order until their writes are in
// the tables. They finish in any order; the mark is the last up to which all have.
type applied struct {
	wait.Watermark
	slow atomic.Int32 // commits under way that are not small

	mu     spin.Mutex
	active []activeCommit // started, and above the mark, in order
}

type activeCommit struct {
	seq      layout.Seq
	writes   []tableWrites // until finished
	finished bool
}

// start needs the order lock.
func (a *applied) start(seq layout.Seq, writes []tableWrites) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.active = append(a.active, activeCommit{seq: seq, writes: writes})
}

// finish lets go of a commit's writes. If it failed, the mark never passes it.
func (a *applied) finish(seq layout.Seq, ok bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.active[seq-a.active[0].seq] = activeCommit{seq: seq, finished: ok}
	n := 0
	for n < len(a.active) && a.active[n].finished {
		n++
	}
	if n > 0 {
		a.Raise(a.active[n-1].seq)
		a.active = slices.Delete(a.active, 0, n)
	}
}

// pass is start and finish for a commit that is applied under the order lock.
func (a *applied) pass(seq layout.Seq) {
	a.start(seq, nil)
	a.finish(seq, true)
}

// touches reports whether a commit that is still being applied writes a key in a range.
func (a *applied) touches(t *Table, r keys.Range) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range a.active {
		for _, tw := range c.writes {
			if tw.table != t {
				continue
			}
			if change, ok := tw.changes.SeekGE(r.Start); ok && keys.Below(change.Key, r.End) {
				return true
			}
		}
	}
	return false
}

// patience is how long to spin for a commit that another thread is applying.
const patience = 100 * time.Microsecond

// spin gives up at once if another has, since then the applier has been descheduled.
func (a *applied) spin(seq layout.Seq) bool {
	return spin.Until(patience, func() bool { return a.Load() >= seq || a.slow.Load() > 0 || a.Awaited() }) && a.Load() >= seq
}

// await is for a commit that is being applied just now, which is seldom worth parking for.
func (a *applied) await(w *scheduler.Waiter, seq layout.Seq) error {
	if a.spin(seq) {
		return nil
	}
	return a.Wait(w, seq)
}
