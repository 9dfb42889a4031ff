package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/scheduler"
)

// A plan is what preparing a commit has found out.
type plan struct {
	cost  layout.Cost
	claim ledger.Claim // ToDelete if it stores no value
	// alone: it clears ranges, whose keys are unknown, so no other commit is applied beside it.
	alone bool
	// unlogged: it is too large for the log, and a checkpoint makes it durable instead.
	unlogged bool
	// historyless: there is no room for the history of what it deletes, so no snapshot is open meanwhile.
	historyless bool
}

// Commit makes the transaction's writes durable and visible, or returns why not. End must follow.
func (tx *Tx) Commit() error {
	if err := tx.Err(); err != nil {
		return err
	}
	tx.closeCursors(fault.ErrTxDone)
	if !slices.ContainsFunc(tx.writes, func(tw tableWrites) bool { return !tw.changes.Empty() }) {
		return nil
	}
	m, w := tx.session.m, tx.session.w
	if err := m.enter(w); err != nil {
		return err
	}
	defer m.leave(w)
	// Any delay from here on invites conflicts, and later holds up other commits.
	w.Hurry(tx.small())
	defer w.Hurry(false)
	p, err := tx.prepare()
	if err != nil {
		return err
	}
	pages := p.cost.Pages + p.cost.HistoryPages
	err = m.reserve(tx.ctx, w, pages, p.claim)
	if errors.Is(err, fault.ErrNoSpace) && p.claim == ledger.ToDelete && p.cost.HistoryPages > 0 && m.brake.Err() == nil && m.barSnapshots(w, &tx.snapshot) {
		defer m.unbarSnapshots()
		pages, p.historyless = p.cost.Pages, true
		err = m.reserve(tx.ctx, w, pages, p.claim)
	}
	if err != nil {
		return err
	}
	seq, err := tx.commit(p)
	w.Hurry(false)
	m.pool.Ledger().Unreserve(pages)
	m.closeSnapshot(&tx.snapshot)
	if err == nil {
		m.upkeep.consider()
		err = m.awaitVisible(w, seq)
	}
	if p.historyless && m.visible() < seq { // it is in the tables, and nothing can hide it
		m.torn.Store(true)
	}
	return err
}

// small reports whether the commit is too short to be worth sharing its worker during.
func (tx *Tx) small() bool {
	const maxWrites, maxBytes = 512, 256 << 10
	writes := 0
	for _, tw := range tx.writes {
		writes += tw.changes.Len() + maxWrites*len(tw.changes.Cleared())
	}
	return writes < maxWrites && tx.writtenBytes < maxBytes && !tx.reads.large()
}

// prepare does all that can be done before taking a place in commit order.
func (tx *Tx) prepare() (plan, error) {
	m, w := tx.session.m, tx.session.w
	p := plan{claim: ledger.ToDelete}
	var recordBytes int64
	for i := range tx.writes {
		tw := &tx.writes[i]
		var err error
		if tw.body, err = tw.table.at(layout.Unknown); err != nil {
			return plan{}, err
		}
		cost, err := tw.body.Prepare(w, tw.changes)
		if err != nil {
			return plan{}, err
		}
		p.cost.Pages += cost.Pages
		p.cost.HistoryPages += cost.HistoryPages
		if !tw.changes.OnlyDeletes() {
			p.claim = ledger.ToStore
		}
		p.alone = p.alone || len(tw.changes.Cleared()) > 0
		recordBytes += changeBytes(tw.changes)
	}
	m.pool.Stock(w)
	p.unlogged = recordBytes > m.cfg.LogLimitBytes/4
	tx.record, tx.stampIndexes = tx.record[:0], tx.stampIndexes[:0]
	if p.unlogged {
		return p, nil
	}
	for _, tw := range tx.writes {
		tx.record = appendChange(tx.record, tw.table, tw.changes)
		for change := range tw.changes.All() {
			tx.stampIndexes = append(tx.stampIndexes, m.stamps.index(tw.table, change.Key))
		}
	}
	return p, nil
}

