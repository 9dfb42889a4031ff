package txn

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// slackBytes of dead or free space are not worth any effort.
	slackBytes = 16 << 20
	// shrinkDelay is how long the array must stay too large before it is shrunk,
	// so that a burst of writes does not make it shrink and grow by turns.
	shrinkDelay = 5 * time.Second
)

// upkeep decides when the chores run.
type upkeep struct {
	m                                            *Manager
	checkpointer, logGrower, collector, shrinker *wait.Chore

	checkpointing wait.Mutex
	running       atomic.Bool
	checkpoints   atomic.Uint64
	lastDuration  atomic.Int64
	compacting    wait.Mutex
	shrinkTimer   atomic.Pointer[time.Timer]

	collecting wait.Mutex
	mu         spin.Mutex
	discarded  []discarded // in commit order
}

// discarded says that the body before one is to be freed once no snapshot sees it.
type discarded struct {
	table     *Table
	successor *body
}

func (u *upkeep) init(m *Manager) {
	u.m = m
	// A failure that matters pulls the brake, and the next commit reports it.
	chore := func(name string, run func(*scheduler.Waiter) error) *wait.Chore {
		return wait.NewChore(m.cfg.Scheduler, func(w *scheduler.Waiter) {
			if m.brake.Err() != nil {
				return
			}
			if err := run(w); err != nil && !errors.Is(err, fault.ErrClosed) {
				m.cfg.Logger.Warn(name+" failed", "reason", err)
			}
		})
	}
	u.checkpointer = chore("checkpoint", func(w *scheduler.Waiter) error {
		defer u.considerShrinking()
		if u.checkpointDue() {
			u.awaitFlush(w)
		}
		return m.checkpointIf(context.Background(), w, u.checkpointDue)
	})
	u.logGrower = chore("growing the log", u.growLog)
	u.collector = chore("freeing history", func(w *scheduler.Waiter) error {
		defer u.consider()
		return m.collect(w, false)
	})
	u.shrinker = chore("giving back space", func(w *scheduler.Waiter) error {
		defer u.shrinkTimer.Store(nil)
		if !u.shrinkDue() {
			return nil
		}
		return m.shrink(context.Background(), w)
	})
}

func (u *upkeep) stop(w *scheduler.Waiter) {
	for _, c := range []*wait.Chore{u.shrinker, u.collector, u.logGrower, u.checkpointer} {
		c.Stop(w)
	}
	if timer := u.shrinkTimer.Load(); timer != nil {
		timer.Stop()
	}
}

// consider kicks the chores that are due. Every commit calls it.
func (u *upkeep) consider() {
	if u.logGrowthDue() {
		u.logGrower.Kick()
	}
	if !u.running.Load() && u.checkpointDue() {
		u.checkpointer.Kick()
	}
	u.considerShrinking()
}

// checkpointDue holds when half the log is used, or when the dead slots, and the
// dirty pages that will add to them, come to half of the live ones. Dirty pages
// alone are no reason: they take no space until they are written. It holds too
// when a quarter of a full speed tier is dead.
func (u *upkeep) checkpointDue() bool {
	m := u.m
	if m.log.ActiveBytes() >= m.cfg.LogLimitBytes/2 {
		return true
	}
	if m.store.Space.SpeedFull() {
		if c := m.store.Space.SpeedCounts(); c.Dead >= max(slackBytes/int64(m.pool.PageBytes()), c.Total/4) {
			return true
		}
	}
	c := m.store.Space.Counts()
	return c.Dead >= max(slackBytes/int64(m.pool.PageBytes()), c.Live/8, c.Live/2-m.pool.Dirty())
}

// awaitFlush puts a checkpoint off, for as long as the log can spare, if a
// memtable is filling up: just after its flush, there will be little to store.
func (u *upkeep) awaitFlush(w *scheduler.Waiter) {
	const steps, step = 100, 2 * time.Millisecond
	m := u.m
	for i, commits := 0, uint64(0); i < steps && m.crew.Laden() && m.log.ActiveBytes() < m.cfg.LogLimitBytes*3/4 && !m.store.Space.Full(); i++ {
		if i%4 == 0 {
			if commits == m.commits.Load() {
				return
			}
			commits = m.commits.Load()
		}
		w.Sleep(step)
	}
}

// logRoomWanted lets the log grow ahead of the writers.
func (u *upkeep) logRoomWanted() int64 { return u.m.store.LogBytes()/8 + 3*wal.MinSegmentBytes/4 }

func (u *upkeep) logGrowthDue() bool {
	m := u.m
	return m.log.Room() < u.logRoomWanted() && m.store.LogBytes()+int64(m.pool.PageBytes()) <= m.cfg.LogLimitBytes && !m.store.Space.Full()
}

func (u *upkeep) growLog(w *scheduler.Waiter) error {
	if !u.logGrowthDue() {
		return nil
	}
	if err := u.m.store.GrowLog(w, u.m.log, u.logRoomWanted(), u.m.cfg.LogLimitBytes); !errors.Is(err, fault.ErrNoSpace) {
		return err
	}
	return nil
}

// shrinkDue holds when the array is larger than even rewriting every page would need.
func (u *upkeep) shrinkDue() bool {
	m := u.m
	c, pageBytes := m.store.Space.Counts(), int64(m.pool.PageBytes())
	data := c.Live - m.store.CapacityLogBytes()/pageBytes
	return c.Total > c.Live+data*3/2+m.pool.Ledger().WantedSlots()+m.pool.Ledger().Headroom()+2*slackBytes/pageBytes
}

func (u *upkeep) considerShrinking() {
	if u.shrinkTimer.Load() == nil && u.shrinkDue() {
		if timer := time.AfterFunc(shrinkDelay, u.shrinker.Kick); !u.shrinkTimer.CompareAndSwap(nil, timer) {
			timer.Stop()
		}
	}
}

func (u *upkeep) discard(t *Table, successor *body) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.discarded = append(u.discarded, discarded{t, successor})
}

// collect frees the history and the table bodies that no snapshot sees; with all,
// even history too small to be worth it. It sees to it that the rest follows.
func (m *Manager) collect(w *scheduler.Waiter, all bool) error {
	u := &m.upkeep
	u.collecting.Lock(w)
	defer u.collecting.Unlock()
	for ; ; all = false {
		oldest := m.oldestSnapshot()
		next, err := m.forest.Collect(w, oldest, all)
		if err != nil {
			return err
		}
		for _, waiting := range [...]layout.Seq{m.collectBodies(w, oldest), m.crew.Collect(oldest)} {
			if waiting != 0 && (next == 0 || waiting < next) {
				next = waiting
			}
		}
		if next == 0 || m.watchSnapshot(next) {
			return nil
		}
		if err := m.awaitVisible(w, next); err != nil {
			return err
		}
	}
}

// collectBodies returns the commit that snapshots must reach for it to free more, or zero.
func (m *Manager) collectBodies(w *scheduler.Waiter, oldest layout.Seq) layout.Seq {
	u := &m.upkeep
	for {
		u.mu.Lock()
		if len(u.discarded) == 0 {
			u.mu.Unlock()
			return 0
		}
		d := u.discarded[0]
		if d.successor.since > oldest {
			u.mu.Unlock()
			return d.successor.since
		}
		u.discarded = u.discarded[1:]
		u.mu.Unlock()
		if d.successor.previous.Swap(nil).Drop(w); d.successor.Table == nil {
			m.catalog.remove(d.table)
		}
	}
}
