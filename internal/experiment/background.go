package experiment

import (
	"context"
	"fmt"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/cost"
	"github.com/nandudb/nandu/internal/workload"
)

// mergeSchedules are numbers of merges that run at once; with zero, the engine chooses.
var mergeSchedules = []struct {
	name        string
	compactions int
}{{"fixed low", 1}, {"fixed high", 8}, {"adaptive", 0}}

// A loadPhase is a stretch of load and then one of none, both in multiples of the duration.
type loadPhase struct {
	name       string
	writeShare float64
	busy, idle time.Duration
}

// loadPhases follow SpanDB's.
var loadPhases = []loadPhase{
	{"burst 1", 0.5, 1, 1}, {"burst 2", 0.5, 1, 1}, {"burst 3", 0.5, 1, 1}, {"burst 4", 0.5, 1, 1},
	{"all writes", 1, 5, 0}, {"95% reads", 0.05, 3, 0},
}

const (
	backgroundSkew  = 0.99
	windowsPerPhase = 8 // of one duration
)

type backgroundRow struct {
	Schedule        string  `json:"schedule"`
	Compactions     int     `json:"compactions"`
	Phase           string  `json:"phase"`
	OpsPerSec       float64 `json:"ops_per_sec"`
	PredictedPerSec float64 `json:"predicted_ops_per_sec"` // in a steady state
	LowestPerSec    float64 `json:"lowest_ops_per_sec"`    // of any window
	bench.Latency
	DelaySeconds float64  `json:"delay_seconds"` // for which commits were held back, in sum
	BacklogBytes int64    `json:"backlog_bytes"` // when the load ended
	Windows      []window `json:"windows"`       // of the load, and of the pause after it
}

// A window is a short stretch of one schedule's run.
type window struct {
	AtSeconds         float64 `json:"at_seconds"` // its end
	OpsPerSec         float64 `json:"ops_per_sec"`
	MergedBytesPerSec float64 `json:"merged_bytes_per_sec"` // written by flushes and merges
	BacklogBytes      int64   `json:"backlog_bytes"`
}

func background(ctx context.Context, cfg Config) (*Outcome, error) {
	c, err := newComparison(ctx, cfg)
	if err != nil {
		return nil, err
	}
	var rows []backgroundRow
	design := cost.Design{TableOptions: engine.TableOptions{Layout: engine.Leveled, MemtableBytes: c.smallMemtableBytes()}}
	for i := 0; i < len(mergeSchedules) && err == nil; i++ {
		schedule := mergeSchedules[i]
		err = c.try(ctx, schedule.name, design, func(t *designTrial) error {
			t.Compactions, t.options.NoSync = schedule.compactions, false
			if err := t.reopen(t.options); err != nil {
				return err
			}
			line := &timeline{trial: t, start: time.Now()}
			for _, phase := range loadPhases {
				row, err := line.run(ctx, phase)
				if err != nil {
					return err
				}
				rows = append(rows, row)
			}
			return nil
		})
	}
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}
	page := backgroundPage(rows)
	page.Settings = append(page.Settings, c.source)
	return conclude(ctx, "background", c.setting, rows, page), nil
}

// A timeline follows one schedule through the phases.
type timeline struct {
	trial       *designTrial
	start       time.Time
	atSeconds   float64 // the end of the last window
	mergedBytes uint64  // up to then
}

func (l *timeline) run(ctx context.Context, phase loadPhase) (backgroundRow, error) {
	t := l.trial
	row := backgroundRow{Schedule: t.name, Compactions: t.Compactions, Phase: phase.name}
	model := t.workload(t.cfg.Concurrency)
	model.Skew, model.Mix = backgroundSkew, cost.Mix{Inserts: phase.writeShare, Lookups: 1 - phase.writeShare}
	predicted, err := cost.Predict(t.of.profile, model, t.design)
	if err != nil {
		return row, err
	}
	keys, err := workload.Zipfian(uint64(t.cfg.Keys), backgroundSkew)
	if err != nil {
		return row, err
	}
	spec := t.spec(mixedClients(t.table, keys, phase.writeShare))
	spec.Tasks, spec.Warmup, spec.Duration = true, 0, phase.busy*t.cfg.Duration
	spec.SampleEvery = max(t.cfg.Duration/windowsPerPhase, time.Millisecond)
	spec.OnSample = func(s bench.Sample) {
		if len(row.Windows) == 0 || s.OpsPerSec < row.LowestPerSec {
			row.LowestPerSec = s.OpsPerSec
		}
		row.Windows = append(row.Windows, l.endWindow(s.OpsPerSec))
	}
	delay := recordsTableStats(t.Stats()).Delay
	got, err := t.step(ctx, fmt.Sprintf("%s, %s", t.name, phase.name), spec)
	if err != nil {
		return row, err
	}
	stats := recordsTableStats(t.Stats())
	row.OpsPerSec, row.PredictedPerSec, row.Latency = got.OpsPerSec, predicted.Mix.PerSec(), got.Latency
	row.DelaySeconds, row.BacklogBytes = (stats.Delay - delay).Seconds(), stats.BacklogBytes
	for range phase.idle * windowsPerPhase {
		select {
		case <-ctx.Done():
			return row, nil
		case <-time.After(spec.SampleEvery):
			row.Windows = append(row.Windows, l.endWindow(0))
		}
	}
	return row, nil
}

func (l *timeline) endWindow(opsPerSec float64) window {
	stats, now := recordsTableStats(l.trial.Stats()), time.Since(l.start).Seconds()
	var merged uint64
	for _, level := range stats.Levels {
		merged += level.BytesWritten
	}
	w := window{now, opsPerSec, bench.Ratio(float64(merged-l.mergedBytes), now-l.atSeconds), stats.BacklogBytes}
	l.atSeconds, l.mergedBytes = now, merged
	return w
}
