package txn

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/scheduler"
)

// Checkpoint writes a checkpoint of every commit so far. Once it has begun, it is not cancelled.
func (s *Session) Checkpoint(ctx context.Context) error {
	m := s.m
	if err := cmp.Or(m.writable(), ctx.Err()); err != nil {
		return err
	}
	if err := m.enter(s.w); err != nil {
		return err
	}
	defer m.leave(s.w)
	return m.checkpointIf(ctx, s.w, always)
}

func always() bool { return true }

// checkpointIf writes a checkpoint beside the writers, if one is wanted once any other has ended.
func (m *Manager) checkpointIf(ctx context.Context, w *scheduler.Waiter, wanted func() bool) error {
	if err := m.upkeep.checkpointing.LockContext(ctx, w); err != nil {
		return err
	}
	defer m.upkeep.checkpointing.Unlock()
	if !wanted() {
		return nil
	}
	return m.checkpoint(w)
}

// checkpoint needs the checkpointing lock. It holds up commits only for the cut.
func (m *Manager) checkpoint(w *scheduler.Waiter) error {
	m.order.Lock(w)
	if err := m.quiesce(w); err != nil {
		m.order.Unlock()
		return err
	}
	cut := m.cut(w)
	m.order.Unlock()
	return m.writeCheckpoint(w, cut)
}

// checkpointInOrder needs the checkpointing and order locks, and every commit applied.
func (m *Manager) checkpointInOrder(w *scheduler.Waiter) error {
	return m.writeCheckpoint(w, m.cut(w))
}

// quiesce waits, under the order lock, for the commits that are being applied.
func (m *Manager) quiesce(w *scheduler.Waiter) error {
	return cmp.Or(m.applied.Wait(w, m.lastSeq), m.brake.Err())
}

func (m *Manager) cut(w *scheduler.Waiter) checkpoint.Cut {
	m.cutting.Lock(w)
	published := m.crew.Cut()
	catalog, arenas := m.catalog.encode()
	pages := m.pool.Cut(arenas)
	m.cutting.Unlock()
	return checkpoint.Cut{Seq: m.lastSeq, Catalog: catalog, Pages: pages, LogStart: m.log.Cut(w), Pace: m.pacer(w), Published: published}
}

// pacer keeps a checkpoint from crowding out commits, each of whose syncs must also
// flush whatever pages the device has cached. While commits are waiting for the log,
// it allows a batch of pages for every few log writes, so it suits a device of any
// speed. It lets go when the log or the disk is filling up.
func (m *Manager) pacer(w *scheduler.Waiter) func() {
	const logWritesPerBatch = 12
	allowedAt, _ := m.log.Written()
	return func() {
		for ; ; w.Sleep(200 * time.Microsecond) {
			writes, _ := m.log.Written()
			if writes >= allowedAt {
				allowedAt = max(allowedAt, writes-min(writes, 4*logWritesPerBatch)) + logWritesPerBatch
				return
			}
			c := m.store.Space.Counts()
			if !m.log.Busy() || m.log.ActiveBytes() > m.cfg.LogLimitBytes*3/4 || c.Dead-c.Expiring > c.Live/4 || m.brake.Err() != nil {
				return
			}
		}
	}
}

func (m *Manager) writeCheckpoint(w *scheduler.Waiter, cut checkpoint.Cut) error {
	u, began := &m.upkeep, time.Now()
	u.running.Store(true)
	defer u.running.Store(false)
	if err := m.store.Write(w, cut, m.log); err != nil {
		return err
	}
	cut.Published()
	m.log.Durable.Raise(cut.Seq)
	u.checkpoints.Add(1)
	u.lastDuration.Store(int64(time.Since(began)))
	m.cfg.Logger.Debug("checkpoint", "commit", cut.Seq, "took", time.Since(began))
	return nil
}

// holdCommits takes the checkpointing and order locks, with every commit applied,
// for a caller that will write a checkpoint while it has them. So that this is
// short, a large backlog of dirty pages is written first, beside the writers.
func (m *Manager) holdCommits(ctx context.Context, w *scheduler.Waiter) error {
	const backlogBytes = 8 << 20
	if err := m.upkeep.checkpointing.LockContext(ctx, w); err != nil {
		return err
	}
	var err error
	if m.pool.Dirty()*int64(m.pool.PageBytes()) > backlogBytes {
		err = m.checkpoint(w)
	}
	if err == nil {
		if err = m.order.LockContext(ctx, w); err == nil {
			if err = m.quiesce(w); err == nil {
				return nil
			}
			m.order.Unlock()
		}
	}
	m.upkeep.checkpointing.Unlock()
	return err
}

