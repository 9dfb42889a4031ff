package ycsb

import (
	"context"
	"math/rand/v2"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
)

// transactor is a DB or a Task.
type transactor interface {
	View(context.Context, func(*engine.Tx) error) error
	Update(context.Context, func(*engine.Tx) error) error
}

// A TableStore is a table as a Store, for one client.
type TableStore struct {
	db    *engine.DB
	table *engine.Table
	task  *engine.Task // that the client is running as, if any
	old   []byte
}

// NewTableStore returns a Store for an ordinary goroutine.
func NewTableStore(db *engine.DB, table *engine.Table) *TableStore {
	return &TableStore{db: db, table: table}
}

// Clients makes the clients of a run on table, which may be tasks or goroutines.
func (g *Generator) Clients(db *engine.DB, table *engine.Table) func(int, *rand.Rand) bench.Op {
	return func(_ int, rng *rand.Rand) bench.Op {
		store := NewTableStore(db, table)
		client := g.NewClient(store, rng)
		return func(task *engine.Task) (int, error) {
			if store.task != task { // stores lie side by side in memory, so write seldom
				store.task = task
			}
			return client.Do()
		}
	}
}

func (s *TableStore) transactor() transactor {
	if s.task != nil {
		return s.task
	}
	return s.db
}

// Get implements Store.
func (s *TableStore) Get(key, dst []byte) ([]byte, error) {
	if s.task != nil {
		return s.task.Get(s.table, key, dst)
	}
	return s.table.Get(key, dst)
}

// Put implements Store.
func (s *TableStore) Put(key, value []byte) error {
	if s.task != nil {
		return s.task.Put(s.table, key, value)
	}
	return s.table.Put(key, value)
}

// Modify implements Store.
func (s *TableStore) Modify(key []byte, change func([]byte) ([]byte, error)) error {
	return s.transactor().Update(context.Background(), func(tx *engine.Tx) (err error) {
		if s.old, err = tx.Get(s.table, key, s.old[:0]); err != nil {
			return err
		}
		value, err := change(s.old)
		if err != nil {
			return err
		}
		return tx.Put(s.table, key, value)
	})
}

// Scan implements Store.
func (s *TableStore) Scan(start []byte, visit func(key, value []byte) bool) error {
	return s.transactor().View(context.Background(), func(tx *engine.Tx) error {
		tx.Scan(s.table, engine.Range{Start: start})(visit)
		return tx.Err()
	})
}
