package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/throttle"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// The tree has levels 0 to 4 at any size. As in the paper, the speed tier holds all but the last, and part of that.
const (
	placementFanout, placementLevel0 = 4, 4
	memtablesInData                  = 256
	placementLogBytes                = 16 << 20
)

var placementMixes = []float64{0.95, 0.5, 0} // shares of reads

// A placementRow is one workload under one placement, on simulated tiers.
type placementRow struct {
	Placement       string  `json:"placement"`
	SpeedLevels     int     `json:"speed_levels"`
	ReadShare       float64 `json:"read_share"`
	Simulated       bool    `json:"simulated"`
	OpsPerSec       float64 `json:"ops_per_sec"`
	PredictedPerSec float64 `json:"predicted_ops_per_sec"`
	SpeedShare      float64 `json:"speed_share"` // of the tables' bytes, at the end
	bench.Latency
}

type placementRun struct {
	cfg     Config
	speed   throttle.Limits
	table   engine.TableOptions
	setting setting
	rows    []placementRow
}

func placement(ctx context.Context, cfg Config) (*Outcome, error) {
	p := placementRun{cfg: cfg.scaled(), speed: speedLimits}
	data := p.cfg.dataBytes()
	memtable := min(max(data/memtablesInData, 64<<10), 1<<30)
	p.speed.CapacityBytes = placementLogBytes + 2<<20 + data
	p.table = engine.TableOptions{
		Layout: engine.Leveled, MemtableBytes: memtable, TableBytes: memtable, Fanout: placementFanout, Level0Runs: placementLevel0,
	}
	var err error
	for _, levels := range []int{engine.SpeedLogOnly, 1, 2, 3, 4, 0} {
		if err == nil {
			err = p.cfg.withTiers(&p.speed, func(t *tiers) error { return p.measure(ctx, t, levels) })
		}
	}
	if err := unlessInterrupted(ctx, len(p.rows), err); err != nil {
		return nil, err
	}
	slices.SortStableFunc(p.rows, func(a, b placementRow) int { return cmp.Compare(a.ReadShare, b.ReadShare) })
	return conclude(ctx, "placement", p.setting, p.rows, p.page()), nil
}

func placementName(levels int) string {
	switch levels {
	case engine.SpeedLogOnly:
		return "log only"
	case 0:
		return "automatic"
	case 1:
		return "level 0"
	}
	return fmt.Sprint("levels 0 to ", levels-1)
}

func (p *placementRun) measure(ctx context.Context, t *tiers, levels int) error {
	opts := p.cfg.Options(p.cfg.dataBytes())
	opts.SpeedLevels = levels
	return t.with(opts, lab.Setup{LogLimitBytes: placementLogBytes}, func(db *bench.Database) (err error) {
		r := &records{Database: db, cfg: p.cfg}
		if r.table, err = db.Table(workload.TableName, &p.table); err != nil {
			return err
		}
		// The last third is written under the limits, so that automatic placement has met them.
		order := rand.New(rand.NewPCG(p.cfg.Seed, 0)).Perm(int(p.cfg.Keys))
		for _, part := range [][]int{order[len(order)/3:], order[:len(order)/3]} {
			if err := r.fillInOrder(ctx, part); err != nil {
				return err
			}
			t.lift(false)
		}
		p.setting = r.setting()
		for _, readShare := range placementMixes {
			row := placementRow{Placement: placementName(levels), SpeedLevels: levels, ReadShare: readShare, Simulated: true}
			spec := r.spec(mixedClients(r.table, r.uniform(), 1-readShare))
			spec.Tasks = true
			got, err := r.step(ctx, fmt.Sprintf("%s, %.0f%% reads", row.Placement, 100*readShare), spec)
			if err != nil {
				return err
			}
			stats := db.Stats()
			row.OpsPerSec, row.Latency, row.SpeedShare = got.OpsPerSec, got.Latency, speedShare(stats.Tables[0].Levels...)
			row.PredictedPerSec = p.predict(stats, readShare)
			p.rows = append(p.rows, row)
		}
		return nil
	})
}

