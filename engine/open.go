package engine

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/scheduler"
)

// Open opens the database in dir, after recovering it if it was not closed. If there
// is none, it creates one, and dir if need be; with [Options.ReadOnly], the error is
// then an [io/fs.ErrNotExist]. It returns [ErrLocked] if the database is open
// elsewhere, unless both only read. opts may be nil.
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

// fill creates a database that exists only once add has succeeded.
func fill(dir string, opts *Options, pageBytes int, add func(*DB) error) error {
	var o Options
	if opts != nil {
		o = *opts
	}
	if o.ReadOnly {
		return fmt.Errorf("a new database cannot be %w", ErrReadOnly)
	}
	if o.PageBytes == 0 {
		o.PageBytes = pageBytes
	}
	db, err := open(dir, &o, toFill, nil)
	if err != nil {
		return fault.Classify(err)
	}
	if err = add(db); err != nil {
		return errors.Join(err, db.abandon())
	}
	if err = db.manager.Close(false); err == nil {
		err = db.site.finish()
	}
	if err != nil {
		return errors.Join(err, db.site.abandon())
	}
	return db.site.close()
}
