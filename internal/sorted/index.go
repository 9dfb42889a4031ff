package sorted

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A place is where the index sends a key.
type place struct {
	block    int  // the table's number of blocks if the key is past all, or the filter refuses it
	spills   bool // the key's value goes on in the next block
	filtered bool // a filter has been asked
}

// locate finds the first block that may hold key or a later one. With a query, it asks the filter too.
func (t *Table) locate(w *scheduler.Waiter, pool *bufferpool.Pool, key []byte, q *Query) (place, error) {
	if t.pages() == t.blocks {
		at, ok := t.locateIn(t.top, key, q)
		if !ok {
			return at, pool.Corrupt(t.id(0), malformedTop)
		}
		return at, nil
	}
	low, high, ok := t.indexPagesFor(key)
	if !ok {
		return place{}, pool.Corrupt(t.id(0), malformedTop)
	}
	for {
		var view bufferpool.Page
		middle := (low + high) / 2
		id := t.id(t.blocks + middle)
		if err := pool.Fix(w, id, bufferpool.Guide, &view); err != nil {
			return place{}, err
		}
		var at place
		var past bool
		if index := blockOf(view.Bytes()); low == high {
			at, ok = t.locateIn(index, key, q)
		} else {
			var last cell
			n := index.count()
			ok = n > 0 && index.cell(n-1, &last)
			past = bytes.Compare(last.key, key) < 0
		}
		switch ok = ok && page.KindOf(view.Bytes()) == page.Index; {
		case !view.Valid():
		case !ok:
			return at, pool.Corrupt(id, notABlock)
		case low == high:
			return at, nil
		case past:
			low = middle + 1
		default:
			high = middle
		}
	}
}

// indexPagesFor returns the first and the last of the index pages that may have the fence for a key. Mostly they are one.
func (t *Table) indexPagesFor(key []byte) (low, high int, ok bool) {
	var fence cell
	last := t.pages() - t.blocks - 1
	pageOf := func(i int) int { return min(i+int(min(fence.number, uint64(last))), last) }
	i, ok := t.top.search(key, &fence)
	if high = last; i < t.top.count() {
		if high = pageOf(i); fence.number == 0 {
			return high, high, ok
		}
	}
	if i > 0 {
		ok = ok && t.top.cell(i-1, &fence)
		low = min(pageOf(i-1)+1, high)
	}
	return low, high, ok
}

func (t *Table) locateIn(index block, key []byte, q *Query) (place, bool) {
	at := place{block: t.blocks, filtered: len(index.lead()) > 0}
	if q != nil && !filter(index.lead()).admits(q.hash) {
		return at, true
	}
	var fence cell
	i, ok := index.search(key, &fence)
	if !ok || i == index.count() {
		return at, ok
	}
	at.block, at.spills = int(min(fence.number>>1, uint64(t.blocks))), fence.number&1 != 0 && bytes.Equal(fence.key, key)
	return at, at.block < t.blocks
}
