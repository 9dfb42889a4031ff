package txn

import (
	"fmt"
	"time"

	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// recover brings a loaded checkpoint up to the end of the log. Until its last
// step, a checkpoint, it writes only to free slots, so a crash just repeats it.
func (m *Manager) recover(w *scheduler.Waiter, super checkpoint.Superblock, catalog []byte) error {
	if err := m.openCatalog(w, super, catalog); err != nil {
		return err
	}
	// If a process was killed, what it wrote last can be read but may not be durable.
	if m.cfg.ReadOnly {
		m.store.TrySync(w)
	} else if err := m.store.Settle(w); err != nil {
		return err
	}
	m.lastSeq = super.Seq
	r := replay{Manager: m, w: w, reader: wal.NewReader(m.store.Space, super.Log), pending: map[*Table]*writeset.Set{}}
	if err := r.run(); err != nil {
		if m.cfg.OnDamage == nil {
			return err
		}
		m.cfg.OnDamage(fmt.Errorf("the commits after number %d are lost: %w", m.lastSeq, err))
	}
	m.replayedBytes = r.reader.BytesRead()
	m.applied.Raise(m.lastSeq)
	m.log.Durable.Raise(m.lastSeq)
	if m.cfg.ReadOnly {
		for t, changes := range r.pending {
			t.logged = changes
		}
		return nil
	}
	if err := r.apply(); err != nil {
		return err
	}
	if m.lastSeq == super.Seq {
		return m.store.RenewLog(w, m.log, false)
	}
	cut := m.cut(w)
	cut.RenewLog = true
	return m.writeCheckpoint(w, cut)
}

func (m *Manager) openCatalog(w *scheduler.Waiter, super checkpoint.Superblock, encoded []byte) error {
	c := &m.catalog
	c.byID, c.byName = map[uint64]*Table{}, map[string]*Table{}
	lastID, entries, ok := decodeCatalog(encoded)
	if c.lastID = lastID; !ok {
		return m.store.Space.Corrupt(super.Root.Slot(), "the catalog is malformed")
	}
	for _, e := range entries {
		if err := e.check(); err != nil {
			return err
		}
		contents, err := m.openBody(w, e.Definition, e.state, super.Seq)
		if err != nil {
			return m.store.Space.Corrupt(super.Root.Slot(), "table %q: %v", e.Name, err)
		}
		c.name(e.Name, c.add(m, e.id, e.Definition, 0, contents))
	}
	return nil
}

// A replay gathers the changes of many records before it applies them. Each key
// is then written once, in order, with the pages read together.
type replay struct {
	*Manager
	w            *scheduler.Waiter
	reader       *wal.Reader
	pending      map[*Table]*writeset.Set
	pendingBytes int64
}

func (r *replay) run() error {
	began, first := time.Now(), r.lastSeq
	for reported := began; ; {
		record, err := r.reader.Next(r.w)
		if record == nil {
			if r.lastSeq > first && err == nil {
				r.cfg.Logger.Info("replayed the log", "commits", r.lastSeq-first, "bytes", r.reader.BytesRead(), "took", time.Since(began))
			}
			return err
		}
		if r.lastSeq == first {
			r.cfg.Logger.Info("recovering from the log", "at_most_bytes", r.store.LogBytes())
		}
		if err := r.take(wire.NewReader(record)); err != nil {
			return err
		}
		r.lastSeq++
		if r.pendingBytes += int64(len(record)); r.cfg.ReadOnly || r.pendingBytes < min(r.cfg.MemoryBytes/16, 8<<20) {
			continue
		}
		if err := r.apply(); err != nil {
			return err
		}
		if time.Since(reported) > time.Second {
			reported = time.Now()
			r.cfg.Logger.Info("replaying the log", "commits", r.lastSeq-first, "bytes", r.reader.BytesRead())
		}
	}
}

func (r *replay) take(record *wire.Reader) error {
	for record.Len() > 0 {
		op, id := record.Uint(), record.Uint()
		switch t := r.catalog.byID[id]; {
		case op == opChange && t != nil:
			if r.pending[t] == nil {
				r.pending[t] = new(writeset.Set)
			}
			readChange(record, r.pending[t])
		case op == opCreate && t == nil:
			if def := ReadDefinition(record); record.OK() {
				if err := r.create(id, def); err != nil {
					return err
				}
			}
		case op == opDrop && t != nil:
			delete(r.pending, t)
			r.catalog.remove(t)
			if r.catalog.name(t.Name, nil); !r.cfg.ReadOnly {
				t.current.Load().Drop(r.w)
			}
		case op > opDrop:
			return r.reader.Corrupt(fmt.Sprintf("before this point the log holds operation %d, which this release does not know", op))
		default:
			record.Fail()
		}
	}
	if !record.OK() {
		return r.reader.Corrupt("the log holds a malformed record before this point")
	}
	return nil
}

func (r *replay) create(id uint64, def Definition) error {
	var contents layout.Table = nothing{}
	err := def.check()
	if err == nil && !r.cfg.ReadOnly {
		contents, err = r.createBody(r.w, def)
	}
	if err == nil {
		r.catalog.name(def.Name, r.catalog.add(r.Manager, id, def, 0, contents))
	}
	return err
}

func (r *replay) apply() error {
	for t, changes := range r.pending {
		if err := t.current.Load().Apply(r.w, r.lastSeq, changes, false); err != nil {
			return fmt.Errorf("replay the log on table %q: %w", t.Name, err)
		}
		changes.Reset()
	}
	r.pendingBytes = 0
	return nil
}
