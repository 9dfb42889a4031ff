package tpccrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/tpccstore"
	"github.com/nandudb/nandu/tpcc"
)

// A Benchmark is a loaded database, and what has been found out about it so far.
type Benchmark struct {
	Result Result

	config   Config
	log      io.Writer
	db       *bench.Database
	store    *tpccstore.Store
	workload *tpcc.Workload
}

// Open loads the database, unless the directory holds it already, and leaves the
// cache cold, or if all the data fits, full. Progress goes to log.
func Open(ctx context.Context, c Config, log io.Writer) (*Benchmark, error) {
	if _, err := exec.LookPath("fio"); err != nil && c.Baseline {
		return nil, fmt.Errorf("--baseline: %w", baseline.ErrNoFio)
	}
	warehouses, err := c.warehouses(ctx)
	if err != nil {
		return nil, err
	}
	if c.AnyLayout && c.Dir != "" {
		c.adoptLayout()
	}
	db, err := c.Open(ctx, c.options(tpcc.LoadBytes(warehouses)), c.dataset(warehouses), log)
	if err != nil {
		return nil, err
	}
	b := &Benchmark{config: c, log: log, db: db}
	if err := b.attach(ctx); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// Close closes the database, and removes it if it is temporary.
func (b *Benchmark) Close() error { return b.db.Close() }

func (b *Benchmark) attach(ctx context.Context) (err error) {
	// Only now is the size of the data known. Each run adds to it.
	if opts := b.config.options(b.db.Stats().Space.DataBytes); opts.CacheBytes != b.db.Stats().Cache.CapacityBytes {
		if err := b.db.Reopen(opts); err != nil {
			return err
		}
	}
	if b.store, err = tpccstore.Open(b.db.DB, nil); err != nil {
		return err
	}
	if b.workload, err = tpcc.Open(ctx, b.store); err != nil {
		return fmt.Errorf("%s: %w", b.db.Dir, err)
	}
	stats := b.db.Stats()
	if b.config.Duration > 0 && stats.Cache.CapacityBytes >= stats.Space.DataBytes {
		fmt.Fprintln(b.log, "reading all the data into the cache")
		if err := b.store.ReadAll(ctx); err != nil {
			return err
		}
	}
	b.Result = Result{
		Layout:         dbflags.Describe(b.config.TableOptions),
		Warehouses:     b.workload.Warehouses(),
		Reused:         b.db.Reused,
		DataBytes:      stats.Space.DataBytes,
		FinalDataBytes: stats.Space.DataBytes,
		CacheBytes:     stats.Cache.CapacityBytes,
		Mode:           bench.ModeName(b.config.Tasks),
		HomeWarehouse:  b.config.Home,
		Synced:         !b.config.NoSync,
		Seed:           b.config.Seed,
		IOBackend:      stats.IOBackend,
		DirectIO:       stats.DirectIO,
		Workers:        stats.Workers,
		PageBytes:      stats.PageBytes,
		Devices:        b.db.Paths(),
		Machine:        report.DescribeMachine(b.db.Paths()...),
	}
	return nil
}

func (c *Config) options(dataBytes int64) engine.Options {
	opts := c.Options(dataBytes)
	opts.CacheBytes, opts.NoSync = c.cacheBytes(dataBytes), c.NoSync
	return opts
}

func (c *Config) dataset(warehouses int) bench.Dataset {
	name := "TPC-C with " + counted(warehouses, "warehouse")
	loadBytes := tpcc.LoadBytes(warehouses)
	return bench.Dataset{
		Name: bench.InLayout(name, c.TableOptions),
		// Room too for page headers, the log, pages written out of place, merges, and new orders.
		DiskBytes: bench.RewrittenBytes(c.Layout, loadBytes),
		Steps:     loadBytes,
		Load: func(ctx context.Context, db *engine.DB, progress *bench.Progress) error {
			store, err := tpccstore.Open(db, &c.TableOptions)
			if err != nil {
				return err
			}
			var shown int64
			return tpcc.Load(ctx, store, tpcc.LoadOptions{Warehouses: warehouses, Seed: c.Seed, Progress: func(loaded int64) {
				loaded = min(loaded, loadBytes) // which is an estimate
				progress.Add(loaded - shown)
				shown = loaded
			}})
		},
	}
}

// warehouses returns the number asked for, or else the number that Dir holds, or
// else the default.
func (c *Config) warehouses(ctx context.Context) (int, error) {
	if c.Warehouses != 0 || c.Dir == "" {
		return cmp.Or(int(c.Warehouses), DefaultWarehouses), nil
	}
	loaded, err := c.loadedWarehouses(ctx)
	switch {
	case err == nil:
		return loaded, nil
	case c.Check && c.Duration == 0:
		// Loading a mistyped directory and finding it consistent would mislead.
		return 0, fmt.Errorf("no TPC-C database to check in %s (--warehouses would load one): %w", c.Dir, err)
	}
	// If Dir is more than just unloaded, opening it in earnest will say what is wrong.
	return DefaultWarehouses, nil
}

func (c *Config) openToRead() (*engine.DB, error) {
	opts := c.options(tpcc.LoadBytes(DefaultWarehouses))
	opts.ReadOnly = true
	if len(opts.Devices) == 0 {
		opts.SpeedDevices = nil // they may be new, and reading adds none
	}
	return engine.Open(c.Dir, &opts)
}

// adoptLayout takes the options of the tables in Dir, if there are any.
func (c *Config) adoptLayout() {
	db, err := c.openToRead()
	if err != nil {
		return
	}
	defer db.Close()
	if table, err := db.Table(tpcc.Table(0).String(), nil); err == nil {
		c.TableOptions = table.Options()
	}
}

func (c *Config) loadedWarehouses(ctx context.Context) (int, error) {
	db, err := c.openToRead()
	if err != nil {
		return 0, err
	}
	defer db.Close()
	store, err := tpccstore.Open(db, nil)
	if err != nil {
		return 0, err
	}
	workload, err := tpcc.Open(ctx, store)
	if err != nil {
		return 0, err
	}
	return workload.Warehouses(), nil
}
