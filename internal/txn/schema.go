package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/scheduler"
)

// createPages is enough for any layout's empty table.
const createPages = 4

// Create returns the table with a definition's name, creating it if there is none.
func (s *Session) Create(def Definition) (*Table, error) {
	m, w := s.m, s.w
	if len(def.Name) > MaxNameBytes {
		return nil, fmt.Errorf("%w: a table name of %d bytes, where the limit is %d", fault.ErrTooLarge, len(def.Name), MaxNameBytes)
	}
	if def.Name == "" {
		return nil, errors.New("a table's name cannot be empty")
	}
	if err := def.check(); err != nil {
		return nil, err
	}
	if err := m.enterSchema(w); err != nil {
		return nil, err
	}
	defer m.leaveSchema(w)
	if t := m.Lookup(def.Name); t != nil {
		return t, nil
	}
	if err := m.reserve(context.Background(), w, createPages, ledger.ToStore); err != nil {
		return nil, err
	}
	defer m.pool.Ledger().Unreserve(createPages)
	contents, err := m.createBody(w, def)
	if err != nil {
		return nil, err
	}
	var t *Table
	id := m.catalog.lastID + 1
	err = m.alter(w, def.Append(appendOp(nil, opCreate, id)), func(seq layout.Seq) { t = m.catalog.add(m, id, def, seq, contents) })
	if err != nil {
		if t == nil {
			contents.Drop(w)
		}
		return nil, err
	}
	m.catalog.name(def.Name, t)
	return t, nil
}

// Drop deletes a table. Snapshots from before go on seeing it.
func (s *Session) Drop(name string) error {
	m, w := s.m, s.w
	if err := m.enterSchema(w); err != nil {
		return err
	}
	defer m.leaveSchema(w)
	t := m.Lookup(name)
	if t == nil {
		return fmt.Errorf("%w: %q", fault.ErrNoTable, name)
	}
	if err := m.alter(w, appendOp(nil, opDrop, t.id), func(seq layout.Seq) { m.replaceBody(t, nil, seq) }); err != nil {
		return err
	}
	m.catalog.name(name, nil)
	m.upkeep.collector.Kick()
	return nil
}

func (m *Manager) enterSchema(w *scheduler.Waiter) error {
	if err := m.writable(); err != nil {
		return err
	}
	if err := m.enter(w); err != nil {
		return err
	}
	m.catalog.schema.Lock(w)
	return nil
}

func (m *Manager) leaveSchema(w *scheduler.Waiter) {
	m.catalog.schema.Unlock()
	m.leave(w)
}

// alter commits a change to the catalog, which it makes under the order lock.
func (m *Manager) alter(w *scheduler.Waiter, record []byte, change func(layout.Seq)) error {
	if err := m.takeOrder(context.Background(), w, nil, len(record)); err != nil {
		return err
	}
	m.lastSeq++
	seq := m.lastSeq
	err := m.log.Append(w, seq, record)
	if err == nil {
		change(seq)
		m.applied.pass(seq)
	}
	if m.order.Unlock(); err != nil {
		return err
	}
	return m.awaitVisible(w, seq)
}

// replaceBody gives a table new contents from a commit on, or none. It needs the order lock.
func (m *Manager) replaceBody(t *Table, contents layout.Table, seq layout.Seq) {
	next := &body{Table: contents, since: seq}
	next.previous.Store(t.current.Load())
	t.lastWrite.Store(seq)
	t.lastSweep.Store(seq)
	t.current.Store(next)
	m.upkeep.discard(t, next)
}
