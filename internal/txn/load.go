package txn

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
)

// loadStepBytes is how much a load adds between reservations of disk space.
const loadStepBytes = 512 << 10

// A load builds new contents for a table on the side. They are not logged and
// no checkpoint knows of them, until the one that makes them the table's.
type load struct {
	*Session
	ctx      context.Context
	table    *Table
	builder  layout.Builder
	count    int64
	last     []byte
	reserved int64 // pages
	credit   int64 // bytes that may be added before reserving again
}

// Load fills an empty table from entries in ascending order of key. If it fails,
// or failure returns an error after the last entry, the table is unchanged.
func (s *Session) Load(ctx context.Context, t *Table, sorted iter.Seq2[[]byte, []byte], failure func() error) error {
	m := s.m
	if err := cmp.Or(m.accept(t, nil, 0), m.writable()); err != nil {
		return err
	}
	if err := s.View(ctx, func(tx *Tx) error { return tx.checkEmpty(t) }); err != nil {
		return err
	}
	l := &load{Session: s, ctx: ctx, table: t, builder: m.newBuilder(t.Definition)}
	defer l.end()
	for key, value := range sorted {
		if err := l.add(key, value); err != nil {
			return err
		}
	}
	if err := cmp.Or(failure(), ctx.Err()); err != nil || l.count == 0 {
		return err
	}
	return l.commit()
}

func (tx *Tx) checkEmpty(t *Table) error {
	var c Cursor
	c.Open(tx, t, keys.Range{})
	defer c.Close()
	if c.Next() {
		return fmt.Errorf("table %q is not empty, and Load only fills an empty one", t.Name)
	}
	return c.Err()
}

func (l *load) add(key, value []byte) error {
	m := l.m
	if err := keys.Check(len(key), len(value)); err != nil {
		return fmt.Errorf("entry %d: %w", l.count+1, err)
	}
	if l.count > 0 && bytes.Compare(l.last, key) >= 0 {
		return fmt.Errorf("entry %d is not sorted: key %q follows %q, and each must be greater than the last", l.count+1, key, l.last)
	}
	l.count, l.last = l.count+1, append(l.last[:0], key...)
	if err := m.enter(l.w); err != nil {
		return err
	}
	defer m.leave(l.w)
	const entryOverheadBytes = 32
	size := int64(len(key) + len(value) + entryOverheadBytes)
	if l.credit -= size; l.credit < 0 {
		m.pool.Ledger().Unreserve(l.reserved)
		l.reserved, l.credit = 0, loadStepBytes
		pages := (2*loadStepBytes+size+size/32)/int64(m.pool.PageBytes()) + 16
		if err := m.reserve(l.ctx, l.w, pages, ledger.ToStore); err != nil {
			return err
		}
		if l.reserved = pages; l.ctx.Err() != nil {
			return l.ctx.Err()
		}
	}
	return l.builder.Add(l.w, key, value)
}

func (l *load) commit() error {
	m, w := l.m, l.w
	if err := m.enter(w); err != nil {
		return err
	}
	defer m.leave(w)
	contents, err := l.builder.Finish(w)
	if err != nil {
		return err
	}
	// The snapshot is opened first, since opening one may wait for a commit.
	tx, err := l.begin(l.ctx, false, true, 0)
	if err != nil {
		return err
	}
	defer tx.End()
	if err := m.holdCommits(l.ctx, w); err != nil {
		return err
	}
	defer m.releaseCommits()
	tx.asOf, tx.eager = m.lastSeq, false
	if err := tx.checkEmpty(l.table); err != nil {
		return err
	}
	m.lastSeq++
	m.commits.Add(1)
	m.replaceBody(l.table, contents, m.lastSeq)
	m.applied.pass(m.lastSeq)
	l.builder = nil
	defer m.upkeep.collector.Kick()
	return m.checkpointInOrder(w)
}

func (l *load) end() {
	m := l.m
	if m.pool.Ledger().Unreserve(l.reserved); l.builder != nil && m.enter(l.w) == nil {
		l.builder.Abandon(l.w)
		m.upkeep.consider()
		m.leave(l.w)
	}
}
