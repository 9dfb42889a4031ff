package btree

import (
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// abreast is the number of keys that descend together.
const abreast = 16

// Prefetch starts to read the leaves for some keys, and brings those that are in
// memory into the processor's cache.
func (t *table) Prefetch(w *scheduler.Waiter, keys *layout.Batch) {
	for first := 0; first < keys.Len(); first += abreast {
		var group [abreast][]byte
		n := min(abreast, keys.Len()-first)
		for i := range n {
			group[i] = keys.Key(first + i)
		}
		t.prefetchAbreast(w, group[:n])
	}
}

// prefetchAbreast takes keys down the tree a level at a time, and each level in
// short loops of one step, so that their cache misses overlap.
func (t *tree) prefetchAbreast(w *scheduler.Waiter, keys [][]byte) {
	var (
		views   [abreast]bufferpool.Page
		indexes [abreast]int
		ids     [abreast]page.ID // zero for a key that has dropped out
		d       descent
	)
	if t.pool.Fix(w, t.root, bufferpool.Guide, &views[0]) != nil {
		return
	}
	for i := range keys {
		views[i], ids[i] = views[0], t.root
	}
	for level := node(views[0].Bytes()).level(); level > 0; level-- {
		for i, key := range keys {
			if n := node(views[i].Bytes()); ids[i] != 0 {
				indexes[i] = d.choose(n, key)
			}
		}
		for i := range keys {
			if ids[i] != 0 {
				ids[i] = node(views[i].Bytes()).child(indexes[i])
			}
		}
		for i := range keys {
			if !views[i].Valid() {
				ids[i] = 0
			}
		}
		heat := bufferpool.Guide
		if level == 1 {
			heat = bufferpool.Seen
		}
		t.pool.Prefetch(w, heat, ids[:len(keys)]...)
		t.pool.Warm(ids[:len(keys)])
		for i, id := range ids[:len(keys)] {
			if id != 0 && !t.pool.TryFix(id, heat, &views[i]) && (level == 1 || t.pool.Fix(w, id, heat, &views[i]) != nil) {
				ids[i] = 0
			}
		}
	}
	for i, key := range keys {
		if leaf := node(views[i].Bytes()); ids[i] != 0 {
			if at, found := leaf.search(key); found {
				memory.Prefetch(leaf.startOfCell(at))
			}
		}
	}
}

// prefetch starts to read the leaf for one key. Inner nodes are read on the spot.
func (t *tree) prefetch(w *scheduler.Waiter, key []byte, d *descent) {
	d.level = 1
	if t.descend(w, key, d) != nil {
		return
	}
	if n := node(d.node.Bytes()); n.level() == 1 {
		if id := n.child(d.choose(n, key)); d.node.Valid() {
			t.pool.Prefetch(w, bufferpool.Seen, id)
		}
	}
}
