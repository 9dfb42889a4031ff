package engine

import (
	"context"
	"fmt"
	"iter"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/txn"
)

// A Table maps keys to values, in bytewise order of key. It is safe for concurrent
// use, needs no closing, and works only with the [DB] that returned it.
type Table struct {
	db    *DB
	inner *txn.Table
}

// Table returns the table with a name of 1 to 255 bytes, and creates it if there is
// none; a read-only database returns [ErrNoTable] instead. With nil opts, an existing
// table is taken as it is, and a new one is a B-tree. Otherwise it is an error if an
// existing table differs from opts in its layout, or in a field that is not zero.
func (db *DB) Table(name string, opts *TableOptions) (*Table, error) {
	if db.manager.Closed() {
		return nil, ErrClosed
	}
	var wanted layout.Settings
	if opts != nil {
		wanted = opts.settings()
	}
	if err := wanted.Check(); err != nil {
		return nil, fmt.Errorf("table %q: %w", name, err)
	}
	t, err := db.table(txn.Definition{Name: name, Settings: wanted})
	if err == nil && opts != nil {
		if err = t.inner.Satisfies(wanted); err != nil {
			return nil, fmt.Errorf("table %q: %w", name, err)
		}
	}
	return t, err
}

// table returns the table with a definition's name, and creates it if there is none.
func (db *DB) table(def txn.Definition) (_ *Table, err error) {
	inner := db.manager.Lookup(def.Name)
	if inner == nil && db.opts.ReadOnly {
		return nil, fmt.Errorf("%w: %q, and the database is %w", ErrNoTable, def.Name, ErrReadOnly)
	}
	if inner == nil {
		s := db.manager.Session()
		defer s.Release()
		if inner, err = s.Create(def); err != nil {
			return nil, err
		}
	}
	return &Table{db, inner}, nil
}

// Tables returns the names of the tables, in order. After Close there are none.
func (db *DB) Tables() []string {
	if db.manager.Closed() {
		return nil
	}
	return db.manager.Names()
}

// DropTable deletes a table and all that it holds, atomically, or returns [ErrNoTable]
// if there is none. Transactions that began earlier can still read it. Any other use
// of its handles returns ErrNoTable, even once the name is used again.
func (db *DB) DropTable(name string) error {
	s := db.manager.Session()
	defer s.Release()
	return s.Drop(name)
}

// core is nil for a nil table, which the layer below refuses by name.
func (t *Table) core() *txn.Table {
	if t == nil {
		return nil
	}
	return t.inner
}

// Get appends the value of key to dst, which may be nil, and returns the result. If
// the key is absent, it returns dst and [ErrNotFound]. It is a transaction of its own.
func (t *Table) Get(key, dst []byte) ([]byte, error) {
	s := t.db.manager.Session()
	value, err := s.Get(t.inner, key, dst)
	s.Release()
	return value, err
}

// Put stores a value under key, as a transaction of its own.
func (t *Table) Put(key, value []byte) error {
	s := t.db.manager.Session()
	defer s.Release()
	return s.Write(t.inner, key, value, false)
}

// Delete removes key, as a transaction of its own. It is no error if the key is
// absent.
func (t *Table) Delete(key []byte) error {
	s := t.db.manager.Session()
	defer s.Release()
	return s.Write(t.inner, key, nil, true)
}

// Load fills an empty table from entries in strictly ascending order of key. It stores
// all of them or none, whatever their total size. It is much faster than Put, and
// leaves the pages full. sorted may reuse its buffers.
//
// If the source of the entries fails, cancel ctx before sorted returns. Otherwise Load
// takes those so far for all, and stores them.
func (t *Table) Load(ctx context.Context, sorted iter.Seq2[[]byte, []byte]) error {
	return t.load(ctx, sorted, func() error { return nil })
}

// load asks failure, once sorted has ended, whether it ended well.
func (t *Table) load(ctx context.Context, sorted iter.Seq2[[]byte, []byte], failure func() error) error {
	s := t.db.manager.Session()
	defer s.Release()
	return s.Load(ctx, t.inner, sorted, failure)
}
