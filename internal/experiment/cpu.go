package experiment

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

type cpuRow struct {
	Mode    string `json:"mode"`
	Workers int    `json:"workers"`
	Clients int    `json:"concurrency"`
	bench.Interval
	// CopyMicrosPerOp is the part of the CPU time that the device spent copying,
	// which a real one does by DMA. EngineMicrosPerOp is the rest.
	CopyMicrosPerOp   float64 `json:"copy_us_per_op"`
	EngineMicrosPerOp float64 `json:"engine_us_per_op"`
}

func cpu(ctx context.Context, cfg Config) (_ *Outcome, err error) {
	data := cfg.dataset()
	if have := report.DescribeMachine().MemoryBytes; have > 0 && data.DiskBytes > have/4*3 {
		return nil, fmt.Errorf("the data takes %v, too much of this machine's %v of memory; lower --keys", units.Bytes(data.DiskBytes), units.Bytes(have))
	}
	device, err := newMemoryDevice(data.DiskBytes/4*5 + 256<<20)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, device.free()) }()
	if cfg.Dir, err = bench.TempDir(""); err != nil {
		return nil, err
	}
	defer os.RemoveAll(cfg.Dir)
	defer lab.Mount(cfg.Dir, lab.Setup{OpenDevice: device.open, InlineIO: true})()
	data.DiskBytes = 0

	var s setting
	var rows []cpuRow
	opts := cfg.Options(cfg.dataBytes())
	err = cfg.withRecords(ctx, opts, data, func(r *records) error {
		s = r.setting()
		s.IOBackend, s.DirectIO = "memory", true // there is no page cache to warn of
		copies, err := r.step(ctx, "bare page copies", r.pageCopies(device))
		if err != nil {
			return err
		}
		for _, opts.Workers = range slices.Compact([]int{1, s.Workers}) {
			if err := r.reopen(opts); err != nil {
				return err
			}
			for _, tasks := range []bool{true, false} {
				spec := r.lookups(tasks)
				if !tasks {
					spec.Clients = opts.Workers // they never wait, so more would only take turns
				}
				got, err := r.step(ctx, fmt.Sprintf("%s, workers: %d", bench.ModeName(tasks), opts.Workers), spec)
				if err != nil {
					return err
				}
				copying := copies.CPUMicrosPerOp * got.PageReadsPerOp
				rows = append(rows, cpuRow{bench.ModeName(tasks), opts.Workers, spec.Clients, got.Interval, copying, got.CPUMicrosPerOp - copying})
			}
		}
		return nil
	})
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}
	return conclude(ctx, "cpu", s, rows, cpuPage(rows)), nil
}

// pageCopies describes a run that reads random pages of device with no engine.
// They all go to one buffer, which stays in the processor's cache, so that the
// cost taken off the engine's errs on the low side.
func (r *records) pageCopies(device *memoryDevice) bench.Spec {
	stats := r.Stats()
	pageBytes := int64(stats.PageBytes)
	spec := r.spec(func(_ int, rng *rand.Rand) bench.Op {
		page := [][]byte{iochannel.Buffer(stats.PageBytes)}
		return func(*engine.Task) (int, error) {
			_, err := device.Transfer(iochannel.Read, page, rng.Int64N(stats.Space.DataBytes/pageBytes)*pageBytes)
			return 0, err
		}
	})
	spec.Clients, spec.Warmup, spec.Duration = 1, 0, spec.Duration/2
	return spec
}

func cpuPage(rows []cpuRow) report.Report {
	table := report.Table{
		Columns: []string{"Clients", "Workers", "Lookups/s", "Reads each", "CPU each", "Copying", "Engine"},
		Note:    "The engine's part includes choosing the key and checking the value. A real device adds the kernel's time.",
	}
	for _, row := range rows {
		table.Rows = append(table.Rows, []string{
			fmt.Sprintf("%s: %d", row.Mode, row.Clients), fmt.Sprint(row.Workers), units.Number(row.OpsPerSec), units.Number(row.PageReadsPerOp),
			units.Micros(row.CPUMicrosPerOp), units.Micros(row.CopyMicrosPerOp), units.Micros(row.EngineMicrosPerOp),
		})
	}
	return report.Report{
		Title:    "CPU time per lookup",
		Subtitle: "Uniform lookups on a device that is memory: every miss is evicted for, read, checksummed and searched.",
		Tables:   []report.Table{table},
	}
}
