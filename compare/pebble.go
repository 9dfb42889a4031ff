package main

import (
	"context"
	"errors"
	"hash/maphash"
	"iter"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"github.com/nandudb/nandu/tpcc"
)

// pebbleStore makes up for Pebble's lack of transactions with locks: one for each
// warehouse, or for each stripe of the records. A lock is given up before the
// wait for the sync, so that a hot key does not cost one sync for each writer.
type pebbleStore struct {
	db         *pebble.DB
	warehouses []sync.Mutex // by number, from 1
	stripes    [1 << 16]sync.Mutex
	seed       maphash.Seed
}

// quietPebble drops Pebble's notes, and keeps its errors.
type quietPebble struct{ pebble.Logger }

func (quietPebble) Infof(string, ...any) {}

func openPebble(cfg storeConfig) (store, error) {
	// The level-0, file and compaction limits are those of Pebble's own benchmarks.
	// Blocks stay at the default 4 KiB, which suits lookups on a cold cache.
	opts := &pebble.Options{
		CacheSize:                   cfg.memoryBytes, // the memtables come out of it
		MemTableSize:                uint64(memtableBytes(cfg.memoryBytes)),
		MemTableStopWritesThreshold: 4,
		FormatMajorVersion:          pebble.FormatNewest,
		L0CompactionThreshold:       2,
		L0StopWritesThreshold:       1000,
		MaxOpenFiles:                16384,
		CompactionConcurrencyRange:  func() (lower, upper int) { return 1, 3 },
		Logger:                      quietPebble{pebble.DefaultLogger},
	}
	if cfg.shape != nil {
		cfg.shape.applyToPebble(opts)
	}
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	for level := range opts.Levels {
		opts.Levels[level].FilterPolicy = bloom.FilterPolicy(10)
	}
	db, err := pebble.Open(cfg.dir, opts)
	if err != nil {
		return nil, err
	}
	return &pebbleStore{db: db, warehouses: make([]sync.Mutex, cfg.warehouses+1), seed: maphash.MakeSeed()}, nil
}

func (*pebbleStore) expect(int) {}

func (s *pebbleStore) get(key, dst []byte) ([]byte, error) { return pebbleGet(s.db, key, dst) }

func (s *pebbleStore) put(key, value []byte) error { return s.db.Set(key, value, pebble.Sync) }

func (s *pebbleStore) modify(key []byte, change func([]byte) ([]byte, error)) error {
	lock := &s.stripes[maphash.Bytes(s.seed, key)%uint64(len(s.stripes))]
	lock.Lock()
	return s.commit(s.db.NewBatch(), lock.Unlock, func(batch *pebble.Batch) error {
		old, closer, err := s.db.Get(key)
		if err != nil {
			return err
		}
		defer closer.Close()
		value, err := change(old)
		if err != nil {
			return err
		}
		return batch.Set(key, value, nil)
	})
}

// commit builds a batch and makes it visible, unlocks, and waits until it is durable.
func (s *pebbleStore) commit(batch *pebble.Batch, unlock func(), build func(*pebble.Batch) error) error {
	defer batch.Close()
	err := build(batch)
	if err != nil || batch.Empty() {
		unlock()
		return err
	}
	err = s.db.ApplyNoSyncWait(batch, pebble.Sync)
	unlock()
	if err != nil {
		return err
	}
	return batch.SyncWait()
}

func (s *pebbleStore) scan(start, end []byte, visit func(key, value []byte) bool) error {
	return pebbleScan(s.db, start, end, visit)
}

func (s *pebbleStore) putSorted(records []record) error { return s.write(records, pebble.Sync) }

func (s *pebbleStore) write(records []record, durability *pebble.WriteOptions) error {
	batch := s.db.NewBatch()
	defer batch.Close()
	for _, r := range records {
		if err := batch.Set(r.key, r.value, nil); err != nil {
			return err
		}
	}
	return batch.Commit(durability)
}

func (s *pebbleStore) fill(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error {
	return s.fillUnder(ctx, nil, sorted)
}

func (s *pebbleStore) Load(ctx context.Context, t tpcc.Table, sorted iter.Seq2[[]byte, []byte]) error {
	return s.fillUnder(ctx, inTable(nil, t, nil), sorted)
}

func (s *pebbleStore) fillUnder(ctx context.Context, prefix []byte, sorted iter.Seq2[[]byte, []byte]) error {
	return inBatches(ctx, prefix, sorted, func(batch []record) error { return s.write(batch, pebble.NoSync) })
}

// settle compacts everything into the last level, so that a lookup reads one block.
func (s *pebbleStore) settle(ctx context.Context) error {
	if err := s.db.Flush(); err != nil {
		return err
	}
	return s.db.Compact(ctx, []byte{0}, []byte{0xff}, true)
}

func (s *pebbleStore) close() error { return s.db.Close() }

// View takes a snapshot in place of locks.
func (s *pebbleStore) View(_ context.Context, _ []int, fn func(tpcc.Tx) error) error {
	snapshot := s.db.NewSnapshot()
	defer snapshot.Close()
	return fn(&pebbleTx{reader: snapshot})
}

func (s *pebbleStore) Update(_ context.Context, warehouses []int, fn func(tpcc.Tx) error) error {
	for _, w := range warehouses {
		s.warehouses[w].Lock()
	}
	unlock := func() {
		for _, w := range warehouses {
			s.warehouses[w].Unlock()
		}
	}
	return s.commit(s.db.NewIndexedBatch(), unlock, func(batch *pebble.Batch) error {
		return fn(&pebbleTx{reader: batch, batch: batch})
	})
}

type pebbleTx struct {
	reader   pebble.Reader
	batch    *pebble.Batch // nil in a View
	key, end []byte        // scratch
}

func (p *pebbleTx) inTable(t tpcc.Table, key []byte) []byte {
	p.key = inTable(p.key[:0], t, key)
	return p.key
}

func (p *pebbleTx) Get(t tpcc.Table, key, dst []byte) ([]byte, error) {
	return pebbleGet(p.reader, p.inTable(t, key), dst)
}

func (p *pebbleTx) Put(t tpcc.Table, key, value []byte) error {
	return p.batch.Set(p.inTable(t, key), value, nil)
}

func (p *pebbleTx) Delete(t tpcc.Table, key []byte) error {
	return p.batch.Delete(p.inTable(t, key), nil)
}

func (p *pebbleTx) Scan(t tpcc.Table, start, end []byte, visit func(key, value []byte) bool) error {
	p.end = inTable(p.end[:0], t, end)
	return pebbleScan(p.reader, p.inTable(t, start), p.end, func(key, value []byte) bool { return visit(key[1:], value) })
}

func (*pebbleTx) Prefetch(tpcc.Table, ...[]byte) {}

func pebbleGet(reader pebble.Reader, key, dst []byte) ([]byte, error) {
	value, closer, err := reader.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		err = tpcc.ErrNotFound
	}
	if err != nil {
		return dst, err
	}
	dst = append(dst, value...)
	return dst, closer.Close()
}

func pebbleScan(reader pebble.Reader, start, end []byte, visit func(key, value []byte) bool) error {
	it, err := reader.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		return err
	}
	for ok := it.First(); ok && visit(it.Key(), it.Value()); {
		ok = it.Next()
	}
	return it.Close()
}
