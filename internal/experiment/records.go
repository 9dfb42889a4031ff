package experiment

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// records is an open database that holds the workload's table.
type records struct {
	*bench.Database
	cfg   Config
	table *engine.Table
	steps uint64
}

// withRecords opens the database, loading data if need be, and calls use under
// the profiler.
func (c Config) withRecords(ctx context.Context, opts engine.Options, data bench.Dataset, use func(*records) error) (err error) {
	db, err := c.Open(ctx, opts, data, c.Log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	r := &records{Database: db, cfg: c}
	if r.table, err = db.Table(workload.TableName, nil); err != nil {
		return err
	}
	stopProfile, err := c.Profile()
	if err != nil {
		return err
	}
	return errors.Join(use(r), stopProfile())
}

func (c Config) dataset() bench.Dataset {
	return workload.NewSource(uint64(c.Keys)).Dataset(c.TableOptions, false)
}

// rewrittenDataset has a table with the given options, and asks for room for old versions and merges as well.
func (c Config) rewrittenDataset(options engine.TableOptions) bench.Dataset {
	data := workload.NewSource(uint64(c.Keys)).Dataset(options, false)
	data.DiskBytes = bench.RewrittenBytes(options.Layout, data.DiskBytes)
	return data
}

// inMemoryBytes is a cache that holds all the data, and what the engine keeps beside it.
func (c Config) inMemoryBytes() int64 { return 2*c.dataBytes() + 64<<20 }

func (r *records) reopen(opts engine.Options) (err error) {
	if err := r.Reopen(opts); err != nil {
		return err
	}
	r.table, err = r.Table(workload.TableName, nil)
	return err
}

// verify reads and checks every record.
func (r *records) verify(ctx context.Context) error {
	return r.View(ctx, func(tx *engine.Tx) error {
		_, err := workload.VerifyTable(tx, r.table, uint64(r.cfg.Keys))
		return err
	})
}

// preload reads all the data if the cache can hold it. Random lookups would take
// many times the data's size to bring in its last pages.
func (r *records) preload(ctx context.Context) error {
	if !r.fitsInCache() {
		return nil
	}
	return r.verify(ctx)
}

func (r *records) fitsInCache() bool {
	stats := r.Stats()
	return stats.Space.DataBytes <= stats.Cache.CapacityBytes
}

// spec describes a run of the configured length and concurrency.
func (r *records) spec(newClient func(int, *rand.Rand) bench.Op) bench.Spec {
	spec := r.cfg.Spec()
	spec.DB, spec.Clients, spec.NewClient = r.DB, r.cfg.Concurrency, newClient
	// Were a step to repeat the keys of the last, it would find them in the cache.
	spec.Seed += r.steps
	r.steps++
	return spec
}

func (r *records) uniform() *workload.Distribution { return workload.Uniform(uint64(r.cfg.Keys)) }

// lookups describes a run of uniform lookups.
func (r *records) lookups(tasks bool) bench.Spec {
	spec := r.spec(workload.Lookups(r.table, r.uniform()))
	spec.Tasks = tasks
	return spec
}

// step runs spec and logs its rate. It fails if ctx ends with nothing measured.
func (r *records) step(ctx context.Context, label string, spec bench.Spec) (*bench.Result, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	result, err := bench.Run(ctx, spec)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", label, err)
	case result.Interrupted && result.Ops == 0:
		return nil, ctx.Err()
	}
	fmt.Fprintf(r.cfg.Log, "%s: %s a second\n", label, units.Number(result.OpsPerSec))
	return result, nil
}

func recordsTableStats(stats engine.Stats) engine.TableStats {
	if i := slices.IndexFunc(stats.Tables, func(t engine.TableStats) bool { return t.Name == workload.TableName }); i >= 0 {
		return stats.Tables[i]
	}
	return engine.TableStats{}
}

// mixedClients overwrite or look up, at random.
func mixedClients(table *engine.Table, keys *workload.Distribution, writeShare float64) func(int, *rand.Rand) bench.Op {
	return func(id int, rng *rand.Rand) bench.Op {
		write, read := workload.Overwrites(table, keys)(id, rng), workload.Lookups(table, keys)(id, rng)
		return func(task *engine.Task) (int, error) {
			if rng.Float64() < writeShare {
				return write(task)
			}
			return read(task)
		}
	}
}
