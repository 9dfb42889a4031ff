package runs_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// putScattered stores n keys from all over the first 5000 in one commit.
func (r *rig) putScattered(n int) {
	var changes writeset.Set
	for i := range n {
		changes.Add(key(i*5000/n), make([]byte, 100), false)
	}
	r.apply(&changes)
}

func TestATreeOfNothingButDeletionsIsPurgedAndThenRests(t *testing.T) {
	for _, s := range small {
		t.Run(s.Kind.String(), func(t *testing.T) {
			s.MemtableBytes = 1 << 20
			r := newRig(t, s)
			r.crew.Start()
			var changes writeset.Set
			for i := range 1 << 15 {
				changes.Add(key(i), nil, true)
			}
			r.apply(&changes)
			r.settle()
			r.closeSnapshots(r.seq)
			if r.settle(); r.storedBytes()+r.tree.Stats().MemtableBytes > 0 {
				t.Errorf("the tree is %+v", r.tree.Stats())
			}
		})
	}
}

func TestMergesGoOnWhileOneFullMergeWaitsForAnother(t *testing.T) {
	r := newRig(t, small[2])
	r.load(5000, 100)
	r.crew.Start()
	r.putScattered(100)

	// The first full merge flushes, and then stalls in its merge.
	var stalled, resume atomic.Bool
	packer := r.Scheduler.NewWaiter()
	stall := func(w *scheduler.Waiter) error {
		for w == packer && (stalled.Load() || r.tree.Stats().MemtableBytes == 0) && !resume.Load() {
			stalled.Store(true)
			w.Sleep(time.Millisecond)
		}
		return nil
	}
	r.onReserve.Store(&stall)
	r.spare.Store(0) // so the caller merges alone
	ended := make(chan error, 2)
	go func() { ended <- r.pack(packer) }()
	defer func() {
		resume.Store(true)
		must(t, <-ended)
		must(t, <-ended)
	}()
	r.await("the first", stalled.Load)
	var asked atomic.Int32
	go func() {
		ended <- r.tree.Pack(r.Scheduler.NewWaiter(), func(int64, func() error) error { asked.Add(1); return nil })
	}()
	r.await("the second", func() bool { return asked.Load() > 2 })

	for range 8 {
		r.putScattered(200)
		r.await("the flush", func() bool { return r.tree.Stats().MemtableBytes == 0 })
	}
	r.await("a merge of the flushes", func() bool { return r.tree.Stats().Levels[0].Runs < 4 })
}
