package sorted

import (
	"bytes"
	"iter"
	"math"
	"sort"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/scheduler"
)

// A Table describes a sorted table, which is never empty.
type Table struct {
	First, Last []byte // keys
	// Floor is a commit that every snapshot had reached when the table was
	// written. Older entries are stored as if that commit had written them.
	Floor, Newest layout.Seq
	// Stale counts the deletions and the replaced versions among the entries.
	Entries, Stale    int64
	Bytes, SpeedBytes int64 // of its pages: all, and those on the speed tier

	blocks  int      // the pages after them are the index
	extents []extent // of page IDs
	// top is the index if there are no index pages. A fence is at or after the last
	// key whose newest version starts in its block, and before the next key. Its
	// number is that of the block × 2, plus one if the fence is that very key and
	// its value goes on in the next block.
	//
	// Otherwise top has the last fence of each index page, or of some if they are
	// long. Its number then counts the index pages before that one which have none.
	top block
}

// An extent is pages with consecutive IDs.
type extent struct {
	first page.ID
	end   int // the number, within the table, of the page after its last
}

func (t *Table) pages() int {
	if len(t.extents) == 0 {
		return 0
	}
	return t.extents[len(t.extents)-1].end
}

func (t *Table) addPages(first page.ID, n int) {
	if pages := t.pages(); pages > 0 && t.id(pages-1)+1 == first {
		t.extents[len(t.extents)-1].end += n
	} else {
		t.extents = append(t.extents, extent{first, pages + n})
	}
}

// id returns the ID of the page with a number, or zero if there is none.
func (t *Table) id(number int) page.ID {
	i := sort.Search(len(t.extents), func(i int) bool { return number < t.extents[i].end })
	switch i {
	case len(t.extents):
		return 0
	case 0:
		return t.extents[0].first + page.ID(number)
	}
	return t.extents[i].first + page.ID(number-t.extents[i-1].end)
}

// Extents yields the table's page IDs, as the first and the count of each run of them.
func (t *Table) Extents() iter.Seq2[page.ID, int] {
	return func(yield func(page.ID, int) bool) {
		start := 0
		for _, e := range t.extents {
			if !yield(e.first, e.end-start) {
				return
			}
			start = e.end
		}
	}
}

// Measure sets the sizes, once the pages are on the device.
func (t *Table) Measure(pool *bufferpool.Pool) {
	t.Bytes, t.SpeedBytes = int64(t.pages())*int64(pool.PageBytes()), 0
	for first, n := range t.Extents() {
		for i := range page.ID(n) {
			if pool.Map().Location(first + i).Slot().OnSpeedTier() {
				t.SpeedBytes += int64(pool.PageBytes())
			}
		}
	}
}

// Free frees the pages of a table that nobody reads any more.
func (t *Table) Free(w *scheduler.Waiter, pool *bufferpool.Pool) error {
	for first, n := range t.Extents() {
		for i := range page.ID(n) {
			if err := pool.Free(w, first+i); err != nil {
				return err
			}
			w.Pace(1)
		}
	}
	return nil
}

// Range returns the least range that holds the table's keys.
func (t *Table) Range() keys.Range {
	return keys.Range{Start: t.First, End: keys.AppendSuccessor(nil, t.Last)}
}

// Within reports whether a range holds all the table's keys.
func (t *Table) Within(r keys.Range) bool { return r.Contains(t.First) && r.Contains(t.Last) }

// Append appends the description, as varints and strings in the order of its fields, without the sizes.
func (t *Table) Append(dst []byte) []byte {
	dst = wire.AppendBytes(wire.AppendBytes(dst, t.First), t.Last)
	for _, n := range [...]uint64{t.Floor, t.Newest - t.Floor, uint64(t.Entries), uint64(t.Stale), uint64(t.blocks), uint64(len(t.extents))} {
		dst = wire.AppendUint(dst, n)
	}
	for first, n := range t.Extents() {
		dst = wire.AppendUint(wire.AppendUint(dst, uint64(first)), uint64(n))
	}
	return wire.AppendBytes(dst, t.top)
}

// EncodedBytes bounds the length of what Append appends.
func (t *Table) EncodedBytes() int64 {
	return int64(len(t.First) + len(t.Last) + len(t.top) + 10*len(t.extents) + 48)
}

// ReadTable is the inverse of Append.
func ReadTable(r *wire.Reader) *Table {
	t := &Table{First: bytes.Clone(r.Bytes(keys.MaxKeyBytes)), Last: bytes.Clone(r.Bytes(keys.MaxKeyBytes)), Floor: r.Uint()}
	t.Newest, t.Entries, t.Stale, t.blocks = t.Floor+r.Uint(), int64(r.UintUpTo(math.MaxInt)), int64(r.UintUpTo(math.MaxInt)), r.UintUpTo(math.MaxInt32)
	for range r.Count() {
		t.addPages(page.ID(r.Uint()), r.UintUpTo(math.MaxInt32-t.pages()))
	}
	t.top = bytes.Clone(r.Bytes(math.MaxUint16))
	if len(t.top) < headerBytes || t.blocks == 0 || t.blocks > t.pages() || t.Newest < t.Floor || bytes.Compare(t.First, t.Last) > 0 {
		r.Fail()
	}
	return t
}

// Tables are tables in key order, none of which overlaps another.
type Tables []*Table

// From returns the index of the first table that does not end before key.
func (ts Tables) From(key []byte) int {
	low, high := 0, len(ts)
	for low < high {
		if middle := (low + high) / 2; bytes.Compare(ts[middle].Last, key) < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// Around returns the table that would hold key, or nil.
func (ts Tables) Around(key []byte) *Table {
	if i := ts.From(key); i < len(ts) && bytes.Compare(ts[i].First, key) <= 0 {
		return ts[i]
	}
	return nil
}

// Overlapping returns the tables that overlap a range.
func (ts Tables) Overlapping(r keys.Range) Tables {
	ts = ts[ts.From(r.Start):]
	n := sort.Search(len(ts), func(i int) bool { return !keys.Below(ts[i].First, r.End) })
	return ts[:n:n]
}

// Bytes returns the size of all the tables.
func (ts Tables) Bytes() (n int64) {
	for _, t := range ts {
		n += t.Bytes
	}
	return n
}
