package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/betree"
	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/lsm"
	"github.com/nandudb/nandu/scheduler"
)

// layouts makes the contents of tables. It holds what all of one kind share.
type layouts struct {
	forest layout.Forest
	crew   *runs.Crew
}

func (d Definition) check() error {
	if err := d.Check(); err != nil {
		return fmt.Errorf("table %q: %w", d.Name, err)
	}
	return nil
}

func (l layouts) plan(d Definition) runs.Plan {
	newPolicy := lsm.NewPolicy
	if d.Kind == layout.BEpsilon {
		newPolicy = betree.NewPolicy
	}
	return runs.Plan{Policy: newPolicy(d.Settings, l.crew.MemtableBytes(d.Settings)), MemtableBytes: d.MemtableBytes}
}

func (l layouts) createBody(w *scheduler.Waiter, d Definition) (layout.Table, error) {
	if d.Kind == layout.BTree {
		return l.forest.Create(w)
	}
	return l.crew.Create(w, l.plan(d))
}

func (l layouts) newBuilder(d Definition) layout.Builder {
	if d.Kind == layout.BTree {
		return l.forest.NewBuilder()
	}
	return l.crew.NewBuilder(l.plan(d))
}

func (l layouts) openBody(w *scheduler.Waiter, d Definition, state []byte, last layout.Seq) (layout.Table, error) {
	if d.Kind == layout.BTree {
		return l.forest.Open(state)
	}
	return l.crew.Open(w, l.plan(d), state, last)
}

// idleLayouts are for tables that are only read.
func (m *Manager) idleLayouts(pool *bufferpool.Pool) layouts {
	return layouts{btree.NewForest(pool, func() {}), runs.NewCrew(runs.Host{Scheduler: m.cfg.Scheduler, Pool: pool, Cutting: new(wait.Mutex)})}
}

func (m *Manager) newLayouts() layouts {
	return layouts{btree.NewForest(m.pool, m.upkeep.collector.Kick), runs.NewCrew(runs.Host{
		Scheduler:   m.cfg.Scheduler,
		Pool:        m.pool,
		Brake:       &m.brake,
		Logger:      m.cfg.Logger,
		Cutting:     &m.cutting,
		Compactions: m.cfg.Compactions,
		Oldest:      m.oldestSnapshot,
		Reserve:     m.reserveForMerge,
		Busy:        m.busy,
		Closing:     m.closed.Load,
		SpareBytes:  m.spareBytes,
		OnFree:      m.upkeep.consider,
		OnAwait:     m.upkeep.collector.Kick,
	})}
}

// reserveForMerge is reserve without the steps that may wait for a merge.
func (m *Manager) reserveForMerge(w *scheduler.Waiter, pages int64) error {
	if err := m.pool.Ledger().Reserve(pages, ledger.ToTidy); !errors.Is(err, fault.ErrNoSpace) {
		return err
	}
	return m.reserveAfterCheckpoint(context.Background(), w, pages, ledger.ToTidy)
}

func (m *Manager) spareBytes() int64 {
	if m.store.Space.Full() {
		return 0
	}
	kept := m.pool.Ledger().WantedSlots() + m.pool.Ledger().Headroom()
	return max(0, min(m.store.Space.Room(), space.MaxSlots)-kept) * int64(m.pool.PageBytes())
}

func (m *Manager) busy() bool {
	for i := range m.inside {
		if m.inside[i].Load() > 0 {
			return true
		}
	}
	return false
}
