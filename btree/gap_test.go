package btree

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

const modelKeys = 3000

// modelKey ascends with i. Its lengths vary, so that prefixes shrink and versions' keys gain groups.
func modelKey(i int) []byte {
	return append(fmt.Appendf(nil, "%06d", i), bytes.Repeat([]byte{'-'}, i%7*i%23)...)
}

// addBursts writes stretches of consecutive keys, of those that leave a remainder of lane.
// Most are small puts; among them are deletions, and values that just fit a leaf or just do not.
func addBursts(random *rand.Rand, changes *writeset.Set, lane, lanes, entryBytes int) {
	for range 1 + random.IntN(3) {
		first, deleting := random.IntN(modelKeys/lanes), random.IntN(3) == 0
		for i := range 1 + random.IntN(3*maxRun) {
			key, size := modelKey((first+i)*lanes+lane), random.IntN(60)
			if random.IntN(50) == 0 {
				size = entryBytes - len(key) + random.IntN(2)
			}
			if deleting != (random.IntN(60) == 0) {
				changes.Add(key, nil, true)
			} else {
				changes.Add(key, bytes.Repeat([]byte{byte(random.Uint32())}, size), false)
			}
		}
	}
}

type model map[string]string

func (m model) after(changes *writeset.Set) model {
	next := maps.Clone(m)
	for _, r := range changes.Cleared() {
		maps.DeleteFunc(next, func(key, _ string) bool { return r.Contains([]byte(key)) })
	}
	for change := range changes.All() {
		if next[string(change.Key)] = string(change.Value); change.Deleted {
			delete(next, string(change.Key))
		}
	}
	return next
}

// check compares a scan of the table as of a commit, and a lookup of each key, with the model.
func (m model) check(w *scheduler.Waiter, table *table, asOf layout.Seq) error {
	rest := slices.Sorted(maps.Keys(m))
	var scan layout.Scan
	for scan.Start(keys.Range{}, false, 1000); !scan.Done; {
		if err := table.Fill(w, asOf, &scan); err != nil {
			return err
		}
		for i := range scan.Len() {
			if len(rest) == 0 || rest[0] != string(scan.Key(i)) {
				return fmt.Errorf("as of %d, the scan finds %q, and the model has %q", asOf, scan.Key(i), rest[:min(len(rest), 1)])
			}
			value, found, err := table.Get(w, asOf, scan.Key(i), nil)
			if err != nil || !found || string(value) != m[rest[0]] {
				return errors.Join(err, fmt.Errorf("as of %d, %q is found: %v, with %d bytes for %d", asOf, rest[0], found, len(value), len(m[rest[0]])))
			}
			rest = rest[1:]
		}
	}
	if len(rest) > 0 {
		return fmt.Errorf("as of %d, the scan ends before %q", asOf, rest[0])
	}
	return nil
}

// wantSound drops the history, and with it replaced blobs, and then finds no damage and no page astray.
func wantSound(t *testing.T, w *scheduler.Waiter, table *table) {
	t.Helper()
	_, err := table.history.Collect(w, math.MaxUint64, true)
	must(t, err)
	must(t, table.Survey(w, layout.Surveyor{
		Entry:  func([]byte, []byte, bool) error { return nil },
		Damage: func(_ keys.Range, _ bool, err error) error { return err },
	}))
}

func seeded(t *testing.T) *rand.Rand {
	seed := rand.Uint64()
	t.Log("seed", seed)
	return rand.New(rand.NewPCG(seed, 0))
}

func TestRunsOfNewKeysMatchAModelNowAndInThePast(t *testing.T) {
	const commits = 36
	for _, keepHistory := range []bool{true, false} {
		t.Run(fmt.Sprint("history ", keepHistory), func(t *testing.T) {
			table, sched := newTable(t)
			w, random, past := sched.NewWaiter(), seeded(t), []model{{}}
			for seq := layout.Seq(1); seq <= commits; seq++ {
				var changes writeset.Set
				if first := random.IntN(modelKeys); seq%6 == 0 {
					changes.Clear(keys.Range{Start: modelKey(first), End: modelKey(first + 1 + random.IntN(modelKeys/2))})
				}
				addBursts(random, &changes, 0, 1, maxEntryBytes(table.pool.PageBytes()))
				_, err := table.Prepare(w, &changes)
				must(t, errors.Join(err, table.Apply(w, seq, &changes, keepHistory)))
				past = append(past, past[seq-1].after(&changes))
				must(t, past[seq].check(w, table, seq))
				if keepHistory {
					earlier := random.Uint64N(seq)
					must(t, errors.Join(past[seq-1].check(w, table, seq-1), past[earlier].check(w, table, earlier)))
				}
			}
			wantSound(t, w, table)
		})
	}
}

func TestCommitsThatFillTheSameGapsAtOnceAreAllKeptAndAllHiddenFromASnapshot(t *testing.T) {
	const lanes, rounds = 3, 15
	table, sched := newTable(t)
	w, random, now := sched.NewWaiter(), seeded(t), model{}
	for seq := layout.Seq(0); seq < lanes*rounds; seq += lanes {
		before := now
		var errs [lanes + 1]error
		var all sync.WaitGroup
		var changes [lanes]writeset.Set
		for lane := range changes {
			addBursts(random, &changes[lane], lane, lanes, maxEntryBytes(table.pool.PageBytes()))
			now = now.after(&changes[lane])
		}
		for lane := range changes {
			all.Go(func() { errs[lane] = table.Apply(sched.NewWaiter(), seq+1+layout.Seq(lane), &changes[lane], true) })
		}
		errs[lanes] = before.check(w, table, seq)
		all.Wait()
		must(t, errors.Join(errs[:]...))
		must(t, errors.Join(now.check(w, table, seq+lanes), before.check(w, table, seq)))
	}
	wantSound(t, w, table)
}

func TestNoGapIsTakenFromALeafThatHasChangedSinceTheLookup(t *testing.T) {
	table, sched := newTable(t)
	w, s := sched.NewWaiter(), table.takeScratch()
	defer s.release()
	_, _, err := table.lookupAt(w, &s.finger, []byte("a"), nil)
	must(t, err)
	if s.gap.find(&s.finger, []byte("a")); !s.gap.holds([]byte("b")) {
		t.Error("an empty leaf has no gap")
	}
	var changes writeset.Set
	changes.Add([]byte("z"), nil, false)
	must(t, table.Apply(w, 1, &changes, false))
	if s.gap.find(&s.finger, []byte("a")); s.gap.holds([]byte("b")) {
		t.Error("a gap was taken from bytes that may have been torn")
	}
}

func TestPreparingALongRunLetsOtherTasksRun(t *testing.T) {
	table, sched := newTable(t)
	var changes writeset.Set
	for i := range 300_000 {
		changes.Add(fmt.Appendf(nil, "%06d", i), nil, false)
	}
	turns, prepared, ended := 0, false, make(chan error, 2)
	end := func(err error) { ended <- err }
	sched.Go(sched.NewWaiter(), func(w *scheduler.Waiter) error {
		sched.Go(w, func(w *scheduler.Waiter) error {
			for ; !prepared; turns++ {
				w.Yield()
			}
			return nil
		}, end)
		_, err := table.Prepare(w, &changes)
		prepared = true
		return err
	}, end)
	if must(t, errors.Join(<-ended, <-ended)); turns < 2 {
		t.Errorf("the other task had %d turns", turns)
	}
}
