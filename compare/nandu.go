package main

import (
	"context"
	"errors"
	"iter"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/tpccstore"
	"github.com/nandudb/nandu/internal/workload"
)

// nanduStore has default options but for its memory and the LSM rows' shape, and
// uses no tasks: its callers are ordinary goroutines, as the peers' are.
type nanduStore struct {
	*tpccstore.Store // if it holds TPC-C
	db               *engine.DB
	records          *engine.Table // if not
}

func openNandu(cfg storeConfig) (store, error) {
	db, err := engine.Open(cfg.dir, &engine.Options{CacheBytes: cfg.memoryBytes, NoSync: cfg.filling})
	if err != nil {
		return nil, err
	}
	s := &nanduStore{db: db}
	if cfg.warehouses > 0 {
		s.Store, err = tpccstore.Open(db, nil)
	} else {
		s.records, err = db.Table(workload.TableName, cfg.shape.tableOptions())
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

// tableOptions is nil, for a B-tree, if shape is.
func (shape *lsmShape) tableOptions() *engine.TableOptions {
	if shape == nil {
		return nil
	}
	return &engine.TableOptions{
		Layout: engine.Leveled, MemtableBytes: shape.memtableBytes, TableBytes: shape.tableBytes,
		Level0Runs: level0Runs, LevelBytes: []int64{shape.level1Bytes},
	}
}

func (*nanduStore) expect(int) {}

func (s *nanduStore) get(key, dst []byte) ([]byte, error) { return s.records.Get(key, dst) }

func (s *nanduStore) put(key, value []byte) error { return s.records.Put(key, value) }

func (s *nanduStore) modify(key []byte, change func([]byte) ([]byte, error)) error {
	return s.db.Update(context.Background(), func(tx *engine.Tx) error {
		old, err := tx.Get(s.records, key, nil)
		if err != nil {
			return err
		}
		value, err := change(old)
		if err != nil {
			return err
		}
		return tx.Put(s.records, key, value)
	})
}

func (s *nanduStore) scan(start, end []byte, visit func(key, value []byte) bool) error {
	return s.db.View(context.Background(), func(tx *engine.Tx) error {
		tx.Scan(s.records, engine.Range{Start: start, End: end})(visit)
		return tx.Err()
	})
}

func (s *nanduStore) putSorted(batch []record) error {
	return s.db.Update(context.Background(), func(tx *engine.Tx) error {
		for _, r := range batch {
			if err := tx.Put(s.records, r.key, r.value); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *nanduStore) fill(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error {
	return s.records.Load(ctx, sorted)
}

func (s *nanduStore) settle(ctx context.Context) error { return s.db.Checkpoint(ctx) }

func (s *nanduStore) putUnsynced(ctx context.Context, records iter.Seq2[[]byte, []byte]) error {
	return s.db.Update(ctx, func(tx *engine.Tx) error {
		for key, value := range records {
			if err := tx.Put(s.records, key, value); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *nanduStore) quiesce(ctx context.Context) error {
	if err := bench.Settle(ctx, s.db); err != nil {
		return err
	}
	return s.db.Checkpoint(ctx)
}

func (s *nanduStore) close() error { return s.db.Close() }
