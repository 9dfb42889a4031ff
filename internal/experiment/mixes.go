package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

const (
	adviseScanItems = 100
	// mixRounds is the number of turns that the mixes take. The cost of a scan
	// varies severalfold with the runs that an LSM tree happens to have.
	mixRounds = 8
)

type namedMix struct {
	name string
	cost.Mix
}

// adviseMixes start with the one that changes the table's shape for the others.
var adviseMixes = []namedMix{
	{"write-heavy", cost.Mix{Inserts: 0.95, Lookups: 0.05}},
	{"read-heavy", cost.Mix{Inserts: 0.05, Lookups: 0.95}},
	{"scan-heavy", cost.Mix{Inserts: 0.05, Scans: 0.95}},
}

// mixFigures are of all the turns of a mix together.
type mixFigures struct {
	OpsPerSec         float64 `json:"ops_per_sec"`
	CPUMicrosPerOp    float64 `json:"cpu_us_per_op"`
	ReadsPerOp        float64 `json:"reads_per_op"` // while the clients ran
	BytesWrittenPerOp float64 `json:"bytes_written_per_op"`
}

// overTurns weighs each turn by its operations. A mean of the turns' own costs would be
// set by any turn that a stall of the device had left with next to no operations.
func overTurns(turns []bench.Interval) mixFigures {
	var ops, seconds, cpu, reads, written float64
	for _, turn := range turns {
		n := float64(turn.Ops)
		ops += n
		seconds += turn.Seconds
		cpu += n * turn.CPUMicrosPerOp
		reads += n * turn.ReadsPerOp
		written += n * turn.BytesWrittenPerOp
	}
	return mixFigures{
		OpsPerSec:         bench.Ratio(ops, seconds),
		CPUMicrosPerOp:    bench.Ratio(cpu, ops),
		ReadsPerOp:        bench.Ratio(reads, ops),
		BytesWrittenPerOp: bench.Ratio(written, ops),
	}
}

// runMixes measures each of adviseMixes, after a warm-up of writes.
func (r *records) runMixes(ctx context.Context, design string) ([]mixFigures, error) {
	if r.cfg.Warmup > 0 {
		if _, err := r.mixTurn(ctx, adviseMixes[0].Mix, 0, r.cfg.Warmup); err != nil {
			return nil, fmt.Errorf("%s: %w", design, err)
		}
	}
	turns := make([][]bench.Interval, len(adviseMixes))
	for range mixRounds {
		for i, mix := range adviseMixes {
			duration := max(r.cfg.Duration/mixRounds, 1)
			warmup := min(r.cfg.Warmup, duration/8) // only the cache has to change
			if i == 0 {
				warmup, duration = 0, 2*duration // a warm-up would leave merges to be paid for
			}
			got, err := r.mixTurn(ctx, mix.Mix, warmup, duration)
			if err != nil {
				return nil, fmt.Errorf("%s, %s: %w", design, mix.name, err)
			}
			turns[i] = append(turns[i], got)
		}
	}
	figures := make([]mixFigures, len(adviseMixes))
	for i, mix := range adviseMixes {
		figures[i] = overTurns(turns[i])
		fmt.Fprintf(r.cfg.Log, "%s, %s: %s a second\n", design, mix.name, units.Number(figures[i].OpsPerSec))
	}
	return figures, nil
}

// mixTurn runs a mix, and adds the time, CPU time and writes of the merges that it leaves.
func (r *records) mixTurn(ctx context.Context, mix cost.Mix, warmup, duration time.Duration) (bench.Interval, error) {
	spec := r.spec(r.mixedClient(ctx, mix))
	spec.Tasks, spec.Warmup, spec.Duration = true, warmup, duration
	got, err := bench.Run(ctx, spec)
	if err != nil {
		return bench.Interval{}, err
	}
	stopped, cpu, written := time.Now(), bench.CPUTime(), bench.BytesWritten(r.Stats())
	err = cmp.Or(bench.Settle(ctx, r.DB), ctx.Err())
	got.Seconds += time.Since(stopped).Seconds()
	got.CPUMicrosPerOp += bench.Ratio(float64((bench.CPUTime() - cpu).Microseconds()), float64(got.Ops))
	got.BytesWrittenPerOp += bench.Ratio(float64(bench.BytesWritten(r.Stats())-written), float64(got.Ops))
	return got.Interval, err
}

func (r *records) mixedClient(ctx context.Context, mix cost.Mix) func(int, *rand.Rand) bench.Op {
	keys := r.uniform()
	return func(id int, rng *rand.Rand) bench.Op {
		insert, lookup := workload.Overwrites(r.table, keys)(id, rng), workload.Lookups(r.table, keys)(id, rng)
		b := new(workload.Buffer)
		scan := func(tx *engine.Tx) error {
			i := keys.Next(rng)
			end := i + adviseScanItems
			for key, value := range tx.Scan(r.table, engine.Range{Start: b.Key(i)}) {
				if _, err := workload.VerifyRecord(i, key, value); err != nil {
					return err
				}
				if i++; i == end {
					break
				}
			}
			return tx.Err()
		}
		return func(task *engine.Task) (int, error) {
			switch x := rng.Float64(); {
			case x < mix.Inserts:
				return insert(task)
			case x < mix.Inserts+mix.Lookups:
				return lookup(task)
			}
			return 0, task.View(ctx, scan)
		}
	}
}
