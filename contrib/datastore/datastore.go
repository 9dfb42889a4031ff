package nandustore

import (
	"context"
	"errors"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/nandudb/nandu/engine"
)

// Datastore keeps its records in the table "datastore". It is safe for concurrent use.
type Datastore struct {
	db     *engine.DB
	table  *engine.Table
	noSync bool
}

var (
	_ datastore.Batching            = (*Datastore)(nil)
	_ datastore.TxnDatastore        = (*Datastore)(nil)
	_ datastore.CheckedDatastore    = (*Datastore)(nil)
	_ datastore.GCDatastore         = (*Datastore)(nil)
	_ datastore.PersistentDatastore = (*Datastore)(nil)
)

// Open opens the database in dir as engine.Open does. With opts.NoSync, writes are
// durable only after Sync, which is all that go-datastore promises.
func Open(dir string, opts *engine.Options) (*Datastore, error) {
	db, err := engine.Open(dir, opts)
	if err != nil {
		return nil, err
	}
	table, err := db.Table("datastore", nil)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &Datastore{db: db, table: table, noSync: opts != nil && opts.NoSync && !opts.ReadOnly}, nil
}

// DB returns the database, for backups and statistics.
func (d *Datastore) DB() *engine.DB { return d.db }

// Get returns the value of key, or datastore.ErrNotFound.
func (d *Datastore) Get(ctx context.Context, key datastore.Key) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return found(d.table.Get(key.Bytes(), []byte{}))
}

// found translates the result of a lookup. A key too long to store is merely absent.
func found(value []byte, err error) ([]byte, error) {
	switch {
	case errors.Is(err, engine.ErrNotFound) || errors.Is(err, engine.ErrTooLarge):
		return nil, datastore.ErrNotFound
	case err != nil:
		return nil, err
	}
	return value, nil
}

// Has reports whether key is present.
func (d *Datastore) Has(ctx context.Context, key datastore.Key) (bool, error) {
	return datastore.GetBackedHas(ctx, d, key)
}

// GetSize returns the length of key's value, or -1 and datastore.ErrNotFound.
func (d *Datastore) GetSize(ctx context.Context, key datastore.Key) (int, error) {
	return datastore.GetBackedSize(ctx, d, key)
}

// Put stores value under key.
func (d *Datastore) Put(ctx context.Context, key datastore.Key, value []byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return d.table.Put(key.Bytes(), value)
}

// Delete removes key, if it is present.
func (d *Datastore) Delete(ctx context.Context, key datastore.Key) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return d.table.Delete(key.Bytes())
}

// Query reads a snapshot, which stays open until the results end or are closed.
func (d *Datastore) Query(ctx context.Context, q query.Query) (query.Results, error) {
	t, err := d.begin(ctx, false)
	if err != nil {
		return nil, err
	}
	return t.query(ctx, q, t.tx.Rollback), nil
}

// Sync makes every finished write durable, whatever its prefix.
func (d *Datastore) Sync(ctx context.Context, _ datastore.Key) error {
	if !d.noSync {
		return nil
	}
	return d.db.Checkpoint(ctx)
}

// Check verifies every page.
func (d *Datastore) Check(ctx context.Context) error { return d.db.Check(ctx) }

// CollectGarbage gives free space back to the file system.
func (d *Datastore) CollectGarbage(ctx context.Context) error { return d.db.Compact(ctx) }

// DiskUsage returns the bytes that are not free. Free space is left out because a
// database on block devices would otherwise always seem full.
func (d *Datastore) DiskUsage(context.Context) (uint64, error) {
	space := d.db.Stats().Space
	return uint64(space.TotalBytes - space.FreeBytes), nil
}

// Close closes the database.
func (d *Datastore) Close() error { return d.db.Close() }