// commit validates, logs and applies. It returns the commit's number, if it took one, even with an error.
func (tx *Tx) commit(p plan) (layout.Seq, error) {
	m, w := tx.session.m, tx.session.w
	if !p.unlogged {
		err := m.takeOrder(tx.ctx, w, tx, len(tx.record))
		if err == nil {
			return tx.commitInOrder(p)
		}
		if !errors.Is(err, errLogFull) {
			return 0, err
		}
		p.unlogged = true
	}
	if err := m.upkeep.checkpointing.LockContext(tx.ctx, w); err != nil {
		return 0, err
	}
	defer m.upkeep.checkpointing.Unlock()
	if err := m.takeOrder(tx.ctx, w, tx, 0); err != nil {
		return 0, err
	}
	return tx.commitInOrder(p)
}

// commitInOrder is entered with the order lock, and releases it.
func (tx *Tx) commitInOrder(p plan) (layout.Seq, error) {
	m, w := tx.session.m, tx.session.w
	if err := tx.validate(); err != nil {
		winner := m.lastSeq
		m.order.Unlock()
		if errors.Is(err, fault.ErrConflict) {
			_ = m.applied.await(w, winner) // or the next attempt would lose to it again
		}
		return 0, err
	}
	small := tx.small()
	if !small {
		m.applied.slow.Add(1)
		defer m.applied.slow.Add(-1)
	}
	seq, after := m.lastSeq+1, layout.Seq(0)
	m.lastSeq = seq
	m.commits.Add(1)
	m.applied.start(seq, tx.writes)
	for _, index := range tx.stampIndexes {
		if last := m.stamps.seqs[index].Swap(seq); last != seq {
			after = max(after, last)
		}
	}
	for _, tw := range tx.writes {
		if tw.table.lastWrite.Store(seq); p.unlogged || len(tw.changes.Cleared()) > 0 {
			tw.table.lastSweep.Store(seq)
		}
	}
	var err error
	if !p.unlogged {
		err = m.log.Append(w, seq, tx.record)
	}
	m.priority.release(tx)
	if p.alone || p.unlogged {
		after = seq - 1
		defer m.order.Unlock()
	} else {
		m.order.Unlock()
	}
	if !p.unlogged && !small {
		m.log.Hasten(w, seq) // the write can go on while the changes are applied
	}

	// Writes to one key are applied in commit order.
	if err == nil {
		err = m.applied.await(w, after)
	}
	for i := 0; i < len(tx.writes) && err == nil; i++ {
		err = tx.writes[i].body.Apply(w, seq, tx.writes[i].changes, !p.historyless)
	}
	if err != nil {
		// Readers go on from the commit before, if there is history to. Only recovery can finish or forget this one.
		defer m.applied.finish(seq, false)
		return seq, m.brake.Pull(err)
	}
	if m.applied.finish(seq, true); p.unlogged {
		return seq, m.checkpointInOrder(w)
	}
	return seq, nil
}

// validate needs the order lock.
func (tx *Tx) validate() error {
	stale, err := tx.stale()
	for _, tw := range tx.writes {
		stale = stale || tw.table.current.Load() != tw.body
	}
	if stale && err == nil {
		tx.session.m.conflicts.Add(1)
		return fault.ErrConflict
	}
	return err
}

var errLogFull = fmt.Errorf("%w: the log cannot grow", fault.ErrNoSpace)

// takeOrder takes the order lock at a moment when tx, which may be nil, is
// allowed to commit, and the log has room for a record of some length, if not zero.
func (m *Manager) takeOrder(ctx context.Context, w *scheduler.Waiter, tx *Tx, recordBytes int) error {
	for {
		if err := m.order.LockContext(ctx, w); err != nil {
			return err
		}
		err := m.brake.Err()
		barred, full := m.priority.bars(tx), recordBytes > 0 && !m.log.Fits(recordBytes)
		if err == nil && !barred && !full {
			return nil
		}
		m.order.Unlock()
		switch {
		case err != nil:
		case barred:
			err = m.priority.await(ctx, w, nil, 0)
		default:
			err = m.makeLogRoom(ctx, w, m.log.RoomFor(recordBytes))
		}
		if err != nil {
			return err
		}
	}
}
