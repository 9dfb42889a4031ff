package sorted

import (
	"bytes"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// maxInlineBytes of fences stay in memory, since an index page would be mostly empty.
	maxInlineBytes = 640
	// The fences of index pages take no more memory than leastTopBytes and one byte in topShare of the table.
	leastTopBytes, topShare = 128, 1024
	// fullTopBytes end a table early, since a block's offsets have 16 bits.
	fullTopBytes = 32 << 10
)

// A Writer writes one table after another.
type Writer struct {
	pool    *bufferpool.Pool
	out     *bufferpool.ExtentWriter
	options Options
	tables  Tables // those begun
	table   *Table // nil between two
	last    []byte // key
	page    []byte

	// The block being filled.
	entries draft
	lead    []byte
	skipped int

	// The fence that the next key in another block, or the table's end, will settle.
	fenced      bool
	fenceNumber uint64
	hashes      []uint64 // of the keys under the fences, and then under that one
	fencedKeys  int

	fences, top draft
	lastFence   []byte
	index       []byte // whole pages
	filter      filter
}

// Options say how to write tables.
type Options struct {
	Floor  layout.Seq
	Filter bool
	// Heat is for the blocks. Index pages always stay in the cache.
	Heat bufferpool.Heat
}

// NewWriter returns a writer that takes over out.
func NewWriter(pool *bufferpool.Pool, out *bufferpool.ExtentWriter, options Options) *Writer {
	return &Writer{pool: pool, out: out, options: options, page: make([]byte, pool.PageBytes())}
}

// Full reports whether the table has reached a size, and should be cut before the next key.
func (wr *Writer) Full(tableBytes int64) bool {
	if wr.table == nil {
		return false
	}
	// It is cut when a block is nearly full, and not just after the next has been begun.
	pageBytes := len(wr.page)
	used := (wr.table.blocks+1)*pageBytes - wr.room() + len(wr.index)
	return int64((used+pageBytes/16)/pageBytes*pageBytes) >= tableBytes || wr.top.bytes() >= fullTopBytes
}

func (wr *Writer) room() int {
	return len(wr.page) - page.HeaderBytes - len(wr.lead) - wr.entries.bytes()
}

// Add appends an entry that follows the last. If it has more than e.Value, rest gives that.
func (wr *Writer) Add(w *scheduler.Waiter, e *Entry, rest Remainder) error {
	isNew := wr.table == nil || !bytes.Equal(e.Key, wr.last)
	if wr.table == nil {
		wr.table = &Table{First: bytes.Clone(e.Key), Floor: wr.options.Floor, Newest: wr.options.Floor}
		wr.tables = append(wr.tables, wr.table)
	}
	t, word := wr.table, uint64(len(e.Value)+e.More)<<1
	if e.Deleted {
		word |= 1
	}
	if t.Entries++; e.Deleted || !isNew {
		t.Stale++
	}
	t.Newest = max(t.Newest, e.Seq)

	// A value is cut in two, which costs its readers a second page, only to save much room.
	if room := wr.room(); room < max(len(wr.page)/16, maxCellOverhead+len(e.Key)) && !wr.fits(e, word) {
		if err := wr.closeBlock(w); err != nil {
			return err
		}
	}
	if isNew && wr.fenced && wr.fenceNumber>>1 != uint64(t.blocks) {
		wr.settleFence(e.Key)
	}
	wr.entries.open(e.Key, word, max(e.Seq, t.Floor)-t.Floor)
	spills := len(e.Value)+e.More > wr.room()
	if isNew {
		wr.last, wr.fenced, wr.fenceNumber = append(wr.last[:0], e.Key...), true, uint64(t.blocks)<<1
		if spills {
			wr.fenceNumber |= 1
		}
		if wr.options.Filter {
			wr.hashes = append(wr.hashes, xxhash.Sum64(e.Key))
		}
	}
	if !spills && e.More == 0 {
		wr.entries.cells = append(wr.entries.cells, e.Value...)
		return nil
	}
	return wr.addLong(w, e, rest)
}

func (wr *Writer) fits(e *Entry, word uint64) bool {
	size := offsetBytes + len(e.Key) + len(e.Value) + e.More
	for _, n := range [...]uint64{uint64(len(e.Key)), word, max(e.Seq, wr.table.Floor) - wr.table.Floor} {
		for size++; n >= 0x80; n >>= 7 {
			size++
		}
	}
	return size <= wr.room()
}

func (wr *Writer) addLong(w *scheduler.Waiter, e *Entry, rest Remainder) error {
	err := wr.addPiece(w, e.Value)
	for more := e.More; more > 0 && err == nil; {
		var piece []byte
		if piece, err = rest.NextPiece(w); err == nil {
			more, err = more-len(piece), wr.addPiece(w, piece)
		}
	}
	return err
}

