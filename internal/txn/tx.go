package txn

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
)

// MaxWriteBytes bounds the keys and values that one transaction writes.
const MaxWriteBytes = 1 << 30

// A Tx is a transaction. After End it is recycled, and must not be touched.
type Tx struct {
	session  *Session
	ctx      context.Context
	writable bool
	// eager says that the transaction reads commits that are not yet durable, and
	// that its snapshot may move forward as long as all it has read still holds.
	eager    bool
	snapshot snapshot
	asOf     layout.Seq // the snapshot's commit, or a later one
	err      error      // the failure that dooms it

	writes       []tableWrites
	writtenBytes int64
	reads        readSet
	cursors      []*Cursor
	spareScans   []*cursorMemory
	record       []byte
	stampIndexes []uint32
	// mostWrittenBytes is the most that any use of this Tx has written. Its buffers have grown to suit.
	mostWrittenBytes int64
}

type tableWrites struct {
	table   *Table
	changes *writeset.Set
	body    *body // for which they were prepared
}

// Begin starts a transaction that sees only durable commits.
func (s *Session) Begin(ctx context.Context, writable bool) (*Tx, error) {
	return s.begin(ctx, writable, false, 0)
}

func (s *Session) begin(ctx context.Context, writable, eager bool, lease time.Duration) (*Tx, error) {
	m := s.m
	s.w.Pace(16)
	if err := m.enter(s.w); err != nil {
		return nil, err
	}
	defer m.leave(s.w)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if writable {
		if err := m.writable(); err != nil {
			return nil, err
		}
	}
	tx, ok := m.txs.Get().(*Tx)
	if !ok {
		tx = new(Tx)
	}
	tx.session, tx.ctx, tx.writable, tx.eager = s, ctx, writable, eager
	var err error
	if lease > 0 {
		err = m.takePriority(tx, lease)
	} else if eager && m.priority.bars(tx) {
		// Work done now would only grow stale, waiting to commit.
		err = m.priority.await(ctx, s.w, nil, 0)
	}
	if err != nil {
		tx.End()
		return nil, err
	}
	m.openSnapshot(s.w, &tx.snapshot, eager)
	if m.torn.Load() {
		tx.End()
		return nil, m.brake.Err()
	}
	tx.asOf = tx.snapshot.seq
	return tx, nil
}

// End lets go of everything, and drops the writes if they have not been committed.
func (tx *Tx) End() {
	m := tx.session.m
	tx.closeCursors(fault.ErrTxDone)
	m.closeSnapshot(&tx.snapshot)
	m.priority.release(tx)
	tx.recycle()
}

// recycle leaves the Tx for another transaction, unless its buffers are far larger
// than this one needed. Otherwise, in time, every open transaction would hold as
// much as the largest.
func (tx *Tx) recycle() {
	const alwaysKeptBytes, maxKeptBytes = 32 << 10, 2 << 20
	tx.mostWrittenBytes = max(tx.mostWrittenBytes, tx.writtenBytes)
	wasteful := tx.mostWrittenBytes > alwaysKeptBytes+8*tx.writtenBytes
	for i := range tx.writes {
		tx.writes[i].changes.Reset()
		tx.writes[i].table, tx.writes[i].body = nil, nil
	}
	tx.reads.reset()
	if cap(tx.record) > maxKeptBytes || cap(tx.stampIndexes) > maxKeptBytes/4 {
		tx.record, tx.stampIndexes = nil, nil
	}
	m := tx.session.m
	for _, memory := range tx.spareScans {
		m.scans.Put(memory)
	}
	tx.spareScans = slices.Delete(tx.spareScans, 0, len(tx.spareScans))
	tx.session, tx.ctx, tx.err, tx.writes, tx.writtenBytes = nil, nil, nil, tx.writes[:0], 0
	if !wasteful {
		m.txs.Put(tx)
	}
}

// Err returns the failure that keeps the transaction from going on, if any.
func (tx *Tx) Err() error {
	if tx.session.m.closed.Load() {
		return fault.ErrClosed
	}
	if tx.err == nil {
		tx.err = tx.ctx.Err()
	}
	return tx.err
}

// Fail dooms the transaction, unless err is nil or it is doomed already, and returns err.
func (tx *Tx) Fail(err error) error {
	if tx.err == nil {
		tx.err = err
	}
	return err
}

// ready is the check at the start of every operation.
func (tx *Tx) ready(t *Table, key []byte, valueBytes int) error {
	if err := tx.Err(); err != nil {
		return err
	}
	return tx.session.m.accept(t, key, valueBytes)
}

