package btree

import (
	"errors"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// shortScanLeaves are read together when a young scan misses. They cost little more than one.
	shortScanLeaves = 5
	// After longScanLeaves, a scan keeps reads in flight ahead of itself.
	longScanLeaves = 8
	// After streamLeaves, it also gives back the frames that it has used.
	streamLeaves = 64

	maxAheadBytes = 4 << 20
	aheadAtOnce   = 64
)

// fill takes one step of a scan: it copies entries from one leaf. It returns that leaf's stamp.
func (t *tree) fill(w *scheduler.Waiter, scan *layout.Scan, fence *[]byte) (stamp uint64, err error) {
	d := descent{heat: bufferpool.Seen, before: scan.Reverse, fenced: true, fence: *fence}
	if scan.Steps >= streamLeaves {
		d.heat = bufferpool.Streamed
	}
	// A scan reads ahead from its first miss on, so one of cached leaves pays nothing for it.
	ahead := &scan.Ahead
	if d.cached = scan.Want > 1; ahead.Pages > 0 {
		if ahead.Pages--; scan.Steps >= longScanLeaves {
			t.readAhead(w, scan, &d.fence)
		}
	}
	for {
		if err := t.descend(w, resumeAt(scan), &d); errors.Is(err, errNotCached) {
			ahead.Key, ahead.Pages, ahead.Done, d.cached = append(ahead.Key[:0], resumeAt(scan)...), 0, false, false
			t.prefetchLeaves(w, scan, shortScanLeaves, &d.fence)
			continue
		} else if err != nil {
			return 0, err
		}
		leaf := node(d.node.Bytes())
		stamp = leaf.stamp()
		if copyEntries(leaf, scan, &d); d.node.Valid() {
			break
		}
	}
	if *fence = d.fence; d.hasFence {
		scan.CoverTo(d.fence)
	} else {
		scan.CoverAll()
	}
	t.pool.Forget(w, &d.node)
	return stamp, nil
}

func resumeAt(scan *layout.Scan) []byte {
	if scan.Reverse {
		return scan.Rest.End
	}
	return scan.Rest.Start
}

// copyEntries fills the batch from a leaf. If it stops at scan.Want, it moves the fence in.
func copyEntries(leaf node, scan *layout.Scan, d *descent) {
	scan.Reset()
	from, _ := leaf.search(scan.Rest.Start)
	to := leaf.count()
	if len(scan.Rest.End) > 0 {
		to, _ = leaf.search(scan.Rest.End)
	}
	i, step, n := from, 1, min(to-from, scan.Want)
	if scan.Reverse {
		i, step = to-1, -1
	}
	if to-from > n {
		edge := from + n
		if scan.Reverse {
			edge = to - n
		}
		d.fence, d.hasFence = leaf.appendKey(d.fence[:0], edge), true
	}
	if n > 8 { // the cells may lie anywhere
		memory.Prefetch(leaf[len(leaf)-min(leaf.u16(offsetHeap)+1, len(leaf), page.MinBytes):])
	}
	// A sound leaf's cells cannot add up to more than a page.
	for prefix, budget := leaf.prefix(), len(leaf); n > 0 && budget > 0; i, n = i+step, n-1 {
		joined, suffixBytes, reference := leaf.cell(i)
		scan.AddJoined(prefix, joined, suffixBytes, reference)
		budget -= len(joined)
	}
}

// readAhead keeps the window of leaves in flight ahead of a scan full.
func (t *tree) readAhead(w *scheduler.Waiter, scan *layout.Scan, fence *[]byte) {
	ahead := &scan.Ahead
	window := min(2*scan.Steps, maxAheadBytes/t.pool.PageBytes(), t.pool.Frames()/16)
	for chunk := max(1, min(aheadAtOnce, window/2)); !ahead.Done && ahead.Pages <= window-chunk; {
		t.prefetchLeaves(w, scan, chunk, fence)
	}
}

// prefetchLeaves starts to read up to n leaves from scan.Ahead on, all children of one node, and moves that on.
func (t *tree) prefetchLeaves(w *scheduler.Waiter, scan *layout.Scan, n int, fence *[]byte) {
	ahead := &scan.Ahead
	d := descent{level: 1, before: scan.Reverse, fenced: true, fence: *fence}
	defer func() { *fence = d.fence }()
	if ahead.Done = t.descend(w, ahead.Key, &d) != nil || node(d.node.Bytes()).level() != 1; ahead.Done {
		return
	}
	inner := node(d.node.Bytes())
	d.fenced = false
	first := d.choose(inner, ahead.Key)
	var last int // the children's indexes, inclusive
	if scan.Reverse {
		d.before = false
		last = max(first-n+1, d.choose(inner, scan.Rest.Start))
		first, last = last, first
		if first > 0 {
			d.fence, d.hasFence = inner.appendKey(d.fence[:0], first-1), true
		}
	} else {
		d.before = true
		if last = min(first+n-1, d.choose(inner, scan.Rest.End)); last < inner.count() {
			d.fence, d.hasFence = inner.appendKey(d.fence[:0], last), true
		}
	}
	var buffer [aheadAtOnce]page.ID
	ids := buffer[:0]
	for i := first; i <= last; i++ {
		ids = append(ids, inner.child(i))
	}
	if !d.node.Valid() {
		return
	}
	ahead.Pages += max(1, len(ids))
	ahead.Key = append(ahead.Key[:0], d.fence...)
	ahead.Done = !d.hasFence || !scan.Rest.Contains(d.fence)

	if scan.Steps >= streamLeaves {
		t.prefetchUncle(w, &d, scan.Reverse)
		t.pool.Prefetch(w, bufferpool.Streamed, ids...)
	} else if len(ids) > 1 || scan.Steps >= longScanLeaves { // a lone leaf is better read by the caller itself
		t.pool.Prefetch(w, bufferpool.Seen, ids...)
	}
}

// prefetchUncle starts to read the inner node that read-ahead will need next.
func (t *tree) prefetchUncle(w *scheduler.Waiter, d *descent, reverse bool) {
	if d.index < 0 {
		return
	}
	parent, next := node(d.parent.Bytes()), d.index+1
	if reverse {
		next = d.index - 1
	}
	if next >= 0 && next <= parent.count() {
		if id := parent.child(next); d.parent.Valid() {
			t.pool.Prefetch(w, bufferpool.Guide, id)
		}
	}
}
