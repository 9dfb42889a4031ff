package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model"
	"github.com/nandudb/nandu/internal/model/wa"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

const (
	// churnMemtableBytes is a thirty-second of the paper's, so that a little data fills three levels.
	churnMemtableBytes = 128 << 10
	churnTableBytes    = churnMemtableBytes / 2
	flushItems         = churnMemtableBytes / workload.RecordBytes
	// singleLevelFlushes are enough, since each costs the same, and that is all the data.
	singleLevelFlushes = 16
	ycsbSkew           = 0.99
)

// churnFixes are the flags that mean nothing to a count of bytes.
var churnFixes = withoutProfiles("concurrency", "duration", "layout", "rate", "warmup")

// A churn is one count of write amplification: a table is loaded, and then
// overwritten at random. As in the paper, the writer lets the merges keep up.
type churn struct {
	variant string
	options engine.TableOptions
	keys    units.Count
	skew    float64
}

func newChurn(layout engine.Layout, keys units.Count, skew float64) churn {
	options := engine.TableOptions{Layout: layout, MemtableBytes: churnMemtableBytes, TableBytes: churnTableBytes}
	if layout == engine.Universal {
		options.Level0Runs = 4 // so that all three conditions come into play at these sizes
	}
	return churn{variant: layout.String(), options: options, keys: max(keys, 1), skew: skew}
}

type churnRow struct {
	Variant    string        `json:"variant"`
	Layout     engine.Layout `json:"layout"`
	Keys       units.Count   `json:"keys"`
	Skew       float64       `json:"zipf"`
	Writes     int64         `json:"writes"` // that were counted
	LevelBytes []int64       `json:"level_bytes,omitempty"`

	Measured  float64 `json:"wa"`
	Predicted float64 `json:"predicted_wa"`   // by the model of this engine
	Error     float64 `json:"relative_error"` // predicted / measured - 1
	Paper     float64 `json:"paper_wa"`
	WorstCase float64 `json:"worst_case_wa"`
	// Sources has the log, and then what was written to each level.
	Sources          []float64 `json:"sources"`
	PredictedSources []float64 `json:"predicted_sources"`
}

// flushes says how long to wait for a steady state, and then how long to count.
func (c churn) flushes() (warm, counted int64) {
	turnover := float64(c.keys) / flushItems
	switch c.options.Layout {
	case engine.SingleLevel:
		return 0, singleLevelFlushes
	case engine.Leveled:
		return int64(math.Ceil(2 * turnover)), int64(math.Ceil(3 * turnover))
	}
	return 0, int64(math.Ceil(5 * turnover))
}

func (c churn) tree() (wa.Tree, error) {
	keys, err := model.Zipfian(int64(c.keys), c.skew)
	_, counted := c.flushes()
	return wa.Tree{Options: c.options, Keys: keys, ItemBytes: workload.RecordBytes, Turnovers: float64(counted*flushItems) / float64(c.keys)}, err
}

// predict starts a row.
func (c churn) predict() (churnRow, error) {
	row := churnRow{Variant: c.variant, Layout: c.options.Layout, Keys: c.keys, Skew: c.skew, LevelBytes: c.options.LevelBytes}
	tree, err := c.tree()
	if err != nil {
		return row, err
	}
	ours, err1 := tree.Engine()
	paper, err2 := tree.Paper()
	worst, err3 := tree.Worst()
	row.Predicted, row.Paper, row.WorstCase = ours.WA(), paper.WA(), worst.WA()
	for _, source := range ours.Sources {
		row.PredictedSources = append(row.PredictedSources, source.WA)
	}
	return row, errors.Join(err1, err2, err3)
}

// runChurns gives each its own database. The setting is that of the largest.
func (c Config) runChurns(ctx context.Context, churns []churn) (s setting, rows []churnRow, err error) {
	c.Scratch = true
	for _, each := range churns {
		var row churnRow
		if row, err = each.predict(); err != nil {
			break
		}
		c.Keys = each.keys
		opts := c.Options(c.dataBytes())
		opts.NoSync = true
		err = c.withRecords(ctx, opts, c.rewrittenDataset(each.options), func(r *records) error {
			if each.keys > s.Keys {
				s = r.setting()
				s.Layout = "" // each row has its own
			}
			return r.churn(ctx, each, &row)
		})
		if err != nil {
			break
		}
		fmt.Fprintf(c.Log, "%s, %v keys, %s: measured %.2f, predicted %.2f\n", row.Variant, row.Keys, skewName(row.Skew), row.Measured, row.Predicted)
		rows = append(rows, row)
	}
	return s, rows, unlessInterrupted(ctx, len(rows), err)
}

func (r *records) churn(ctx context.Context, c churn, row *churnRow) error {
	keys, err := workload.Zipfian(uint64(c.keys), c.skew)
	if err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(r.cfg.Seed, 0))
	warm, counted := c.flushes()
	before, err := r.fillMemtables(ctx, warm, keys, rng)
	if err != nil {
		return err
	}
	after, err := r.fillMemtables(ctx, counted, keys, rng)
	if err != nil {
		return err
	}
	row.Writes, row.Measured, row.Sources = counted*flushItems, 1, []float64{1}
	for i, level := range after.Levels {
		if i < len(before.Levels) {
			level.BytesWritten -= before.Levels[i].BytesWritten
		}
		source := float64(level.BytesWritten) / float64(after.BytesAdded-before.BytesAdded)
		row.Measured, row.Sources = row.Measured+source, append(row.Sources, source)
	}
	row.Error = row.Predicted/row.Measured - 1
	return r.verify(ctx)
}

// fillMemtables overwrites so many memtables' worth of records, and waits after each.
func (r *records) fillMemtables(ctx context.Context, n int64, keys *workload.Distribution, rng *rand.Rand) (engine.TableStats, error) {
	var b workload.Buffer
	// A transaction keeps only its last write of a key, which would hide a write from the count.
	inBatch := map[uint64]bool{}
	next := keys.Next(rng)
	for ; n > 0; n-- {
		for left := flushItems; left > 0; left -= len(inBatch) {
			clear(inBatch)
			err := r.Update(ctx, func(tx *engine.Tx) error { // runs once: blind writes never conflict
				for ; len(inBatch) < left && !inBatch[next]; next = keys.Next(rng) {
					inBatch[next] = true
					if err := tx.Put(r.table, b.Key(next), b.Value(next, rng.Uint64())); err != nil {
						return err
					}
				}
				return nil
			})
			if err != nil {
				return engine.TableStats{}, err
			}
		}
		if _, err := r.settledTable(ctx); err != nil {
			return engine.TableStats{}, err
		}
	}
	return r.settledTable(ctx)
}

// settledTable waits until no merge is running or due. Most are over long before bench.Settle would look again.
func (r *records) settledTable(ctx context.Context) (engine.TableStats, error) {
	const quickLooks = 50
	for looks := 0; ; looks++ {
		if table := recordsTableStats(r.Stats()); !table.Merging {
			return table, nil
		}
		if looks < quickLooks {
			time.Sleep(100 * time.Microsecond)
		} else if err := bench.Settle(ctx, r.DB); err != nil {
			return engine.TableStats{}, err
		}
	}
}

func skewName(skew float64) string {
	if skew == 0 {
		return "uniform"
	}
	return fmt.Sprint("skew ", skew)
}
