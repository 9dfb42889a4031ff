package engine

import "github.com/nandudb/nandu/internal/txn"

// A Cursor walks a range of a table in both directions. Each move reports whether it
// found an entry; if not, Err tells the end of the range from a failure. Moving back
// from beyond either end returns to the entry at that end.
//
// A cursor sees the writes of its transaction as they are made, and ends with the
// transaction at the latest. The two may be used by one goroutine at a time.
type Cursor struct {
	inner txn.Cursor
}

// First moves to the first entry.
func (c *Cursor) First() bool { return c.inner.SeekGE(nil) }

// Last moves to the last entry.
func (c *Cursor) Last() bool { return c.inner.Last() }

// Next moves to the next entry, or for a new cursor to the first.
func (c *Cursor) Next() bool { return c.inner.Next() }

// Prev moves to the entry before, or for a new cursor to the last.
func (c *Cursor) Prev() bool { return c.inner.Prev() }

// SeekGE moves to the first entry whose key is at least key.
func (c *Cursor) SeekGE(key []byte) bool { return c.inner.SeekGE(key) }

// SeekLT moves to the last entry whose key is less than key.
func (c *Cursor) SeekLT(key []byte) bool { return c.inner.SeekLT(key) }

// Key returns the entry's key, which is valid until the next move.
func (c *Cursor) Key() []byte { return c.inner.Key() }

// Value returns the entry's value, which is valid until the next move. A large
// value is read only now; if that fails, Value returns nil and Err says why.
func (c *Cursor) Value() []byte { return c.inner.Value() }

// Err returns the failure that stopped the cursor, or nil.
func (c *Cursor) Err() error { return c.inner.Err() }

// Close ends the cursor. It may be called again.
func (c *Cursor) Close() { c.inner.Close() }
