package sorted

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// streamBlocks is the length from which a walk gives back the frames that it has used.
const streamBlocks = 32

// A Cursor is a Source for a range of some tables. It reads from copies of their blocks.
type Cursor struct {
	pool    *bufferpool.Pool
	tables  Tables // those not yet begun
	bounds  keys.Range
	reverse bool
	ahead   Ahead

	table      *Table
	first, end int // the blocks of table that the bounds are expected to take
	fetched    int // read-ahead has come as far as this block
	seeking    bool
	current    copied
	other      copied // the block before, or one that a value goes on in
	index      int    // of the next cell; in reverse, one more
	entry      Entry
	piece      int // the block that holds the next piece of the entry's value
	more       int

	// Blocks counts those that the cursor has read, from the cache or the device.
	Blocks int
}

type copied struct {
	block
	page   []byte
	number int // -1 for none
}

// Ahead bounds the blocks that a cursor has in flight. It starts with the least, and grows with the walk.
type Ahead struct {
	Least, Most int
	// Once says that nobody is expected to want the blocks again.
	Once bool
}

// Open starts a walk, and its first reads. The bounds must not change during the walk.
func (c *Cursor) Open(w *scheduler.Waiter, pool *bufferpool.Pool, tables Tables, bounds keys.Range, reverse bool, ahead Ahead) error {
	if len(c.current.page) != pool.PageBytes() {
		c.current.page, c.other.page = make([]byte, pool.PageBytes()), make([]byte, pool.PageBytes())
	}
	c.pool, c.tables, c.bounds, c.reverse, c.ahead, c.Blocks = pool, tables.Overlapping(bounds), bounds, reverse, ahead, 0
	return c.nextTable(w)
}

func (c *Cursor) nextTable(w *scheduler.Waiter) error {
	if c.table = nil; len(c.tables) == 0 {
		return nil
	}
	t, last := c.tables[0], len(c.tables)-1
	if c.reverse {
		t, c.tables = c.tables[last], c.tables[:last]
	} else {
		c.tables = c.tables[1:]
	}
	c.first, c.end, c.seeking = 0, t.blocks, false
	if bytes.Compare(c.bounds.Start, t.First) > 0 {
		at, err := t.locate(w, c.pool, c.bounds.Start, nil)
		if err != nil {
			return err
		}
		c.first, c.seeking = at.block, !c.reverse
	}
	if !keys.Below(t.Last, c.bounds.End) {
		at, err := t.locate(w, c.pool, c.bounds.End, nil)
		if err != nil {
			return err
		}
		c.end, c.seeking = min(at.block+1, t.blocks), c.seeking || c.reverse
	}
	c.table, c.current.block, c.current.number, c.other.number, c.index, c.entry.More = t, nil, -1, -1, 0, 0
	if c.fetched = c.first; c.reverse {
		c.fetched = c.end
		c.readAhead(w, c.end-1)
	} else {
		c.readAhead(w, c.first)
	}
	return nil
}

func (c *Cursor) heat() bufferpool.Heat {
	if c.ahead.Once || c.Blocks >= streamBlocks {
		return bufferpool.Streamed
	}
	return bufferpool.Seen
}

// readAhead keeps a window in flight from a block on, and fills it up when it is
// half empty. A young scan may end at any moment, and first uses up all that it has.
func (c *Cursor) readAhead(w *scheduler.Waiter, number int) {
	window, low := min(max(c.Blocks/2, c.ahead.Least), c.ahead.Most), 0
	if c.heat() == bufferpool.Streamed {
		low = window / 2
	}
	if c.reverse {
		if from := max(c.first, number+1-window); number+1-c.fetched <= low && from < c.fetched {
			c.table.prefetch(w, c.pool, c.heat(), from, min(c.fetched, number+1))
			c.fetched = from
		}
	} else if to := min(c.end, number+window); c.fetched-number <= low && to > c.fetched {
		c.table.prefetch(w, c.pool, c.heat(), max(c.fetched, number), to)
		c.fetched = to
	}
}

// fetch makes a block the other one, and leaves the current one alone.
func (c *Cursor) fetch(w *scheduler.Waiter, number int) error {
	if c.other.number == number {
		return nil
	}
	c.readAhead(w, number)
	c.other.number = -1
	id := c.table.id(number)
	for {
		var view bufferpool.Page
		if err := c.pool.Fix(w, id, c.heat(), &view); err != nil {
			return err
		}
		if copy(c.other.page, view.Bytes()); view.Valid() {
			c.pool.Forget(w, &view)
			break
		}
	}
	if page.KindOf(c.other.page) != page.Block {
		return c.pool.Corrupt(id, notABlock)
	}
	c.other.block, c.other.number = blockOf(c.other.page), number
	c.Blocks++
	w.Pace(4)
	return nil
}

