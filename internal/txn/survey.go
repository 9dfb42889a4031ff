package txn

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
)

// checkPoolBytes is the cache that Check reads through.
const checkPoolBytes = 4 << 20

// Check verifies a checkpoint of all commits so far, as it lies on disk. It opens
// that a second time, with a small cache of its own, so it trusts nothing that is
// in memory and holds up no writer. It reports damage as it goes on.
func (s *Session) Check(ctx context.Context, report func(table string, covers keys.Range, err error)) (err error) {
	m, w := s.m, s.w
	if err := m.enter(w); err != nil {
		return err
	}
	defer m.leave(w)
	super, unpin, err := s.pinCheckpoint(ctx, report)
	if err != nil {
		return err
	}
	defer unpin()

	reportOwn := func(err error) { report("", keys.Range{}, err) }
	cfg := bufferpool.Config{Scheduler: m.cfg.Scheduler, Bytes: checkPoolBytes, Brake: new(fault.Brake), Logger: slog.New(slog.DiscardHandler)}
	store, catalog, err := checkpoint.Load(w, m.store.Array, m.cfg.Speed, super, cfg, reportOwn)
	if errors.Is(err, fault.ErrCorrupt) {
		reportOwn(err)
		return nil
	} else if err != nil {
		return err
	}
	defer func() {
		store.Pool.AwaitReads(w)
		err = errors.Join(err, store.Pool.Close())
	}()

	_, entries, _ := decodeCatalog(catalog) // Open has read it, or this process wrote it
	layouts, stored, arenas := m.idleLayouts(store.Pool), len(store.Pool.Map().Arenas()), 0
	for _, e := range entries {
		contents, err := layouts.openBody(w, e.Definition, e.state, super.Seq)
		if err != nil {
			report(e.Name, keys.Range{}, store.Space.Corrupt(super.Root.Slot(), "%v", err))
			continue
		}
		_, own := contents.State()
		arenas += len(own)
		err = contents.Survey(w, layout.Surveyor{
			Entry: func([]byte, []byte, bool) error { return m.cancelled(ctx) },
			Damage: func(covers keys.Range, _ bool, err error) error {
				report(e.Name, covers, err)
				return m.cancelled(ctx)
			},
		})
		if err != nil {
			return err
		}
	}
	if stored > arenas {
		reportOwn(store.Space.Corrupt(super.Root.Slot(), "the page map holds %d sets of pages that belong to no table", stored-arenas))
	}
	return nil
}

func (m *Manager) cancelled(ctx context.Context) error {
	if m.closed.Load() {
		return fault.ErrClosed
	}
	return ctx.Err()
}

// pinCheckpoint writes a checkpoint if it may, and keeps its slots from reuse.
func (s *Session) pinCheckpoint(ctx context.Context, report func(string, keys.Range, error)) (checkpoint.Superblock, func(), error) {
	m, w := s.m, s.w
	if err := cmp.Or(ctx.Err(), m.brake.Err()); err != nil {
		return checkpoint.Superblock{}, nil, err
	}
	if err := m.upkeep.checkpointing.LockContext(ctx, w); err != nil {
		return checkpoint.Superblock{}, nil, err
	}
	defer m.upkeep.checkpointing.Unlock()
	if !m.cfg.ReadOnly {
		if err := m.checkpoint(w); err != nil {
			return checkpoint.Superblock{}, nil, err
		}
	}
	if err := m.store.Audit(w); err != nil {
		report("", keys.Range{}, err)
	}
	super := m.store.Superblock(w)
	super.Log.Segments = nil // they may move from now on, and the audit has counted them
	return super, m.store.Space.Pin(), nil
}

// Survey reads what can be read of a table of a read-only database. It returns the
// changes that the log holds on top of that, or nil.
func (s *Session) Survey(t *Table, surveyor layout.Surveyor) (*writeset.Set, error) {
	if err := s.m.enter(s.w); err != nil {
		return nil, err
	}
	defer s.m.leave(s.w)
	return t.logged, t.current.Load().Survey(s.w, surveyor)
}
