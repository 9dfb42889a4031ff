package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/fault"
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

// Open opens the database in dir, after recovering it if it was not closed. If
// there is none, it creates one, and dir if need be. opts may be nil.
func Open(dir string, opts *Options) (*DB, error) {
	why := toUse
	if opts != nil && opts.ReadOnly {
		why = toRead
	}
	db, err := open(dir, opts, why, nil)
	if err == nil && why == toUse {
		if err = db.site.finish(); err != nil {
			err = errors.Join(err, db.abandon())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, fault.Classify(err))
	}
	return db, nil
}

// open leaves it to the caller to finish the site.
func open(dir string, opts *Options, why purpose, onDamage func(error)) (_ *DB, err error) {
	db := new(DB)
	if db.opts, err = opts.complete(); err != nil {
		return nil, err
	}
	if db.site, err = openSite(dir, &db.opts, why, onDamage); err != nil {
		return nil, err
	}
	if err := db.start(why, onDamage); err != nil {
		return nil, errors.Join(err, db.abandon())
	}
	return db, nil
}

func (db *DB) start(why purpose, onDamage func(error)) (err error) {
	o, site := &db.opts, db.site
	if o.SpeedLevels != 0 && site.speed.array == nil {
		return fmt.Errorf("SpeedLevels is %d, but the database has no speed tier: name SpeedDevices", o.SpeedLevels)
	}
	if site.speedLost {
		o.IO = IOSync
	}
	if db.directIO = site.directIO(); !db.directIO {
		o.Logger.Info("direct I/O is not available: the page cache will hold data too")
	}
	channel, _ := o.IO.channel()
	channel.Devices, channel.Inline = site.devices(), site.setup.InlineIO
	db.sched, err = scheduler.Start(scheduler.Config{Workers: o.Workers, Channel: channel, SubmitBatch: site.setup.SubmitBatch, Logger: o.Logger})
	if err != nil {
		return err
	}
	db.logLimit = cmp.Or(site.setup.LogLimitBytes, o.logLimitBytes())
	cfg := txn.Config{
		Scheduler:     db.sched,
		Array:         site.capacity.array,
		Speed:         site.speed.array,
		SpeedLevels:   o.SpeedLevels,
		MemoryBytes:   cmp.Or(site.setup.PoolBytes, o.CacheBytes),
		LogLimitBytes: db.logLimit,
		NoSync:        o.NoSync,
		ReadOnly:      why == toRead,
		OnDamage:      onDamage,
		Logger:        o.Logger,

		LogWritesInFlight: site.setup.LogWritesInFlight,
		Compactions:       site.setup.Compactions,
	}
	if site.fresh {
		cfg.NewPageBytes = o.PageBytes
	}
	db.manager, err = txn.Open(cfg)
	return err
}

// abandon undoes an open that could not be finished.
func (db *DB) abandon() (err error) {
	if db.manager != nil {
		err = db.manager.Close(true)
	} else if db.sched != nil {
		err = db.sched.Close()
	}
	return errors.Join(err, db.site.abandon())
}

// Close waits for running tasks and for commits that are under way, writes a
// checkpoint, and frees everything. From then on every call returns ErrClosed,
// also on transactions and cursors that were left open.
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
// panics. On a conflict it runs fn again, and after a few it holds back other
// writers, so it always finishes. So fn should have no effects outside the
// transaction: what it reads is known to be final only once Update has returned.
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	s := db.manager.Session()
	defer s.Release()
	return s.Update(ctx, managed(db, fn))
}

// Begin starts a transaction, which must end with Commit or Rollback. It may stay
// open for any time, at the cost of disk space for the values that it still sees.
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

// Checkpoint writes all changed pages, so that the log can be reused and a crash
// would leave nothing to replay. With NoSync, it makes every commit so far
// durable. The engine does this by itself as needed. Once begun, it is not cancelled.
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
