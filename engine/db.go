package engine

import (
	"context"
	"errors"

	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/scheduler"
)

// A DB is an open database. It is safe for concurrent use.
type DB struct {
	site     *site
	sched    *scheduler.Scheduler
	manager  *txn.Manager
	opts     Options
	directIO bool
	logLimit int64
}

// Close waits for running tasks and for commits that are under way, writes a
// checkpoint, and frees everything. From then on every call that can fail returns
// [ErrClosed], also on transactions and cursors that were left open. From one of the
// database's own tasks, Close returns an error and closes nothing.
func (db *DB) Close() error {
	err := db.manager.Close(false)
	if errors.Is(err, ErrClosed) || !db.manager.Closed() {
		return err
	}
	return errors.Join(err, db.site.close())
}

// View runs fn in a transaction that reads one snapshot and cannot write. It
// returns fn's error, or else the first failure within the transaction.
func (db *DB) View(ctx context.Context, fn func(*Tx) error) error {
	s := db.manager.Session()
	defer s.Release()
	return s.View(ctx, managed(db, fn))
}

// Update runs fn in a transaction, and commits it unless fn returns an error or
// panics. It never returns a conflict of its own: it runs fn again, and after a few
// attempts holds back other writers so that fn can finish.
//
// fn should have no effects outside the transaction, since it may run more than once,
// and what it reads is known to be final only once Update has returned.
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	s := db.manager.Session()
	defer s.Release()
	return s.Update(ctx, managed(db, fn))
}

// Begin starts a transaction, which must end with [Tx.Commit] or [Tx.Rollback]. It may
// stay open for any time, at the cost of disk space for the values that it still sees.
// Once ctx ends, its operations fail.
func (db *DB) Begin(ctx context.Context, writable bool) (*Tx, error) {
	s := db.manager.Session()
	inner, err := s.Begin(ctx, writable)
	if err != nil {
		s.Release()
		return nil, err
	}
	return &Tx{db: db, inner: inner, session: s}, nil
}

// Checkpoint writes all changed pages, so that the log can be reused and a crash would
// leave nothing to replay. With [Options.NoSync], it makes every commit so far
// durable. The engine also does this by itself as needed. Once the writing has begun,
// ctx does not cancel it.
func (db *DB) Checkpoint(ctx context.Context) error {
	s := db.manager.Session()
	defer s.Release()
	return s.Checkpoint(ctx)
}

// Compact packs the tables and gives free space back to the file system, while
// readers and writers go on. What open snapshots still see stays.
func (db *DB) Compact(ctx context.Context) error {
	s := db.manager.Session()
	defer s.Release()
	return s.Compact(ctx)
}
