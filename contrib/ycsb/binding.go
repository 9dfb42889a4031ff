package nanduycsb

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/pingcap/go-ycsb/pkg/util"
	"github.com/pingcap/go-ycsb/pkg/ycsb"

	"github.com/nandudb/nandu/engine"
)

type row = map[string][]byte

// A binding is safe for concurrent use. Whatever reads an absent row gets engine.ErrNotFound.
type binding struct {
	db         *engine.DB
	options    *engine.TableOptions
	tables     sync.Map // of *engine.Table, by name
	codec      *util.RowCodec
	fieldCount int
}

var _ ycsb.BatchDB = (*binding)(nil)

func (b *binding) table(name string) (*engine.Table, error) {
	if table, ok := b.tables.Load(name); ok {
		return table.(*engine.Table), nil
	}
	table, err := b.db.Table(name, b.options)
	if err == nil {
		b.tables.Store(name, table)
	}
	return table, err
}

func (b *binding) Close() error { return b.db.Close() }

func (*binding) InitThread(ctx context.Context, _, _ int) context.Context { return ctx }

func (*binding) CleanupThread(context.Context) {}

func (b *binding) Read(_ context.Context, name, key string, fields []string) (row, error) {
	table, err := b.table(name)
	if err != nil {
		return nil, err
	}
	value, err := table.Get([]byte(key), nil)
	if err != nil {
		return nil, err
	}
	return b.codec.Decode(value, fields)
}

func (b *binding) Scan(ctx context.Context, name, start string, count int, fields []string) (rows []row, err error) {
	table, err := b.table(name)
	if err != nil || count <= 0 {
		return nil, err
	}
	err = b.db.View(ctx, func(tx *engine.Tx) error {
		for _, value := range tx.Scan(table, engine.Range{Start: []byte(start)}) {
			r, err := b.codec.Decode(bytes.Clone(value), fields) // the fields are slices of it
			if rows = append(rows, r); err != nil || len(rows) == count {
				return err
			}
		}
		return tx.Err()
	})
	return rows, err
}

func (b *binding) Insert(ctx context.Context, name, key string, values row) error {
	return b.BatchInsert(ctx, name, []string{key}, []row{values})
}

func (b *binding) Update(ctx context.Context, name, key string, values row) error {
	return b.BatchUpdate(ctx, name, []string{key}, []row{values})
}

func (b *binding) Delete(ctx context.Context, name, key string) error {
	return b.BatchDelete(ctx, name, []string{key})
}

func (b *binding) BatchRead(ctx context.Context, name string, keys, fields []string) (rows []row, err error) {
	table, err := b.table(name)
	if err != nil {
		return nil, err
	}
	err = b.db.View(ctx, func(tx *engine.Tx) error {
		raw := asBytes(keys)
		tx.Prefetch(table, raw...)
		for _, key := range raw {
			r, err := b.get(tx, table, key, fields)
			if err != nil {
				return err
			}
			rows = append(rows, r)
		}
		return nil
	})
	return rows, err
}

func (b *binding) BatchInsert(ctx context.Context, name string, keys []string, values []row) error {
	return b.write(ctx, name, keys, false, func(tx *engine.Tx, table *engine.Table, i int, key []byte) error {
		return b.put(tx, table, key, values[i])
	})
}

// BatchUpdate reads a row only if some of its fields are to stay.
func (b *binding) BatchUpdate(ctx context.Context, name string, keys []string, values []row) error {
	partial := func(r row) bool { return len(r) < b.fieldCount }
	prefetch := len(keys) > 1 && slices.ContainsFunc(values, partial)
	return b.write(ctx, name, keys, prefetch, func(tx *engine.Tx, table *engine.Table, i int, key []byte) error {
		if !partial(values[i]) {
			return b.put(tx, table, key, values[i])
		}
		r, err := b.get(tx, table, key, nil)
		if err != nil {
			return err
		}
		maps.Copy(r, values[i])
		return b.put(tx, table, key, r)
	})
}

func (b *binding) BatchDelete(ctx context.Context, name string, keys []string) error {
	return b.write(ctx, name, keys, false, func(tx *engine.Tx, table *engine.Table, _ int, key []byte) error {
		return tx.Delete(table, key)
	})
}

// write changes each key, in one transaction.
func (b *binding) write(ctx context.Context, name string, keys []string, prefetch bool, change func(*engine.Tx, *engine.Table, int, []byte) error) error {
	table, err := b.table(name)
	if err != nil {
		return err
	}
	raw := asBytes(keys)
	return b.db.Update(ctx, func(tx *engine.Tx) error {
		if prefetch {
			tx.Prefetch(table, raw...)
		}
		for i, key := range raw {
			if err := change(tx, table, i, key); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *binding) get(tx *engine.Tx, table *engine.Table, key []byte, fields []string) (row, error) {
	value, err := tx.Get(table, key, nil)
	if err != nil {
		return nil, err
	}
	return b.codec.Decode(value, fields)
}

func (b *binding) put(tx *engine.Tx, table *engine.Table, key []byte, r row) error {
	value, err := b.codec.Encode(nil, r)
	if err != nil {
		return err
	}
	return tx.Put(table, key, value)
}

func asBytes(keys []string) [][]byte {
	raw := make([][]byte, len(keys))
	for i, key := range keys {
		raw[i] = []byte(key)
	}
	return raw
}
