package sorted_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pooltest"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

const floor = 10

// A rig is some tables, and the entries that they were written from.
type rig struct {
	t       *testing.T
	w       *scheduler.Waiter
	pool    *bufferpool.Pool
	tables  sorted.Tables
	entries []sorted.Entry
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newRig starts a table at each key that ends in "start", and when one is full.
func newRig(t *testing.T, entries []sorted.Entry, filter bool) *rig {
	base := pooltest.New(t, 1, 16<<20)
	r := &rig{t: t, w: base.Scheduler.NewWaiter(), pool: base.Pool, entries: entries}
	writer := sorted.NewWriter(r.pool, r.pool.NewExtentWriter(r.pool.Map().NewArena(), 0, nil), sorted.Options{Floor: floor, Filter: filter})
	for i, e := range entries {
		if i > 0 && (writer.Full(512<<10) || bytes.HasSuffix(e.Key, []byte("start"))) && !bytes.Equal(e.Key, entries[i-1].Key) {
			must(t, writer.Cut(r.w))
		}
		must(t, writer.Add(r.w, &e, nil))
	}
	tables, err := writer.Finish(r.w)
	must(t, err)
	r.tables = tables
	return r
}

func same(got, want sorted.Entry) bool {
	return bytes.Equal(got.Key, want.Key) && bytes.Equal(got.Value, want.Value) && got.Seq == max(want.Seq, floor) && got.Deleted == want.Deleted
}

// checkLookups asks for each version, and for a key just after it.
func (r *rig) checkLookups() {
	for i, want := range r.entries {
		q, absent := sorted.NewQuery(want.Key, max(want.Seq, floor), nil), sorted.NewQuery(keys.AppendSuccessor(nil, want.Key), 1000, nil)
		table := r.tables.Around(want.Key)
		must(r.t, errors.Join(table.Get(r.w, r.pool, &q), table.Get(r.w, r.pool, &absent)))
		if !q.Found || absent.Found || !same(sorted.Entry{Key: q.Key, Value: q.Value, Seq: q.Seq, Deleted: q.Deleted}, want) {
			r.t.Fatalf("entry %d: found %v, with %d bytes of commit %d; the next key is found: %v", i, q.Found, len(q.Value), q.Seq, absent.Found)
		}
	}
}

// checkWalk leaves every fourth value unread.
func (r *rig) checkWalk(bounds keys.Range, reverse bool) {
	wanted := slices.DeleteFunc(slices.Clone(r.entries), func(e sorted.Entry) bool { return !bounds.Contains(e.Key) })
	if reverse {
		slices.Reverse(wanted)
	}
	var c sorted.Cursor
	must(r.t, c.Open(r.w, r.pool, r.tables, bounds, reverse, sorted.Ahead{Least: 1, Most: 8}))
	for i := 0; ; i++ {
		e, err := c.Next(r.w)
		if must(r.t, err); e == nil && i == len(wanted) {
			return
		} else if e == nil || i == len(wanted) {
			r.t.Fatalf("%.12q, reverse %v: at entry %d of %d, it has ended: %v", bounds, reverse, i, len(wanted), e == nil)
		}
		got := *e
		if got.Value = wanted[i].Value; i%4 > 0 {
			got.Value, err = sorted.AppendValue(r.w, nil, e, &c)
		}
		if must(r.t, err); !same(got, wanted[i]) {
			r.t.Fatalf("%.12q, reverse %v: entry %d is %.12q, with %d bytes of commit %d", bounds, reverse, i, got.Key, len(got.Value), got.Seq)
		}
	}
}

func TestAValueMayEndAtAnyByteNearTheEndOfABlock(t *testing.T) {
	noise := make([]byte, 3*page.MinBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it cannot fail
	var entries []sorted.Entry
	for _, end := range []int{page.MinBytes, 2 * page.MinBytes} {
		for size := end - 100; size < end; size++ {
			first, second := fmt.Appendf(nil, "%d start", size), fmt.Appendf(nil, "%d stop", size)
			entries = append(entries, sorted.Entry{Key: first, Value: noise[:size], Seq: 12},
				sorted.Entry{Key: first, Value: noise[1:9], Seq: 11}, sorted.Entry{Key: second, Value: noise[2:][:size]})
		}
	}
	r := newRig(t, entries, true)
	r.checkLookups()
	r.checkWalk(keys.Range{}, false)
	r.checkWalk(keys.Range{}, true)
}

func TestLongFencesTakeLittleMemory(t *testing.T) {
	var entries []sorted.Entry
	for i := range 1500 {
		entries = append(entries, sorted.Entry{Key: fmt.Appendf(make([]byte, []int{1000, 200}[i/750]), "%04d", i), Value: make([]byte, 900)})
	}
	r := newRig(t, entries, true)
	for _, table := range r.tables {
		if size := len(table.Append(nil)) - len(table.First) - len(table.Last); int64(size) > 256+table.Bytes/1024 {
			t.Errorf("a table of %d bytes keeps %d in memory, besides its first and last keys", table.Bytes, size)
		}
	}
	r.checkLookups()
	for i := 0; i+3 < len(entries); i += 7 {
		r.checkWalk(keys.Range{Start: entries[i].Key, End: entries[i+3].Key}, i%2 == 0)
	}
}

func TestLookupsAndWalksFindEveryVersionAcrossBlocksAndTables(t *testing.T) {
	random, noise := rand.New(rand.NewPCG(1, 2)), make([]byte, 32<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it cannot fail
	entries := []sorted.Entry{{Key: []byte{}, Seq: 3}}
	for i := range 400 {
		key := append(fmt.Appendf(nil, "%04d", 3*i), noise[:[]int{0, 0, 20, keys.MaxKeyBytes - 4}[random.IntN(4)]]...)
		for version := []int{0, 0, 0, 2, 12}[random.IntN(5)]; version >= 0; version-- {
			e := sorted.Entry{Key: key, Seq: uint64(floor - 5 + 20*version), Deleted: random.IntN(8) == 0}
			if !e.Deleted {
				e.Value = noise[i:][:random.IntN([]int{1, 50, 50, 500, 5000, 14000}[random.IntN(6)])]
			}
			entries = append(entries, e)
		}
	}
	for _, filter := range []bool{false, true} {
		r := newRig(t, entries, filter)
		r.checkLookups()
		r.checkWalk(keys.Range{}, false)
		r.checkWalk(keys.Range{}, true)
		for i := range 1210 {
			bounds := keys.Range{Start: fmt.Appendf(nil, "%04d", i), End: fmt.Appendf(nil, "%04d", i+1+i%7)}
			r.checkWalk(bounds, i%2 == 0)
		}
	}
}
