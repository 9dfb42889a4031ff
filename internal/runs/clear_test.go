package runs_test

import (
	"testing"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/writeset"
)

func TestAKeyThatOneCommitClearsAndStoresAgainIsNeverMissing(t *testing.T) {
	const n = 20_000
	r := newRig(t, layout.Settings{Kind: layout.Leveled})
	r.load(n, 8)
	var changes writeset.Set
	changes.Clear(keys.Range{})
	for i := range n / 2 {
		changes.Add(key(2*i+1), nil, false)
	}
	applied := make(chan error, 1)
	go func() {
		var err error
		for seq, w := layout.Seq(1), r.Scheduler.NewWaiter(); seq <= 10 && err == nil; seq++ {
			err = r.tree.Apply(w, seq, &changes, true)
		}
		applied <- err
	}()
	for len(applied) == 0 {
		// The caller believes this answer if that commit has ended by the time it looks.
		if _, found, stamp, err := r.tree.Peek(r.w, key(n-1), nil); err != nil || !found {
			t.Errorf("the key is missing as of commit %d: %v", stamp, err)
			break
		}
	}
	must(t, <-applied)
}

// clearEach clears all but the first key of some stretches.
func clearEach(from, to, stride int) *writeset.Set {
	var changes writeset.Set
	for i := from; i < to; i++ {
		changes.Clear(span(i*stride+1, (i+1)*stride))
	}
	return &changes
}

func TestReplayingManyClearedRangesWritesNothingForTheirKeys(t *testing.T) {
	const ranges, stride = 400, 200
	r := newRig(t, layout.Settings{Kind: layout.Leveled})
	r.load(ranges*stride, 8)
	r.apply(clearEach(0, ranges/2, stride))
	r.apply(clearEach(ranges/2, ranges, stride))
	if added := r.tree.Stats().BytesAdded; added > 0 {
		t.Errorf("it has added %d bytes, for which no space was kept", added)
	}
	r.wantKeys(ranges)

	before := r.storedBytes()
	r.closeSnapshots(r.seq)
	r.crew.Start()
	r.await("the sweep", func() bool { return r.storedBytes() < before/10 })
	r.wantKeys(ranges)
}

func TestARangeIsClearedOnAFullDiskThoughOthersFilledTheListSinceItWasPrepared(t *testing.T) {
	const ranges, stride, n = 128, 200, 200_000
	r := newRig(t, layout.Settings{Kind: layout.Leveled, MemtableBytes: 1 << 30})
	r.load(n, 0)
	r.crew.Start()
	var rest writeset.Set
	rest.Clear(span(ranges*stride, n))
	cost, err := r.tree.Prepare(r.w, &rest)
	must(t, err)
	r.apply(clearEach(0, ranges, stride))

	r.Disk.SetCapacity(r.Disk.UsedBytes())
	for r.Pool.Ledger().Reserve(16, ledger.ToTidy) == nil {
	}
	dirty := r.Pool.Dirty()
	if r.apply(&rest); r.Pool.Dirty()-dirty > cost.Pages {
		t.Errorf("it has dirtied %d pages, and reserved %d", r.Pool.Dirty()-dirty, cost.Pages)
	}
	r.wantKeys(ranges)
}

func TestClearedTablesAreDroppedThoughMergesFail(t *testing.T) {
	r := newRig(t, small[0])
	r.load(5000, 100)
	r.refuseSpace(func() bool { return true })
	r.crew.Start()
	r.putScattered(1000)
	r.settle()
	var changes writeset.Set
	changes.Clear(keys.Range{})
	r.apply(&changes)
	r.settle()
	r.closeSnapshots(r.seq)
	r.await("the space", func() bool { return r.storedBytes() == 0 })
}
