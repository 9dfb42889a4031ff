package nandustore

import (
	"bytes"
	"context"

	"github.com/ipfs/go-datastore"

	"github.com/nandudb/nandu/engine"
)

// A batch holds its writes itself, and not in a transaction: callers may abandon a
// batch without a word, and an abandoned transaction would pin a snapshot for good.
type batch struct {
	store  *Datastore
	writes []write
}

type write struct {
	key, value []byte
	deletion   bool
}

// Batch returns a batch whose Commit is one transaction, of up to 1 GiB, that never
// fails by conflict.
func (d *Datastore) Batch(context.Context) (datastore.Batch, error) { return &batch{store: d}, nil }

func (b *batch) Put(_ context.Context, key datastore.Key, value []byte) error {
	b.writes = append(b.writes, write{key: key.Bytes(), value: bytes.Clone(value)})
	return nil
}

func (b *batch) Delete(_ context.Context, key datastore.Key) error {
	b.writes = append(b.writes, write{key: key.Bytes(), deletion: true})
	return nil
}

func (b *batch) Commit(ctx context.Context) error {
	err := b.store.db.Update(ctx, func(tx *engine.Tx) (err error) {
		for _, w := range b.writes {
			if w.deletion {
				err = tx.Delete(b.store.table, w.key)
			} else {
				err = tx.Put(b.store.table, w.key, w.value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		b.writes = nil
	}
	return err
}