// addPiece appends to the last value, in as many blocks as it takes.
func (wr *Writer) addPiece(w *scheduler.Waiter, piece []byte) error {
	for {
		n := min(len(piece), wr.room())
		if len(wr.entries.offsets) > 0 {
			wr.entries.cells = append(wr.entries.cells, piece[:n]...)
		} else {
			wr.lead = append(wr.lead, piece[:n]...)
		}
		if piece = piece[n:]; len(piece) == 0 {
			return nil
		}
		if err := wr.closeBlock(w); err != nil {
			return err
		}
	}
}

func (wr *Writer) closeBlock(w *scheduler.Waiter) error {
	page.SetKind(wr.page, page.Block)
	wr.entries.lay(blockOf(wr.page), wr.lead, wr.skipped)
	if wr.skipped++; len(wr.entries.offsets) > 0 {
		wr.skipped = 0
	}
	wr.entries.reset()
	wr.lead = wr.lead[:0]
	wr.table.blocks++
	return wr.write(w, wr.page, wr.options.Heat)
}

func (wr *Writer) write(w *scheduler.Waiter, p []byte, heat bufferpool.Heat) error {
	id, err := wr.out.Add(w, p, heat)
	if err == nil {
		wr.table.addPages(id, 1)
	}
	w.Pace(8)
	return err
}

// settleFence adds the fence of the block in which the last key started. next is nil at the table's end.
func (wr *Writer) settleFence(next []byte) {
	fence := wr.last
	if next != nil && wr.fenceNumber&1 == 0 {
		if short := keys.Separator(fence, next); len(short) < min(len(next), len(fence)) {
			fence = short
		}
	}
	size := wr.fences.bytes() + maxCellOverhead + len(fence)
	if wr.options.Filter {
		size += filterBytes(len(wr.hashes))
	}
	if size > len(wr.page)-page.HeaderBytes {
		wr.closeIndexPage()
	}
	wr.fences.open(fence, 0, wr.fenceNumber)
	wr.lastFence, wr.fencedKeys, wr.fenced = append(wr.lastFence[:0], fence...), len(wr.hashes), false
}

func (wr *Writer) closeIndexPage() {
	if wr.options.Filter {
		wr.filter = newFilter(wr.filter, wr.hashes[:wr.fencedKeys])
		wr.hashes, wr.fencedKeys = slices.Delete(wr.hashes, 0, wr.fencedKeys), 0
	}
	wr.index = slices.Grow(wr.index, len(wr.page))[:len(wr.index)+len(wr.page)]
	p := wr.index[len(wr.index)-len(wr.page):]
	page.SetKind(p, page.Index)
	wr.fences.lay(blockOf(p), wr.filter, 0)
	wr.fences.reset()
	if wr.top.bytes()+len(wr.lastFence) <= leastTopBytes+wr.table.blocks*(len(wr.page)/topShare) {
		unfenced := len(wr.index)/len(wr.page) - 1 - len(wr.top.offsets)
		wr.top.open(wr.lastFence, 0, uint64(unfenced))
	}
}

// Cut ends the table, if one has been begun. The next entry must have another key.
func (wr *Writer) Cut(w *scheduler.Waiter) error {
	t := wr.table
	if t == nil {
		return nil
	}
	if err := wr.closeBlock(w); err != nil {
		return err
	}
	wr.settleFence(nil)
	top := &wr.fences
	if wr.options.Filter || len(wr.index) > 0 || top.bytes() > maxInlineBytes {
		wr.closeIndexPage()
		top = &wr.top
	}
	t.Last, t.top = bytes.Clone(wr.last), make(block, top.bytes())
	top.lay(t.top, nil, 0)
	top.reset()
	for p := range slices.Chunk(wr.index, len(wr.page)) {
		if err := wr.write(w, p, bufferpool.Guide); err != nil {
			return err
		}
	}
	wr.table, wr.index, wr.skipped = nil, wr.index[:0], 0
	return nil
}

// Finish returns the tables, once they can be read. If it fails, Abandon must follow.
func (wr *Writer) Finish(w *scheduler.Waiter) (Tables, error) {
	if err := wr.Cut(w); err != nil {
		return nil, err
	}
	if err := wr.out.Close(w, true); err != nil {
		return nil, err
	}
	for _, t := range wr.tables {
		t.Measure(wr.pool)
	}
	return wr.tables, nil
}

// Abandon frees all that has been written.
func (wr *Writer) Abandon(w *scheduler.Waiter) {
	// Either fails only once writing has stopped for good.
	_ = wr.out.Close(w, false)
	for _, t := range wr.tables {
		_ = t.Free(w, wr.pool)
	}
	wr.tables = nil
}
