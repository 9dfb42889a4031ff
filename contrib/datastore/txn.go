package nandustore

import (
	"context"
	"sync"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/nandudb/nandu/engine"
)

type txn struct {
	// mu guards tx and its cursors. Package query reads ahead on a goroutine of its
	// own, even for a caller who has only one.
	mu    sync.Mutex
	tx    *engine.Tx
	table *engine.Table
}

// NewTransaction begins a serializable transaction. Its Commit fails with
// engine.ErrConflict if what it read has changed since.
func (d *Datastore) NewTransaction(ctx context.Context, readOnly bool) (datastore.Txn, error) {
	t, err := d.begin(ctx, !readOnly)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// begin does not tie the transaction to ctx, since each later call brings its own.
func (d *Datastore) begin(ctx context.Context, writable bool) (*txn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	tx, err := d.db.Begin(context.WithoutCancel(ctx), writable)
	if err != nil {
		return nil, err
	}
	return &txn{tx: tx, table: d.table}, nil
}

func (t *txn) locked(ctx context.Context, call func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return call()
}

func (t *txn) Get(ctx context.Context, key datastore.Key) (value []byte, err error) {
	err = t.locked(ctx, func() (err error) {
		value, err = found(t.tx.Get(t.table, key.Bytes(), []byte{}))
		return err
	})
	return value, err
}

func (t *txn) Has(ctx context.Context, key datastore.Key) (bool, error) {
	return datastore.GetBackedHas(ctx, t, key)
}

func (t *txn) GetSize(ctx context.Context, key datastore.Key) (int, error) {
	return datastore.GetBackedSize(ctx, t, key)
}

func (t *txn) Query(ctx context.Context, q query.Query) (query.Results, error) {
	return t.query(ctx, q, func() {}), nil
}

func (t *txn) Put(ctx context.Context, key datastore.Key, value []byte) error {
	return t.locked(ctx, func() error { return t.tx.Put(t.table, key.Bytes(), value) })
}

func (t *txn) Delete(ctx context.Context, key datastore.Key) error {
	return t.locked(ctx, func() error { return t.tx.Delete(t.table, key.Bytes()) })
}

func (t *txn) Commit(ctx context.Context) error { return t.locked(ctx, t.tx.Commit) }

func (t *txn) Discard(context.Context) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tx.Rollback()
}
