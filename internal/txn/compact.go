package txn

import (
	"cmp"
	"context"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/scheduler"
)

// Compact packs every table, moves all pages to the start of the array, and cuts
// off its end. These are ordinary page writes and checkpoints, so readers and
// writers go on, and a crash loses only progress.
func (s *Session) Compact(ctx context.Context) error {
	m := s.m
	if err := m.writable(); err != nil {
		return err
	}
	if err := m.enter(s.w); err != nil {
		return err
	}
	defer m.leave(s.w)
	for _, t := range m.catalog.all() {
		if err := s.pack(ctx, t); err != nil {
			return err
		}
	}
	return m.shrink(ctx, s.w)
}

// interrupted returns why long work should stop, if it should.
func (m *Manager) interrupted(ctx context.Context) error { return cmp.Or(ctx.Err(), m.writable()) }

func (s *Session) pack(ctx context.Context, t *Table) error {
	m, w := s.m, s.w
	tx, err := s.Begin(ctx, false) // keeps the table's pages from being freed
	if err != nil {
		return err
	}
	defer tx.End()
	b, err := t.at(tx.asOf)
	if err != nil {
		return nil // it has been dropped
	}
	return b.Pack(w, func(pages int64, change func() error) error {
		if err := m.interrupted(ctx); err != nil || change == nil {
			return err
		}
		if err := m.reserve(ctx, w, pages, ledger.ToTidy); err != nil {
			return err
		}
		defer m.pool.Ledger().Unreserve(pages)
		m.upkeep.consider()
		m.order.Lock(w) // and so no cut
		defer m.order.Unlock()
		return change()
	})
}

// shrink empties the end of the array and gives it back.
func (m *Manager) shrink(ctx context.Context, w *scheduler.Waiter) error {
	if err := m.upkeep.compacting.LockContext(ctx, w); err != nil {
		return err
	}
	defer m.upkeep.compacting.Unlock()
	defer m.store.Space.SetCeiling(0)
	if err := m.collect(w, true); err != nil {
		return err
	}
	// Writers dirty pages meanwhile, and the slots below the ceiling are not all free at first.
	for round := range 4 {
		if err := m.shrinkLog(ctx, w); err != nil {
			return err
		}
		if err := m.store.Trim(w, m.log); err != nil {
			return err
		}
		c := m.store.Space.Counts()
		ceiling := m.snugSlots(c) + c.Live/32 // with room for the writers to stay below it too
		if c.Total <= ceiling+ceiling/16 || round == 3 {
			return nil
		}
		if err := m.evacuate(w, space.Slot(ceiling), func() error { return m.interrupted(ctx) }); err != nil {
			return err
		}
	}
	return nil
}

// snugSlots is the least that the array can be: what is live, the reserve, and a little for moving pages about.
func (m *Manager) snugSlots(c space.Counts) int64 {
	return c.Live + c.Live/32 + m.pool.Ledger().WantedSlots()
}

// shrinkLog writes a checkpoint, and starts the log afresh near the start of the array.
func (m *Manager) shrinkLog(ctx context.Context, w *scheduler.Waiter) error {
	if err := m.interrupted(ctx); err != nil {
		return err
	}
	if err := m.holdCommits(ctx, w); err != nil {
		return err
	}
	defer m.releaseCommits()
	if err := m.checkpointInOrder(w); err != nil {
		return err
	}
	return m.store.RenewLog(w, m.log, true)
}

// moveLogToSpeedTier fetches the log from the capacity tier, where it lies if the speed tier is new or was full.
func (m *Manager) moveLogToSpeedTier(w *scheduler.Waiter) error {
	if m.cfg.Speed == nil || m.cfg.ReadOnly || m.store.CapacityLogBytes() == 0 {
		return nil
	}
	return m.shrinkLog(context.Background(), w)
}

// evacuate sets the space's ceiling, and rewrites the pages that lie above it until stop returns an error.
func (m *Manager) evacuate(w *scheduler.Waiter, from space.Slot, stop func() error) error {
	pages := m.pool.Map()
	m.store.Space.SetCeiling(from)
	pages.RewriteBlocksFrom(from)
	window := make([]page.ID, 0, max(1, min(64, m.pool.Frames()/16)))
	flush := func() error {
		if err := stop(); err != nil {
			return err
		}
		if err := m.reserve(context.Background(), w, int64(cap(window)), ledger.ToTidy); err != nil {
			return err
		}
		defer m.pool.Ledger().Unreserve(int64(cap(window)))
		m.pool.Prefetch(w, bufferpool.Streamed, window...)
		for _, id := range window {
			if err := m.pool.Relocate(w, id); err != nil {
				return err
			}
		}
		window = window[:0]
		return nil
	}
	for _, arena := range pages.Arenas() {
		for id := range pages.IDs(arena) {
			w.Pace(1)
			if slot := pages.Location(id).Slot(); slot < from || slot.OnSpeedTier() {
				continue
			}
			if window = append(window, id); len(window) == cap(window) {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	return flush()
}
