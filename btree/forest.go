package btree

import (
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// A forest makes tables that share a history. Its methods are those of layout.Forest.
type forest struct{ *history }

// NewForest returns the maker of a pool's B-tree tables. It calls onFull, which
// must not wait, when their history has grown enough to want a Collect.
func NewForest(pool *bufferpool.Pool, onFull func()) layout.Forest {
	return forest{newHistory(pool, onFull)}
}

func (f forest) Create(w *scheduler.Waiter) (layout.Table, error) {
	t, err := newTree(w, f.pool)
	if err != nil {
		return nil, err
	}
	return &table{t, f.history}, nil
}

func (f forest) Open(state []byte) (layout.Table, error) {
	t, err := openTree(f.pool, state)
	if err != nil {
		return nil, err
	}
	return &table{t, f.history}, nil
}

func (f forest) NewBuilder() layout.Builder { return newBuilder(f.history) }
