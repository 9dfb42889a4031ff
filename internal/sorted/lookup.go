package sorted

import (
	"bytes"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A Query asks one table after another for the newest version of a key as of a commit.
type Query struct {
	Key     []byte
	AsOf    layout.Seq
	NoValue bool
	hash    uint64

	// The answer. The value is appended to Value.
	Found, Deleted bool
	Seq            layout.Seq
	Value          []byte
}

// NewQuery returns a query that appends to dst.
func NewQuery(key []byte, asOf layout.Seq, dst []byte) Query {
	return Query{Key: key, AsOf: asOf, Value: dst, hash: xxhash.Sum64(key)}
}

const (
	notABlock    = "is not the part of a sorted table that should be there"
	malformed    = "has a malformed entry"
	malformedTop = "belongs to a table with a malformed index"
)

// Prefetch starts the read that Get would need. It reports whether the key is most likely here.
func (t *Table) Prefetch(w *scheduler.Waiter, pool *bufferpool.Pool, q *Query) bool {
	at, err := t.locate(w, pool, q.Key, q)
	if err != nil || at.block == t.blocks {
		return false
	}
	if at.spills {
		t.prefetch(w, pool, bufferpool.Seen, at.block, at.block+2)
	} else {
		pool.Prefetch(w, bufferpool.Seen, t.id(at.block))
	}
	return at.filtered
}

// Vouches reports whether the table has a filter that can be read, and that admits a key.
func (t *Table) Vouches(w *scheduler.Waiter, pool *bufferpool.Pool, key []byte) bool {
	q := NewQuery(key, 0, nil)
	at, err := t.locate(w, pool, key, &q)
	return err == nil && at.filtered && at.block < t.blocks
}

// prefetch starts to read some blocks, those that are neighbours in one request.
func (t *Table) prefetch(w *scheduler.Waiter, pool *bufferpool.Pool, heat bufferpool.Heat, from, to int) {
	var buffer [64]page.ID
	for to = min(to, t.blocks); from < to; {
		ids := buffer[:min(len(buffer), to-from)]
		for i := range ids {
			ids[i] = t.id(from + i)
		}
		pool.Prefetch(w, heat, ids...)
		from += len(ids)
	}
}

// Get answers a query, if the table has a version of the key that is old enough.
func (t *Table) Get(w *scheduler.Waiter, pool *bufferpool.Pool, q *Query) error {
	at, err := t.locate(w, pool, q.Key, q)
	if at.spills && !q.NoValue {
		t.prefetch(w, pool, bufferpool.Seen, at.block, at.block+2)
	}
	for number, continued := at.block, false; err == nil && number < t.blocks; {
		var view bufferpool.Page
		id := t.id(number)
		if err := pool.Fix(w, id, bufferpool.Used, &view); err != nil {
			return err
		}
		var c cell
		b := blockOf(view.Bytes())
		found, next, ok := t.versionIn(b, q, continued, &c)
		value := q.Value
		if found && !q.NoValue {
			value = append(value, c.value...)
		}
		ok = ok && page.KindOf(view.Bytes()) == page.Block
		switch {
		case !view.Valid():
		case !ok:
			return pool.Corrupt(id, notABlock)
		case next:
			number, continued = number+1+c.more/(len(b)-headerBytes), true
		case !found:
			return nil
		default:
			q.Found, q.Deleted, q.Seq, q.Value = true, c.deleted, t.Floor+c.number, value
			if c.more == 0 || q.NoValue {
				return nil
			}
			return t.appendRest(w, pool, number+1, c.more, q)
		}
	}
	return err
}

// versionIn sets c to the version that a query wants, or says that the next block may
// have it. continued says that the block before ended with versions of the key.
func (t *Table) versionIn(b block, q *Query, continued bool, c *cell) (found, next, ok bool) {
	i, ok := b.search(q.Key, c)
	for next = continued; ok && i < b.count(); i++ {
		if ok = b.cell(i, c); !ok || !bytes.Equal(c.key, q.Key) {
			return false, false, ok
		}
		if t.Floor+c.number <= q.AsOf {
			return true, false, true
		}
		next = true
	}
	return false, next, ok
}

// appendRest appends to a query's value the bytes that go on from a block.
func (t *Table) appendRest(w *scheduler.Waiter, pool *bufferpool.Pool, number, more int, q *Query) error {
	capacity := pool.PageBytes() - page.HeaderBytes - headerBytes
	end, window, heat := number+(more+capacity-1)/capacity, max(2, min(256, pool.Frames()/16)), bufferpool.Used
	if end > t.blocks {
		return pool.Corrupt(t.id(number-1), malformed)
	}
	if end-number > streamBlocks {
		heat = bufferpool.Streamed
	}
	q.Value = slices.Grow(q.Value, more)
	for fetched := number; more > 0; w.Pace(2) {
		if fetched < end && fetched-number <= window/2 {
			t.prefetch(w, pool, min(heat, bufferpool.Seen), fetched, min(end, number+window))
			fetched = min(end, number+window)
		}
		var view bufferpool.Page
		if err := pool.Fix(w, t.id(number), heat, &view); err != nil {
			return err
		}
		lead, kind := blockOf(view.Bytes()).lead(), page.KindOf(view.Bytes())
		longer := append(q.Value, lead[:min(len(lead), more)]...) //nolint:gocritic // it counts only if the view is valid
		if !view.Valid() {
			continue
		}
		if kind != page.Block || len(lead) != min(more, capacity) {
			return pool.Corrupt(t.id(number), notABlock)
		}
		pool.Forget(w, &view)
		q.Value, more, number = longer, more-len(lead), number+1
	}
	return nil
}
