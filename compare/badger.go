package main

import (
	"bytes"
	"context"
	"errors"
	"iter"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/nandudb/nandu/tpcc"
)

// badgerStore uses Badger's optimistic transactions, and retries on conflict.
type badgerStore struct {
	db     *badger.DB
	stream *badger.StreamWriter // while filling
}

func openBadger(cfg storeConfig) (store, error) {
	db, err := badger.Open(badger.DefaultOptions(cfg.dir).
		WithSyncWrites(true).
		WithCompression(options.None).
		WithBlockCacheSize(0). // as advised without compression or encryption
		WithMemTableSize(memtableBytes(cfg.memoryBytes)).
		WithDetectConflicts(!cfg.blindWrites).
		WithMetricsEnabled(false).
		WithLoggingLevel(badger.ERROR))
	if err != nil {
		return nil, err
	}
	s := &badgerStore{db: db}
	if cfg.filling {
		s.stream = db.NewStreamWriter()
		if err := s.stream.Prepare(); err != nil {
			return nil, errors.Join(err, s.close())
		}
	}
	return s, nil
}

func (*badgerStore) expect(int) {}

func (s *badgerStore) get(key, dst []byte) ([]byte, error) {
	txn := s.db.NewTransaction(false)
	defer txn.Discard()
	return badgerGet(txn, key, dst)
}

func (s *badgerStore) put(key, value []byte) error {
	return s.db.Update(func(txn *badger.Txn) error { return txn.Set(key, value) })
}

func (s *badgerStore) modify(key []byte, change func([]byte) ([]byte, error)) error {
	return s.retry(func(txn *badger.Txn) error {
		old, err := badgerGet(txn, key, nil)
		if err != nil {
			return err
		}
		value, err := change(old)
		if err != nil {
			return err
		}
		return txn.Set(key, value)
	})
}

func (s *badgerStore) retry(fn func(*badger.Txn) error) error {
	for {
		if err := s.db.Update(fn); !errors.Is(err, badger.ErrConflict) {
			return err
		}
	}
}

func (s *badgerStore) scan(start, end []byte, visit func(key, value []byte) bool) error {
	return s.db.View(func(txn *badger.Txn) error { return badgerScan(txn, start, end, visit) })
}

func (s *badgerStore) putSorted(batch []record) error {
	return s.db.Update(func(txn *badger.Txn) error {
		for _, r := range batch {
			if err := txn.Set(r.key, r.value); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *badgerStore) fill(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error {
	return s.fillUnder(ctx, nil, 0, sorted)
}

func (s *badgerStore) Load(ctx context.Context, t tpcc.Table, sorted iter.Seq2[[]byte, []byte]) error {
	return s.fillUnder(ctx, inTable(nil, t, nil), uint32(t), sorted)
}

// fillUnder writes tables straight into the last level.
func (s *badgerStore) fillUnder(ctx context.Context, prefix []byte, stream uint32, sorted iter.Seq2[[]byte, []byte]) error {
	return inBatches(ctx, prefix, sorted, func(batch []record) error {
		buffer := z.NewBuffer(1<<20, "fill")
		for _, r := range batch {
			badger.KVToBuffer(&pb.KV{Key: r.key, Value: r.value, Version: 1, StreamId: stream}, buffer)
		}
		return errors.Join(s.stream.Write(buffer), buffer.Release())
	})
}

func (s *badgerStore) settle(context.Context) error {
	stream := s.stream
	s.stream = nil
	return stream.Flush()
}

func (s *badgerStore) close() error {
	if s.stream != nil {
		s.stream.Cancel()
	}
	return s.db.Close()
}

func (s *badgerStore) View(_ context.Context, _ []int, fn func(tpcc.Tx) error) error {
	return s.db.View(func(txn *badger.Txn) error { return fn(badgerTx{txn}) })
}

func (s *badgerStore) Update(_ context.Context, _ []int, fn func(tpcc.Tx) error) error {
	return s.retry(func(txn *badger.Txn) error { return fn(badgerTx{txn}) })
}

// badgerTx copies its arguments, because a Txn keeps them until it commits.
type badgerTx struct{ txn *badger.Txn }

func ownKey(t tpcc.Table, key []byte) []byte { return inTable(make([]byte, 0, 1+len(key)), t, key) }

func (b badgerTx) Get(t tpcc.Table, key, dst []byte) ([]byte, error) {
	return badgerGet(b.txn, ownKey(t, key), dst)
}

func (b badgerTx) Put(t tpcc.Table, key, value []byte) error {
	return b.txn.Set(ownKey(t, key), bytes.Clone(value))
}

func (b badgerTx) Delete(t tpcc.Table, key []byte) error { return b.txn.Delete(ownKey(t, key)) }

func (b badgerTx) Scan(t tpcc.Table, start, end []byte, visit func(key, value []byte) bool) error {
	return badgerScan(b.txn, ownKey(t, start), ownKey(t, end), func(key, value []byte) bool { return visit(key[1:], value) })
}

func (badgerTx) Prefetch(tpcc.Table, ...[]byte) {}

func badgerGet(txn *badger.Txn, key, dst []byte) ([]byte, error) {
	item, err := txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		err = tpcc.ErrNotFound
	}
	if err != nil {
		return dst, err
	}
	err = item.Value(func(value []byte) error {
		dst = append(dst, value...)
		return nil
	})
	return dst, err
}

func badgerScan(txn *badger.Txn, start, end []byte, visit func(key, value []byte) bool) error {
	// The prefix lets Badger leave out tables that lie outside the range. Values
	// this small sit beside their keys, so prefetching them would only add work.
	shared := 0
	for shared < min(len(start), len(end)) && start[shared] == end[shared] {
		shared++
	}
	it := txn.NewIterator(badger.IteratorOptions{Prefix: start[:shared]})
	defer it.Close()
	var key []byte
	more := true
	show := func(value []byte) error {
		more = visit(key, value)
		return nil
	}
	for it.Seek(start); it.Valid(); it.Next() {
		item := it.Item()
		if key = item.Key(); bytes.Compare(key, end) >= 0 {
			break
		}
		if err := item.Value(show); err != nil || !more {
			return err
		}
	}
	return nil
}
