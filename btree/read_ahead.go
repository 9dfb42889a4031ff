package btree

import (
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// shortScanLeaves of the least size are read together when a young scan misses. They cost little more than one.
	shortScanLeaves = 5
	// After longScanLeaves, a scan keeps reads in flight ahead of itself.
	longScanLeaves = 8
	// After streamLeaves, it also gives back the frames that it has used.
	streamLeaves = 64

	maxAheadBytes = 16 << 20
	aheadAtOnce   = 64
)

// readAhead keeps the window of leaves in flight ahead of a scan full.
func (t *tree) readAhead(w *scheduler.Waiter, scan *layout.Scan, fence *[]byte) {
	ahead := &scan.Ahead
	window := min(2*scan.Steps, maxAheadBytes/t.pool.PageBytes(), t.pool.Frames()/16)
	for chunk := max(1, min(aheadAtOnce, window/2)); !ahead.Done && ahead.Pages <= window-chunk; {
		if t.prefetchLeaves(w, scan, chunk, fence); scan.Steps >= streamLeaves {
			w.Yield() // or the worker that is to submit the reads would wait for this goroutine's processor
		}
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

// warmSiblings asks the processor for the next leaf of a scan, and at every few
// steps for the headers of those after, so that their cache misses overlap.
func (t *tree) warmSiblings(scan *layout.Scan, d *descent) {
	if scan.Want == 1 || d.index < 0 || d.hasFence && !scan.Rest.Contains(d.fence) {
		return
	}
	var ids [shortScanLeaves - 1]page.ID
	parent, step, want := node(d.parent.Bytes()), 1, 1
	if scan.Reverse {
		step = -1
	}
	if scan.Steps%len(ids) == 0 {
		want = len(ids)
	}
	n := 0
	for i := d.index + step; n < want && i >= 0 && i <= parent.count(); i, n = i+step, n+1 {
		ids[n] = parent.child(i)
	}
	t.pool.Warm(ids[:n])
	var next bufferpool.Page
	if t.pool.TryFix(ids[0], 0, &next) {
		memory.Prefetch(next.Bytes()[:page.MinBytes])
	}
}
