package tpccstore

import (
	"context"
	"errors"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/tpcc"
)

// A Session is a tpcc.Session for one caller at a time.
type Session struct {
	// Task is the task on which the caller is running, or nil on an ordinary
	// goroutine. It may change between transactions.
	Task *engine.Task

	tx   tx
	fn   func(tpcc.Tx) error
	body func(*engine.Tx) error // calls fn; made once, not for each transaction
}

// Session returns a new session on the store.
func (s *Store) Session() *Session {
	session := &Session{tx: tx{store: s}}
	session.body = func(inner *engine.Tx) error {
		session.tx.inner = inner
		return session.fn(&session.tx)
	}
	return session
}

// View implements tpcc.Session.
func (s *Session) View(ctx context.Context, _ []int, fn func(tpcc.Tx) error) error {
	s.fn = fn
	if s.Task != nil {
		return s.Task.View(ctx, s.body)
	}
	return s.tx.store.db.View(ctx, s.body)
}

// Update implements tpcc.Session.
func (s *Session) Update(ctx context.Context, _ []int, fn func(tpcc.Tx) error) error {
	s.fn = fn
	if s.Task != nil {
		return s.Task.Update(ctx, s.body)
	}
	return s.tx.store.db.Update(ctx, s.body)
}

// tx implements tpcc.Tx.
type tx struct {
	store *Store
	inner *engine.Tx
}

func (x *tx) Get(t tpcc.Table, key, dst []byte) ([]byte, error) {
	value, err := x.inner.Get(x.store.tables[t], key, dst)
	if err != nil && errors.Is(err, engine.ErrNotFound) {
		return dst, tpcc.ErrNotFound
	}
	return value, err
}

func (x *tx) Put(t tpcc.Table, key, value []byte) error {
	return x.inner.Put(x.store.tables[t], key, value)
}

func (x *tx) Delete(t tpcc.Table, key []byte) error { return x.inner.Delete(x.store.tables[t], key) }

func (x *tx) Scan(t tpcc.Table, start, end []byte, visit func(key, value []byte) bool) error {
	x.inner.Scan(x.store.tables[t], engine.Range{Start: start, End: end})(visit)
	return x.inner.Err()
}

func (x *tx) Prefetch(t tpcc.Table, keys ...[]byte) { x.inner.Prefetch(x.store.tables[t], keys...) }
