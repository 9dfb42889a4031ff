package experiment

import (
	"cmp"
	"context"
	"fmt"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// A variant is the engine with some of its techniques taken away.
type variant struct {
	name        string
	pageBytes   int
	tasks       bool
	backend     engine.IOBackend
	submitBatch int // zero is the engine's own
}

// variants are grouped by page size, since each size needs a load.
var variants = []variant{
	{"16 KiB pages, goroutines, pread", 16 << 10, false, engine.IOSync, 0},
	{"16 KiB pages, tasks, io_uring", 16 << 10, true, engine.IOUring, 0},
	{"goroutines, pread", 4 << 10, false, engine.IOSync, 0},
	{"tasks, pread", 4 << 10, true, engine.IOSync, 0},
	{"tasks, AIO, a submit per read", 4 << 10, true, engine.IOAIO, 1},
	{"tasks, AIO", 4 << 10, true, engine.IOAIO, 0},
	{"tasks, io_uring, a submit per read", 4 << 10, true, engine.IOUring, 1},
	{"tasks, io_uring", 4 << 10, true, engine.IOUring, 0},
	{"goroutines, io_uring", 4 << 10, false, engine.IOUring, 0},
	{"tasks, io_uring with SQPOLL", 4 << 10, true, engine.IOUringSQPoll, 0},
	{"tasks, io_uring with IOPOLL", 4 << 10, true, engine.IOUringIOPoll, 0},
}

type ablationRow struct {
	Variant     string `json:"variant"`
	PageBytes   int    `json:"page_bytes"`
	Unavailable string `json:"unavailable,omitempty"` // why it could not run here
	*bench.Interval
	*bench.Latency
}

func ablation(ctx context.Context, cfg Config) (*Outcome, error) {
	cfg.Scratch = true // the two page sizes take turns on the same devices
	var s setting
	var rows []ablationRow
	var err error
	for len(rows) < len(variants) && err == nil {
		opts := cfg.Options(cfg.dataBytes())
		opts.PageBytes = variants[len(rows)].pageBytes
		err = cfg.withRecords(ctx, opts, cfg.dataset(), func(r *records) error {
			s = r.setting()
			s.IOBackend = "by row"
			for len(rows) < len(variants) && variants[len(rows)].pageBytes == opts.PageBytes {
				row, err := r.tryVariant(ctx, variants[len(rows)], opts)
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
	return conclude(ctx, "ablation", s, rows, ablationPage(rows)), nil
}

func (r *records) tryVariant(ctx context.Context, v variant, opts engine.Options) (ablationRow, error) {
	row := ablationRow{Variant: v.name, PageBytes: v.pageBytes}
	defer lab.Mount(r.Dir, lab.Setup{SubmitBatch: v.submitBatch})()
	if err := r.Suspend(); err != nil {
		return row, err
	}
	chosen := opts
	chosen.IO = v.backend
	if err := r.reopen(chosen); err != nil {
		row.Unavailable = err.Error()
		fmt.Fprintf(r.cfg.Log, "%s: %v\n", v.name, err)
		return row, r.reopen(opts) // the backend is to blame only if this works
	}
	got, err := r.step(ctx, v.name, r.lookups(v.tasks))
	if err == nil {
		row.Interval, row.Latency = &got.Interval, &got.Latency
	}
	return row, err
}

func ablationPage(rows []ablationRow) report.Report {
	table := report.Table{
		Columns: []string{"Variant", "Lookups/s", "Against the first", "CPU each", "Read each", "p99"},
		Note:    "Pages are 4 KiB and submissions are batched, unless the row says otherwise.",
	}
	var first float64
	for _, row := range rows {
		if row.Unavailable != "" {
			table.Rows = append(table.Rows, []string{row.Variant, "not available", "", "", "", ""})
			continue
		}
		first = cmp.Or(first, row.OpsPerSec)
		table.Rows = append(table.Rows, []string{
			row.Variant, units.Number(row.OpsPerSec), times(bench.Ratio(row.OpsPerSec, first)),
			units.Micros(row.CPUMicrosPerOp), units.Bytes(row.BytesReadPerOp).String(), units.Micros(row.P99Micros),
		})
	}
	return report.Report{
		Title:    "What each technique is worth",
		Subtitle: "Uniform lookups, with one thing changed at a time.",
		Tables:   []report.Table{table},
	}
}
