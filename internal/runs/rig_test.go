package runs_test

import (
	"encoding/binary"
	"log/slog"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nandudb/nandu/betree"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/pooltest"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/lsm"
	"github.com/nandudb/nandu/scheduler"
)

// small has each layout, set so that a little data makes many levels.
var small = []layout.Settings{
	{Kind: layout.Leveled, MemtableBytes: 16 << 10, TableBytes: 8 << 10, Level0Runs: 2, Fanout: 3},
	{Kind: layout.SingleLevel, MemtableBytes: 32 << 10, TableBytes: 8 << 10},
	{Kind: layout.Universal, MemtableBytes: 16 << 10, TableBytes: 8 << 10, Level0Runs: 4},
	{Kind: layout.COLA, MemtableBytes: 16 << 10, TableBytes: 8 << 10},
	{Kind: layout.SAMT, MemtableBytes: 16 << 10, TableBytes: 8 << 10, Fanout: 3},
	{Kind: layout.BEpsilon, MemtableBytes: 16 << 10, Level0Runs: 2, Fanout: 2, NodeBytes: 16 << 10},
}

// A rig is one tree, for which the test stands in as the database: it numbers
// the commits, says how old the oldest snapshot is, and grants or refuses space.
type rig struct {
	*pooltest.Rig
	t    testing.TB
	w    *scheduler.Waiter
	crew *runs.Crew
	plan runs.Plan
	tree *runs.Tree

	seq    layout.Seq
	oldest atomic.Uint64
	spare  atomic.Int64
	// onReserve, if set, is asked before each write of a flush or a merge.
	onReserve atomic.Pointer[func(*scheduler.Waiter) error]
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newRig leaves the crew to be started, as it is during a recovery.
func newRig(t testing.TB, s layout.Settings) *rig {
	r := &rig{Rig: pooltest.New(t, 2, 16<<20), t: t}
	r.w = r.Scheduler.NewWaiter()
	r.spare.Store(1 << 40)
	no := func() bool { return false }
	r.crew = runs.NewCrew(runs.Host{
		Scheduler: r.Scheduler, Pool: r.Pool, Brake: &r.Brake, Logger: slog.New(slog.DiscardHandler), Cutting: new(wait.Mutex),
		Oldest: r.oldest.Load, Reserve: r.reserve, Busy: no, Closing: no, SpareBytes: r.spare.Load,
		OnFree: func() {}, OnAwait: func() { r.crew.Collect(r.oldest.Load()) },
	})
	t.Cleanup(func() { r.crew.Stop(r.w) })
	newPolicy := lsm.NewPolicy
	if s.Kind == layout.BEpsilon {
		newPolicy = betree.NewPolicy
	}
	r.plan = runs.Plan{Policy: newPolicy(s, r.crew.MemtableBytes(s)), MemtableBytes: s.MemtableBytes}
	var err error
	r.tree, err = r.crew.Create(r.w, r.plan)
	must(t, err)
	return r
}

func (r *rig) reserve(w *scheduler.Waiter, pages int64) error {
	if ask := r.onReserve.Load(); ask != nil {
		if err := (*ask)(w); err != nil {
			return err
		}
	}
	return r.Pool.Ledger().Reserve(pages, ledger.ToTidy)
}

// refuseSpace has flushes and merges fail whenever refuse says so.
func (r *rig) refuseSpace(refuse func() bool) {
	ask := func(*scheduler.Waiter) error {
		if refuse() {
			return fault.ErrNoSpace
		}
		return nil
	}
	r.onReserve.Store(&ask)
}

func key(i int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(i)) }

func span(from, to int) keys.Range { return keys.Range{Start: key(from), End: key(to)} }

// load replaces the tree by one with the keys below n.
func (r *rig) load(n, valueBytes int) {
	r.tree.Drop(r.w)
	b := r.crew.NewBuilder(r.plan)
	for i := range n {
		must(r.t, b.Add(r.w, key(i), make([]byte, valueBytes)))
	}
	table, err := b.Finish(r.w)
	must(r.t, err)
	r.tree = table.(*runs.Tree)
}

// apply makes a commit, and leaves a snapshot open before it.
func (r *rig) apply(changes *writeset.Set) {
	r.t.Helper()
	r.seq++
	must(r.t, r.tree.Apply(r.w, r.seq, changes, true))
}

// closeSnapshots ends those before a commit.
func (r *rig) closeSnapshots(before layout.Seq) {
	r.oldest.Store(before)
	r.crew.Collect(before)
}

func (r *rig) pack(w *scheduler.Waiter) error {
	return r.tree.Pack(w, func(int64, func() error) error { return nil })
}

// await returns once background work has brought something about. The deadline only ends a test that would hang.
func (r *rig) await(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); runtime.Gosched() {
		if time.Now().After(deadline) {
			r.t.Fatalf("%s never came: %+v", what, r.tree.Stats())
		}
	}
}

func (r *rig) settle() {
	r.t.Helper()
	r.await("the end of the merges", func() bool { return !r.tree.Stats().Merging })
}

func (r *rig) storedBytes() (n int64) {
	for _, level := range r.tree.Stats().Levels {
		n += level.SizeBytes
	}
	return n
}

// scan passes each entry of a range to visit.
func (r *rig) scan(asOf layout.Seq, bounds keys.Range, reverse bool, visit func(key, value []byte)) {
	r.t.Helper()
	var scan layout.Scan
	for scan.Start(bounds, reverse, 100); !scan.Done; {
		must(r.t, r.tree.Fill(r.w, asOf, &scan))
		for i := range scan.Len() {
			value, reference := scan.Value(i)
			if reference {
				var err error
				value, err = r.tree.Resolve(r.w, value, nil)
				must(r.t, err)
			}
			visit(scan.Key(i), value)
		}
	}
}

func (r *rig) wantKeys(want int) {
	r.t.Helper()
	got := 0
	if r.scan(r.seq, keys.Range{}, false, func(_, _ []byte) { got++ }); got != want {
		r.t.Errorf("the tree has %d keys, want %d", got, want)
	}
}
