package btree

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A builder makes a table from the bottom up, with full pages that are written
// in key order. Its methods are those of layout.Builder.
type builder struct {
	table     table
	levels    []openNode // from the leaves up
	spare     node
	reference []byte
	last      []byte
}

// An openNode is the node being filled at one level.
type openNode struct {
	node
	separator []byte // from the one before it; nil for the first
}

func newBuilder(h *history) *builder {
	b := &builder{table: table{tree{pool: h.pool, arena: h.pool.Map().NewArena()}, h}, spare: make(node, h.pool.PageBytes())}
	b.addLevel()
	return b
}

func (b *builder) addLevel() node {
	n := make(node, len(b.spare))
	n.format(len(b.levels))
	b.levels = append(b.levels, openNode{node: n})
	return n
}

// Add appends an entry, whose key must be greater than the last.
func (b *builder) Add(w *scheduler.Waiter, key, data []byte) error {
	v, err := b.table.store(w, key, data, &b.reference)
	if err != nil {
		return err
	}
	leaf := b.levels[0].node
	if leaf.insert(leaf.count(), key, v, b.spare) {
		return nil
	}
	b.last = leaf.appendKey(b.last[:0], leaf.count()-1)
	if err := b.closeNode(w, 0, keys.Separator(b.last, key)); err != nil {
		return err
	}
	leaf.insert(0, key, v, b.spare)
	return nil
}

// closeNode writes a level's node and hands it to its parent. The next starts at a separator.
func (b *builder) closeNode(w *scheduler.Waiter, level int, next []byte) error {
	id, err := b.write(w, b.levels[level].node)
	if err != nil {
		return err
	}
	separator := b.levels[level].separator
	if separator == nil {
		b.addLevel().setFirst(id)
	} else if parent := b.levels[level+1].node; !parent.insertChild(parent.count(), separator, id, b.spare) {
		if err := b.closeNode(w, level+1, separator); err != nil {
			return err
		}
		parent.setFirst(id)
	}
	b.levels[level].format(level)
	b.levels[level].separator = bytes.Clone(next)
	return nil
}

func (b *builder) write(w *scheduler.Waiter, n node) (page.ID, error) {
	var view bufferpool.Page
	pool := b.table.pool
	if err := pool.New(w, b.table.arena, heatAt(n.level()), &view); err != nil {
		return 0, err
	}
	copy(view.Bytes(), n)
	id := view.ID()
	if w.Pace(16); n.level() > 0 { // inner nodes stay, and out of the way of the leaves on disk
		pool.Unlock(&view)
		return id, nil
	}
	return id, pool.WriteBehind(w, &view)
}

// Finish returns the table.
func (b *builder) Finish(w *scheduler.Waiter) (layout.Table, error) {
	for level := 0; level < len(b.levels)-1; level++ {
		if err := b.closeNode(w, level, nil); err != nil {
			return nil, err
		}
	}
	var err error
	if b.table.root, err = b.write(w, b.levels[len(b.levels)-1].node); err != nil {
		return nil, err
	}
	return &b.table, nil
}

// Abandon frees what has been built.
func (b *builder) Abandon(w *scheduler.Waiter) { b.table.pool.Drop(w, b.table.arena) }