// fillInOrder commits some records, so that each level holds part of them, and lets merges settle.
func (r *records) fillInOrder(ctx context.Context, order []int) error {
	var b workload.Buffer
	for batch := range slices.Chunk(order, 256) {
		err := r.Update(ctx, func(tx *engine.Tx) error {
			for _, i := range batch {
				if err := tx.Put(r.table, b.Key(uint64(i)), b.Value(uint64(i), 0)); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return bench.Rest(ctx, r.DB)
}

func speedShare(levels ...engine.LevelStats) float64 {
	var onSpeed, all int64
	for _, level := range levels {
		onSpeed, all = onSpeed+level.SpeedBytes, all+level.SizeBytes
	}
	return bench.Ratio(float64(onSpeed), float64(all))
}

// predict returns the rate at which the first of the tiers' channels or buses is
// saturated, with the levels where they lie. A merge into a level reads and writes
// its input and the part of the level beneath that; a lookup that misses reads a page.
func (p *placementRun) predict(stats engine.Stats, readShare float64) float64 {
	levels := stats.Tables[0].Levels
	written := (1 - readShare) * workload.RecordBytes
	misses := readShare * max(0, 1-float64(stats.Cache.CapacityBytes)/float64(p.cfg.dataBytes()))
	var mergeBytes, speedMergeBytes float64 // for each operation
	above := float64(placementLevel0 * p.table.MemtableBytes)
	for l, level := range levels {
		bytes, share := 2*written, speedShare(level)
		if l > 0 && level.SizeBytes > 0 {
			bytes, above = bytes*(1+float64(level.SizeBytes)/above), float64(level.SizeBytes)
		}
		if level.SizeBytes == 0 { // just merged away: it lies where the next does
			share = speedShare(levels[min(l+1, len(levels)-1)])
		}
		mergeBytes, speedMergeBytes = mergeBytes+bytes, speedMergeBytes+bytes*share
	}
	secondsOn := func(tier throttle.Limits, bytes, reads float64) float64 {
		transfer := (bytes + reads*float64(stats.PageBytes)) / float64(tier.BytesPerSec)
		requests := reads + bytes/float64(min(p.table.TableBytes, 64<<10))
		return max(transfer, (transfer+requests*tier.Latency.Seconds())/float64(tier.Channels))
	}
	speedMisses := misses * speedShare(levels...)
	return bench.Ratio(1, max(
		secondsOn(p.speed, speedMergeBytes+written, speedMisses),
		secondsOn(capacityLimits, mergeBytes-speedMergeBytes, misses-speedMisses),
		// Nor can a client be quicker than its own waits: for the log, the write ahead and its own.
		((2*(1-readShare)+speedMisses)*p.speed.Latency.Seconds()+(misses-speedMisses)*capacityLimits.Latency.Seconds())/float64(p.cfg.Concurrency),
	))
}

func (p *placementRun) page() report.Report {
	page := report.Report{
		Title:    "Placement of levels, on simulated tiers",
		Subtitle: fmt.Sprintf("%d tasks make uniform lookups and synced overwrites in a leveled table of fanout %d.", p.cfg.Concurrency, placementFanout),
		Warnings: []string{"Both tiers are simulated: models of devices, over the page cache."},
		Settings: []report.Fact{{Name: "Capacity tier", Value: capacityLimits.String()}, {Name: "Speed tier", Value: p.speed.String()}},
	}
	table := report.Table{Columns: []string{"Placement (simulated)", "Reads", "Operations/s", "Predicted", "Tables on speed tier", "Mean", "p99"}}
	percent := func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
	for i, row := range p.rows {
		if i == 0 || row.ReadShare != p.rows[i-1].ReadShare {
			page.Plots = append(page.Plots, report.Plot{
				Title: percent(row.ReadShare) + " reads", XLabel: "levels on the speed tier", YLabel: "operations a second",
				Series: []report.Series{{Name: "measured"}, {Name: "predicted", Dashed: true}, {Name: "automatic, measured"}},
				Note:   "Predicted is what the devices allow, with the levels where they lay at the end. It leaves out the processors.",
			})
		}
		if series := page.Plots[len(page.Plots)-1].Series; row.SpeedLevels != 0 {
			addBeside(series, float64(max(0, row.SpeedLevels)), row.OpsPerSec, row.PredictedPerSec)
		} else {
			for _, x := range series[0].X {
				addBeside(series[2:], x, row.OpsPerSec)
			}
		}
		table.Rows = append(table.Rows, []string{
			row.Placement, percent(row.ReadShare), units.Number(row.OpsPerSec), units.Number(row.PredictedPerSec),
			percent(row.SpeedShare), units.Micros(row.MeanMicros), units.Micros(row.P99Micros),
		})
	}
	page.Tables = []report.Table{table}
	return page
}