// load makes a block the current one. If it cannot be read, it counts as empty.
func (c *Cursor) load(w *scheduler.Waiter, number int) error {
	err := c.fetch(w, number)
	c.current, c.other, c.index, c.entry.More = c.other, c.current, 0, 0
	if c.current.number = number; err != nil {
		c.current.block = nil
	}
	if c.other.block == nil {
		c.other.number = -1
	}
	return err
}

func (c *Cursor) count() int {
	if c.current.block == nil {
		return 0
	}
	return c.current.count()
}

func (c *Cursor) capacity() int { return len(c.current.page) - page.HeaderBytes - headerBytes }

// seek stands before the first cell at or after key, which is in a block from some number on.
func (c *Cursor) seek(w *scheduler.Waiter, number int, key []byte) error {
	for c.seeking = false; number < c.table.blocks; number++ {
		if err := c.load(w, number); err != nil {
			return err
		}
		var found cell
		var ok bool
		if c.index, ok = c.current.search(key, &found); !ok {
			return c.pool.Corrupt(c.table.id(number), malformed)
		}
		if c.index < c.count() {
			break
		}
	}
	return nil
}

// Next returns the next entry in the range, or nil.
func (c *Cursor) Next(w *scheduler.Waiter) (*Entry, error) {
	for c.table != nil {
		if !c.reverse && c.index < c.count() || c.reverse && c.index > 0 {
			return c.take()
		}
		if err := c.nextBlock(w); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (c *Cursor) nextBlock(w *scheduler.Waiter) error {
	if c.seeking && c.reverse {
		return c.seek(w, c.end-1, c.bounds.End)
	} else if c.seeking {
		return c.seek(w, c.first, c.bounds.Start)
	}
	var number int
	switch begun := c.current.number >= 0; {
	case !c.reverse && begun:
		number = c.current.number + 1 + c.entry.More/c.capacity()
	case !c.reverse:
		number = c.first
	case begun:
		number = c.current.number - 1 - c.current.skipped()
	default:
		number = c.end - 1
	}
	if number < 0 || number >= c.table.blocks {
		return c.nextTable(w)
	}
	err := c.load(w, number)
	if c.reverse {
		c.index = c.count()
	}
	return err
}

func (c *Cursor) take() (*Entry, error) {
	i := c.index
	if c.index++; c.reverse {
		i--
		c.index = i
	}
	var found cell
	if !c.current.cell(i, &found) {
		return nil, c.Corrupt(malformed)
	}
	number := c.current.number
	if !c.reverse && number >= c.end-1 && !keys.Below(found.key, c.bounds.End) || c.reverse && bytes.Compare(found.key, c.bounds.Start) < 0 {
		c.table = nil
		return nil, nil
	}
	c.entry = Entry{found.key, found.value, found.more, c.table.Floor + found.number, found.deleted}
	c.piece, c.more = number+1, found.more
	return &c.entry, nil
}

// NextPiece returns the lead of the next block that the value goes on in.
func (c *Cursor) NextPiece(w *scheduler.Waiter) ([]byte, error) {
	if c.piece >= c.table.blocks {
		return nil, c.Corrupt(malformed)
	}
	if err := c.fetch(w, c.piece); err != nil {
		return nil, err
	}
	lead := c.other.lead()
	if len(lead) != min(c.more, c.capacity()) {
		return nil, c.pool.Corrupt(c.table.id(c.piece), notABlock)
	}
	c.piece, c.more = c.piece+1, c.more-len(lead)
	return lead, nil
}

// Corrupt returns an ErrCorrupt for the block of the current entry.
func (c *Cursor) Corrupt(reason string) error {
	return c.pool.Corrupt(c.table.id(c.current.number), reason)
}

// CheckIndex returns an error unless a lookup of the current entry, the newest of its key, would come to its block.
func (c *Cursor) CheckIndex(w *scheduler.Waiter) error {
	t, q := c.table, NewQuery(c.entry.Key, 0, nil)
	at, err := t.locate(w, c.pool, q.Key, &q)
	if err == nil && (at.block != c.current.number || c.entry.Seq > t.Newest || bytes.Compare(q.Key, t.First) < 0 || bytes.Compare(q.Key, t.Last) > 0) {
		err = c.Corrupt("has a key that a lookup does not find")
	}
	return err
}

// Table returns the table of the current entry.
func (c *Cursor) Table() *Table { return c.table }
