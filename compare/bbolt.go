package main

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/nandudb/nandu/tpcc"
)

const boltFile = "bolt.db"

// recordsBucket is the bucket of table 0, which the records borrow.
var recordsBucket = []byte{0}

// boltStore has one writer at a time, so concurrent writes go through Batch,
// which shares a transaction and its two syncs among them.
type boltStore struct {
	db   *bolt.DB
	cold bool
}

func openBolt(cfg storeConfig) (store, error) {
	db, err := bolt.Open(filepath.Join(cfg.dir, boltFile), 0o666, &bolt.Options{
		Timeout:        time.Second,
		NoFreelistSync: true, // it is rebuilt at open, so this loses nothing
		FreelistType:   bolt.FreelistMapType,
		NoSync:         cfg.filling,
		NoStatistics:   true,
	})
	if err != nil {
		return nil, err
	}
	db.MaxBatchDelay = time.Millisecond
	err = db.Update(func(tx *bolt.Tx) error {
		for t := range tpcc.NumTables {
			if _, err := tx.CreateBucketIfNotExists([]byte{byte(t)}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return boltStore{db, cfg.cold}, nil
}

// expect makes a batch start as soon as every client has joined it.
func (s boltStore) expect(clients int) { s.db.MaxBatchSize = clients }

func (s boltStore) get(key, dst []byte) (value []byte, err error) {
	err = s.db.View(func(tx *bolt.Tx) error {
		value, err = boltGet(tx.Bucket(recordsBucket), key, dst)
		return err
	})
	return value, err
}

func (s boltStore) put(key, value []byte) error {
	return s.db.Batch(func(tx *bolt.Tx) error { return tx.Bucket(recordsBucket).Put(key, value) })
}

func (s boltStore) modify(key []byte, change func([]byte) ([]byte, error)) error {
	// Take the page faults here, side by side, and not under the writer's lock.
	if _, err := s.get(key, nil); err != nil {
		return err
	}
	return s.db.Batch(func(tx *bolt.Tx) error {
		bucket := tx.Bucket(recordsBucket)
		value, err := change(bucket.Get(key))
		if err != nil {
			return err
		}
		return bucket.Put(key, value)
	})
}

func (s boltStore) scan(start, end []byte, visit func(key, value []byte) bool) error {
	return s.db.View(func(tx *bolt.Tx) error {
		boltScan(tx.Bucket(recordsBucket), start, end, visit)
		return nil
	})
}

func (s boltStore) putSorted(batch []record) error { return s.appendTo(recordsBucket, batch) }

func (s boltStore) appendTo(name []byte, batch []record) error {
	return s.db.Update(func(tx *bolt.Tx) error {
		bucket := tx.Bucket(name)
		bucket.FillPercent = 1 // ascending keys never come back to a page
		for _, r := range batch {
			if err := bucket.Put(r.key, r.value); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s boltStore) fill(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error {
	return s.Load(ctx, 0, sorted)
}

func (s boltStore) Load(ctx context.Context, t tpcc.Table, sorted iter.Seq2[[]byte, []byte]) error {
	return inBatches(ctx, nil, sorted, func(batch []record) error { return s.appendTo([]byte{byte(t)}, batch) })
}

func (s boltStore) settle(context.Context) error { return s.db.Sync() }

func (s boltStore) close() error { return s.db.Close() }

func (s boltStore) View(_ context.Context, _ []int, fn func(tpcc.Tx) error) error {
	return s.db.View(func(tx *bolt.Tx) error { return fn(&boltTx{tx: tx}) })
}

// Update, on cold data, first rehearses fn in a read transaction with its writes
// set aside, so that the page faults are taken outside the writer's lock.
func (s boltStore) Update(_ context.Context, _ []int, fn func(tpcc.Tx) error) error {
	attempt := func(tx *bolt.Tx) error { return fn(&boltTx{tx: tx}) }
	if s.cold {
		if err := s.db.View(attempt); err != nil {
			return err
		}
	}
	return s.db.Batch(attempt)
}

type boltTx struct {
	tx      *bolt.Tx
	buckets [tpcc.NumTables]*bolt.Bucket // a read transaction does not cache them itself
}

func (b *boltTx) bucket(t tpcc.Table) *bolt.Bucket {
	if b.buckets[t] == nil {
		b.buckets[t] = b.tx.Bucket([]byte{byte(t)})
	}
	return b.buckets[t]
}

func (b *boltTx) Get(t tpcc.Table, key, dst []byte) ([]byte, error) {
	return boltGet(b.bucket(t), key, dst)
}

func (b *boltTx) Put(t tpcc.Table, key, value []byte) error {
	if !b.tx.Writable() {
		b.bucket(t).Get(key)
		return nil
	}
	return b.bucket(t).Put(key, append([]byte{}, value...)) // it copies only the key
}

func (b *boltTx) Delete(t tpcc.Table, key []byte) error {
	if !b.tx.Writable() {
		return nil
	}
	return b.bucket(t).Delete(key)
}

func (b *boltTx) Scan(t tpcc.Table, start, end []byte, visit func(key, value []byte) bool) error {
	boltScan(b.bucket(t), start, end, visit)
	return nil
}

func (*boltTx) Prefetch(tpcc.Table, ...[]byte) {}

func boltGet(bucket *bolt.Bucket, key, dst []byte) ([]byte, error) {
	value := bucket.Get(key)
	if value == nil {
		return dst, tpcc.ErrNotFound
	}
	return append(dst, value...), nil
}

func boltScan(bucket *bolt.Bucket, start, end []byte, visit func(key, value []byte) bool) {
	cursor := bucket.Cursor()
	for key, value := cursor.Seek(start); key != nil && bytes.Compare(key, end) < 0 && visit(key, value); {
		key, value = cursor.Next()
	}
}
