package btree

import (
	"errors"
	"sync"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// A tree maps keys to their newest values.
type tree struct {
	pool  *bufferpool.Pool
	arena *pagemap.Arena
	root  page.ID
}

// newTree returns an empty tree in an arena of its own.
func newTree(w *scheduler.Waiter, pool *bufferpool.Pool) (tree, error) {
	t := tree{pool: pool, arena: pool.Map().NewArena()}
	var root bufferpool.Page
	if err := pool.New(w, t.arena, bufferpool.Guide, &root); err != nil {
		pool.Drop(w, t.arena)
		return tree{}, err
	}
	node(root.Bytes()).format(0)
	t.root = root.ID()
	pool.Unlock(&root)
	return t, nil
}

// A descent says which node to find, and then holds the way to it.
type descent struct {
	level  int
	heat   bufferpool.Heat // for a leaf
	before bool            // find the keys just below the given one; below an empty one, the last
	cached bool            // stop with errNotCached rather than read a leaf
	fenced bool            // also find where the node's keys end, or with before, where they start

	// shortcut says that parent, if it is still valid, covers the key, and holds the fence.
	shortcut bool

	node, parent bufferpool.Page
	index        int // of node among parent's children; -1 if node is the root
	fence        []byte
	hasFence     bool
}

var errNotCached = errors.New("the leaf is not in memory")

// descend finds the node at d.level that covers key, or the root if that is
// lower. Its view was valid at some moment when the parent's was too.
func (t *tree) descend(w *scheduler.Waiter, key []byte, d *descent) error {
	for tries := 0; ; tries++ {
		if done, err := t.tryDescend(w, key, d); done {
			return err
		}
		w.Backoff(tries)
	}
}

func (t *tree) tryDescend(w *scheduler.Waiter, key []byte, d *descent) (done bool, err error) {
	d.index, d.hasFence = -1, false
	start, shortcut := t.root, d.shortcut
	if d.shortcut = false; shortcut {
		start, d.node = d.parent.ID(), d.parent
	} else if err := t.pool.Fix(w, start, bufferpool.Guide, &d.node); err != nil {
		return true, err
	}
	for id, level := start, node(d.node.Bytes()).level(); ; level-- {
		n := node(d.node.Bytes())
		if n.level() != level || page.KindOf(n) != kindAt(level) {
			return d.node.Valid(), t.pool.Corrupt(id, "is not the B-tree node that should be there")
		}
		if level <= d.level {
			return d.index >= 0 || !shortcut, nil
		}
		d.parent, d.index = d.node, d.choose(n, key)
		if id = n.child(d.index); !d.parent.Valid() {
			return false, nil
		}
		heat := bufferpool.Guide
		if level == 1 {
			if heat = d.heat; d.cached && !t.pool.Resident(id) {
				return true, errNotCached
			}
		}
		err := t.pool.Fix(w, id, heat, &d.node)
		if valid := d.parent.Valid(); err != nil || !valid {
			return valid, err
		}
	}
}

// choose returns the child of an inner node to take, and notes the fence. The deepest is the tightest.
func (d *descent) choose(n node, key []byte) int {
	index, found := n.search(key)
	switch {
	case d.before && len(key) == 0:
		index = n.count()
	case found && !d.before:
		index++
	}
	if d.fenced {
		fence := index
		if d.before {
			fence--
		}
		if fence >= 0 && fence < n.count() {
			d.fence, d.hasFence = n.appendKey(d.fence[:0], fence), true
		}
	}
	return index
}

// An entry is what a lookup found.
type entry struct {
	value
	found  bool
	intact bool   // its cell can be overwritten, even if the leaf is malformed
	stamp  uint64 // of the leaf
}

// lookup appends the value of key to dst, in the entry's bytes.
func (t *tree) lookup(w *scheduler.Waiter, key, dst []byte) (entry, error) {
	for {
		d := descent{heat: bufferpool.Used}
		if err := t.descend(w, key, &d); err != nil {
			return entry{}, err
		}
		if e := read(node(d.node.Bytes()), key, dst); d.node.Valid() {
			return e, nil
		}
	}
}

func read(leaf node, key, dst []byte) (e entry) {
	i, found := leaf.search(key)
	e.bytes, e.found, e.stamp = dst, found, leaf.stamp()
	if found {
		memory.Prefetch(leaf.startOfCell(i)) // or its length would be one cache miss, and the rest another
		v := leaf.value(i)
		e.bytes, e.reference, e.intact = append(dst, v.bytes...), v.reference, leaf.intact(i, v)
	}
	return e
}

// A finger stays on the leaf of the last key, so that ascending keys skip most descents.
type finger struct {
	descent
	set bool
}

// covers reports whether key, which is not below the last, belongs in the finger's leaf.
func (f *finger) covers(key []byte) bool { return !f.hasFence || keys.Below(key, f.fence) }

// move puts the finger on the leaf for key, which is not below the last. It reports whether it descended.
func (t *tree) move(w *scheduler.Waiter, f *finger, key []byte) (bool, error) {
	// A leaf's range changes only together with its version.
	if f.set && f.node.Valid() && f.covers(key) {
		return false, nil
	}
	f.level, f.heat, f.fenced = 0, bufferpool.Used, true
	err := t.descend(w, key, &f.descent)
	f.set = err == nil
	return true, err
}

// lookupAt is lookup by way of a finger.
func (t *tree) lookupAt(w *scheduler.Waiter, f *finger, key, dst []byte) (e entry, descended bool, err error) {
	for {
		moved, err := t.move(w, f, key)
		if err != nil {
			return entry{}, false, err
		}
		descended = descended || moved
		if e := read(node(f.node.Bytes()), key, dst); f.node.Valid() {
			return e, descended, nil
		}
	}
}

// scratch is the working memory of one writer.
type scratch struct {
	spare, other     node
	low, high        []byte // keys
	finger, recorder finger // in the table, and in the history
	old, reference   []byte
	versionKey       []byte
	gap              gap
	run, versions    []writeset.Write
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (t *tree) takeScratch() *scratch {
	s := scratches.Get().(*scratch)
	if n := t.pool.PageBytes(); len(s.spare) != n {
		s.spare, s.other = make(node, n), make(node, n)
	}
	s.restart()
	return s
}

// restart forgets all that holds only while keys ascend.
func (s *scratch) restart() { s.finger.set, s.recorder.set, s.gap.open = false, false, false }

func (s *scratch) release() { scratches.Put(s) }