// enter precedes a read of a table. If it succeeds, leave must follow.
func (tx *Tx) enter(t *Table) (*body, error) {
	b, err := t.at(tx.asOf)
	if err == nil {
		err = tx.session.m.enter(tx.session.w)
	}
	return b, tx.Fail(err)
}

func (tx *Tx) leave() { tx.session.m.leave(tx.session.w) }

// changesTo returns what the transaction sees on top of a table's contents, or nil.
func (tx *Tx) changesTo(t *Table) *writeset.Set {
	for i := range tx.writes {
		if tx.writes[i].table == t {
			return tx.writes[i].changes
		}
	}
	return t.logged
}

// Get appends the value of a key to dst.
func (tx *Tx) Get(t *Table, key, dst []byte) ([]byte, error) {
	if err := tx.ready(t, key, 0); err != nil {
		return dst, err
	}
	if changes := tx.changesTo(t); changes != nil {
		if change, ok := changes.Get(key); ok && change.Deleted {
			return dst, fault.ErrNotFound
		} else if ok {
			return appendValue(dst, change.Value), nil
		}
	}
	s := tx.session
	if tx.writable {
		index := s.m.stamps.index(t, key)
		if last := s.m.stamps.lastChange(t, index); tx.eager && last > tx.asOf {
			tx.catchUp(last)
		}
		tx.reads.addKey(t, index, key)
	}
	// Yielding would only widen a short writer's window for conflicts.
	if !tx.writable || tx.reads.large() {
		s.w.Pace(1)
	}
	b, err := tx.enter(t)
	if err != nil {
		return dst, err
	}
	s.key = append(s.key[:0], key...)
	value, found, err := b.Get(s.w, tx.asOf, s.key, s.value[:0])
	tx.leave()
	return s.deliver(dst, value, found, tx.Fail(err))
}

// Prefetch starts to read what a Get of each key would need.
func (tx *Tx) Prefetch(t *Table, wanted [][]byte) {
	if tx.ready(t, nil, 0) != nil {
		return
	}
	b, err := tx.enter(t)
	if err != nil {
		return
	}
	defer tx.leave()
	s := tx.session
	for len(wanted) > 0 {
		n := min(len(wanted), 256)
		s.keys.Reset()
		for _, key := range wanted[:n] {
			s.keys.Add(keys.Shorten(key), nil, false)
		}
		b.Prefetch(s.w, &s.keys)
		wanted = wanted[n:]
	}
}

// Write stores or deletes a key.
func (tx *Tx) Write(t *Table, key, value []byte, deleted bool) error {
	changes, err := tx.change(t, key, len(value))
	if err == nil {
		changes.Add(key, value, deleted)
	}
	return err
}

// DeleteRange deletes the keys of a range.
func (tx *Tx) DeleteRange(t *Table, r keys.Range) error {
	changes, err := tx.change(t, nil, 0)
	if err == nil {
		changes.Clear(keys.Range{Start: keys.Shorten(r.Start), End: keys.Shorten(r.End)})
	}
	return err
}

// change admits a write, and returns the set to add it to.
func (tx *Tx) change(t *Table, key []byte, valueBytes int) (*writeset.Set, error) {
	if err := tx.ready(t, key, valueBytes); err != nil {
		return nil, err
	}
	if !tx.writable {
		return nil, fmt.Errorf("the transaction is %w", fault.ErrReadOnly)
	}
	if _, err := t.at(layout.Unknown); err != nil {
		return nil, err
	}
	total := tx.writtenBytes + int64(len(key)+valueBytes)
	if total > MaxWriteBytes {
		return nil, fmt.Errorf("%w: a transaction writes at most %d bytes (1 GiB) of keys and values", fault.ErrTooLarge, MaxWriteBytes)
	}
	tx.writtenBytes = total
	if changes := tx.changesTo(t); changes != nil {
		return changes, nil
	}
	tx.writes = slices.Grow(tx.writes, 1)[:len(tx.writes)+1]
	added := &tx.writes[len(tx.writes)-1]
	if added.table = t; added.changes == nil {
		added.changes = new(writeset.Set)
	}
	return added.changes, nil
}

// Tables returns the tables that exist in the transaction's snapshot.
func (tx *Tx) Tables() []*Table {
	return slices.DeleteFunc(tx.session.m.catalog.all(), func(t *Table) bool {
		_, err := t.at(tx.asOf)
		return err != nil || t.created > tx.asOf
	})
}