func (m *Manager) releaseCommits() {
	m.order.Unlock()
	m.upkeep.checkpointing.Unlock()
}

// reserve sets aside disk space for some pages. If the disk is full, it first frees what it can.
func (m *Manager) reserve(ctx context.Context, w *scheduler.Waiter, pages int64, claim ledger.Claim) error {
	err := m.pool.Ledger().Reserve(pages, claim)
	if !errors.Is(err, fault.ErrNoSpace) {
		return err
	}
	if err := m.collect(w, true); err != nil {
		return err
	}
	err = m.reserveAfterCheckpoint(ctx, w, pages, claim)
	if errors.Is(err, fault.ErrNoSpace) && m.crew.Reclaim(w, func() error { return m.interrupted(ctx) }) {
		err = m.reserveAfterCheckpoint(ctx, w, pages, claim)
	}
	return err
}

func (m *Manager) reserveAfterCheckpoint(ctx context.Context, w *scheduler.Waiter, pages int64, claim ledger.Claim) error {
	worthwhile := func() bool {
		return m.log.ActiveBytes() > 0 || m.store.Space.Counts().Dead > 0 || m.pool.Dirty() > 1 || m.crew.Unsaved()
	}
	if err := m.checkpointIf(ctx, w, worthwhile); err != nil {
		return err
	}
	return m.pool.Ledger().Reserve(pages, claim)
}

// makeLogRoom grows the log, or failing that lets a checkpoint free some of it.
// It returns errLogFull if even a log with nothing in it has too little room.
func (m *Manager) makeLogRoom(ctx context.Context, w *scheduler.Waiter, roomBytes int64) error {
	err := m.store.GrowLog(w, m.log, roomBytes, m.cfg.LogLimitBytes)
	if !errors.Is(err, fault.ErrNoSpace) {
		return err
	}
	if err := m.brake.Err(); err != nil { // which is then the cause, and not the log's limit
		return err
	}
	if err := m.checkpointIf(ctx, w, func() bool { return m.log.Room() < roomBytes }); err != nil {
		return err
	}
	if m.log.Room() >= roomBytes {
		return nil
	}
	// Replay starts somewhere within a segment, whose beginning is of no use until the log is renewed.
	if err := m.holdCommits(ctx, w); err != nil {
		return err
	}
	defer m.releaseCommits()
	if m.log.Room() < roomBytes {
		cut := m.cut(w)
		cut.RenewLog = true
		if err := m.writeCheckpoint(w, cut); err != nil {
			return err
		}
	}
	if m.log.Room() < roomBytes {
		return errLogFull
	}
	return nil
}

// finalCheckpoint leaves nothing to replay, and the files no larger than they need be.
func (m *Manager) finalCheckpoint(w *scheduler.Waiter) error {
	if err := m.brake.Err(); err != nil {
		return err
	}
	if m.store.Superblock(w).Seq != m.lastSeq || m.pool.Dirty() > 0 || m.crew.Unsaved() {
		if err := m.checkpoint(w); err != nil {
			return err
		}
	}
	if logBytes := m.store.CapacityLogBytes(); m.store.LogBytes() > 2*wal.MinSegmentBytes {
		if err := m.store.RenewLog(w, m.log, true); err != nil {
			return err
		}
		if err := m.fillLogHoles(w, logBytes/int64(m.pool.PageBytes())); err != nil {
			return err
		}
	}
	return m.store.Trim(w, m.log)
}

// fillLogHoles moves pages from the end of the array to where the log lay, if that
// is most of what is free, as it is after a load. So it moves at most twice the log's size.
func (m *Manager) fillLogHoles(w *scheduler.Waiter, logSlots int64) error {
	c := m.store.Space.Counts()
	excess := c.Total - m.snugSlots(c)
	if excess < c.Live/32 || excess > 2*logSlots {
		return nil
	}
	// A page that cannot be read or placed just stays where it is.
	if m.evacuate(w, space.Slot(c.Total-excess), m.brake.Err) != nil {
		return m.brake.Err()
	}
	if err := m.checkpoint(w); err != nil {
		return err
	}
	return m.store.RenewLog(w, m.log, true)
}
