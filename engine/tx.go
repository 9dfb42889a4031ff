package engine

import (
	"errors"
	"iter"

	"github.com/nandudb/nandu/internal/txn"
)

// A Tx is a transaction. It reads one snapshot of all tables, with its own writes on
// top. It may be used, together with its cursors, by one goroutine at a time. One from
// a [Task] must stay in that task.
//
// A failure to read a table fails the transaction: every later operation returns that
// error, and it cannot commit. An absent key does not, nor does a Get or a write that
// is refused, as too large for instance.
type Tx struct {
	db      *DB
	inner   *txn.Tx      // nil once it has ended
	session *txn.Session // set if it came from Begin
}

// managed wraps the function given to View or Update, which end the transaction themselves.
func managed(db *DB, fn func(*Tx) error) func(*txn.Tx) error {
	return func(inner *txn.Tx) error {
		tx := &Tx{db: db, inner: inner}
		defer func() { tx.inner = nil }()
		return fn(tx)
	}
}

func (tx *Tx) ended() error {
	if tx.db.manager.Closed() {
		return ErrClosed
	}
	return ErrTxDone
}

// Get appends the value of key to dst, which may be nil, and returns the result. If
// the key is absent, it returns dst and [ErrNotFound].
func (tx *Tx) Get(t *Table, key, dst []byte) ([]byte, error) {
	if tx.inner == nil {
		return dst, tx.ended()
	}
	return tx.inner.Get(t.core(), key, dst)
}

// Put stores a value under key.
func (tx *Tx) Put(t *Table, key, value []byte) error {
	if tx.inner == nil {
		return tx.ended()
	}
	return tx.inner.Write(t.core(), key, value, false)
}

// Delete removes key. It is no error if the key is absent.
func (tx *Tx) Delete(t *Table, key []byte) error {
	if tx.inner == nil {
		return tx.ended()
	}
	return tx.inner.Write(t.core(), key, nil, true)
}

// DeleteRange removes every key in r, also those that others add before the
// commit. In a B-tree the commit takes time in proportion to their number, and other commits wait for it.
func (tx *Tx) DeleteRange(t *Table, r Range) error {
	if tx.inner == nil {
		return tx.ended()
	}
	return tx.inner.DeleteRange(t.core(), r.keys())
}

// Prefetch starts the reads that these keys will need, all together, and does not wait for them.
func (tx *Tx) Prefetch(t *Table, keys ...[]byte) {
	if tx.inner != nil {
		tx.inner.Prefetch(t.core(), keys)
	}
}

// Scan yields the keys and values of r, in order. They are valid until the next turn
// of the loop, whose body may write to the table. A failure ends the loop and fails
// the transaction: see [Tx.Err].
func (tx *Tx) Scan(t *Table, r Range) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		if tx.inner != nil {
			tx.inner.Scan(t.core(), r.keys(), r.Reverse, yield)
		}
	}
}

// Cursor returns a cursor over r, which is on no entry until it is moved. It ignores
// r.Reverse.
func (tx *Tx) Cursor(t *Table, r Range) *Cursor {
	if tx.inner == nil {
		return &Cursor{txn.Failed(tx.ended())}
	}
	c := new(Cursor)
	c.inner.Open(tx.inner, t.core(), r.keys())
	return c
}

// Err returns the failure that keeps the transaction from going on, or nil. Once
// it has ended, that is ErrTxDone.
func (tx *Tx) Err() error {
	if tx.inner == nil {
		return tx.ended()
	}
	return tx.inner.Err()
}

// Commit ends a transaction from [DB.Begin], whatever it returns. It waits until the
// writes are durable, unless [Options.NoSync] is set. After [ErrConflict],
// [ErrNoSpace] or a cancelled context, nothing was written. After a failure of the
// device, the database has all of the writes or none, and reopening it tells which.
func (tx *Tx) Commit() error {
	switch {
	case tx.inner == nil:
		return tx.ended()
	case tx.session == nil:
		return errors.New("a transaction of View or Update is committed by returning nil, not by Commit")
	}
	defer tx.Rollback()
	return tx.inner.Commit()
}

// Rollback ends a transaction and drops its writes. After Commit it does nothing.
// Within View or Update, it makes them return ErrTxDone.
func (tx *Tx) Rollback() {
	switch {
	case tx.inner == nil:
	case tx.session == nil:
		_ = tx.inner.Fail(ErrTxDone)
	default:
		tx.inner.End()
		tx.session.Release()
	}
	tx.inner = nil
}
