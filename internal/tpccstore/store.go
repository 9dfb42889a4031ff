package tpccstore

import (
	"context"
	"iter"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/tpcc"
)

// A Store is a tpcc.Store. Its own View and Update allocate; a terminal should
// have a Session.
type Store struct {
	db     *engine.DB
	tables [tpcc.NumTables]*engine.Table
}

// Open opens the workload's tables in db, and creates with opts those that are missing.
func Open(db *engine.DB, opts *engine.TableOptions) (*Store, error) {
	s := &Store{db: db}
	for t := range tpcc.NumTables {
		var err error
		if s.tables[t], err = db.Table(t.String(), opts); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Load implements tpcc.Store.
func (s *Store) Load(ctx context.Context, t tpcc.Table, sorted iter.Seq2[[]byte, []byte]) error {
	return s.tables[t].Load(ctx, sorted)
}

// ReadAll reads every row, which leaves it in the cache if there is room.
func (s *Store) ReadAll(ctx context.Context) error {
	return s.db.View(ctx, func(tx *engine.Tx) error {
		for _, t := range s.tables {
			for range tx.Scan(t, engine.Range{}) {
			}
		}
		return nil
	})
}

// View implements tpcc.Session.
func (s *Store) View(ctx context.Context, warehouses []int, fn func(tpcc.Tx) error) error {
	return s.Session().View(ctx, warehouses, fn)
}

// Update implements tpcc.Session.
func (s *Store) Update(ctx context.Context, warehouses []int, fn func(tpcc.Tx) error) error {
	return s.Session().Update(ctx, warehouses, fn)
}
