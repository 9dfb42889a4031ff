package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment/statictree"
	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

const maxSearchClients = 64

type pdamRow struct {
	Tree      string `json:"tree"`
	NodeBytes int    `json:"node_bytes"`
	Clients   int    `json:"concurrency"`
	statictree.Result
	PDAMPerSec  float64 `json:"pdam_ops_per_sec"`
	MQSSDPerSec float64 `json:"mqssd_ops_per_sec"`
}

func pdam(ctx context.Context, cfg Config) (_ *Outcome, err error) {
	if len(cfg.Devices) > 1 {
		return nil, cli.Usagef("the static tree lies on one --device, not %d", len(cfg.Devices))
	}
	cfg = cfg.scaled()
	profile, source, err := cfg.deviceProfile(ctx)
	if err != nil {
		return nil, err
	}
	// The records, and the blocks of a large node, are the nearest powers of two.
	log2 := func(x float64) int { return max(int(math.Round(math.Log2(x))), 1) }
	parallelism := profile.Models.PDAM.Read.Parallelism
	height, large := log2(float64(cfg.Keys)), statictree.BlockHeight+log2(min(parallelism, 256))
	names := []string{"small nodes", "large nodes", "van Emde Boas"}
	trees := []*statictree.Tree{
		statictree.New(height, statictree.BlockHeight, statictree.Sorted),
		statictree.New(height, large, statictree.Sorted),
		statictree.New(height, large, statictree.VanEmdeBoas),
	}
	diskBytes := max(trees[0].Bytes(), trees[1].Bytes(), trees[2].Bytes())
	array, err := iobench.OpenArray(ctx, &cfg.Flags, 1, diskBytes+iobench.FillBytes-1, cfg.Log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, array.Close()) }()

	spec := statictree.Spec{
		Device: array.Devices()[0], Backend: iobench.BackendOf(cfg.IO), Duration: cfg.Duration, Seed: cfg.Seed,
		Slots: trees[2].NodeBytes() / device.PageBytes,
	}
	var rows []pdamRow
	for i := 0; i < len(trees) && err == nil; i++ {
		err = trees[i].Write(ctx, spec.Device)
		for spec.Clients = 1; spec.Clients <= maxSearchClients && err == nil; spec.Clients *= 2 {
			row := pdamRow{
				Tree: names[i], NodeBytes: trees[i].NodeBytes(), Clients: spec.Clients,
				PDAMPerSec:  trees[i].Predict(profile.Models.PDAM.Read, spec.Clients, spec.Slots),
				MQSSDPerSec: trees[i].Predict(profile.Models.MQSSD.Read, spec.Clients, spec.Slots),
			}
			if row.Result, err = trees[i].Run(ctx, spec); err == nil {
				fmt.Fprintf(cfg.Log, "%s, %d at once: %s a second\n", row.Tree, row.Clients, units.Number(row.OpsPerSec))
				rows, err = append(rows, row), ctx.Err()
			}
		}
	}
	if err := unlessInterrupted(ctx, len(rows), err); err != nil {
		return nil, err
	}

	records := trees[0].Records()
	page := pdamPage(rows)
	page.Settings = []report.Fact{source, {Name: "Parallelism", Value: fmt.Sprintf("%s fitted, %d slots used", units.Number(parallelism), spec.Slots)}}
	return conclude(ctx, "pdam", setting{
		Keys: units.Count(records), DataBytes: units.Bytes(records * workload.RecordBytes), DiskBytes: units.Bytes(diskBytes),
		IOBackend: rows[0].Backend, DirectIO: array.Direct(), Workers: 1, Devices: 1, Machine: report.DescribeMachine(array.Paths()...),
	}, rows, page), nil
}

func pdamPage(rows []pdamRow) report.Report {
	table := report.Table{
		Columns: []string{"Tree", "Node", "Clients", "Searches/s", "PDAM", "MQSSD", "Reads each", "Read each"},
		Note:    "Half of the keys searched for are absent. Every answer was checked.",
	}
	byPDAM := report.Plot{Title: "Searches, beside the PDAM", XLabel: "clients", YLabel: "searches a second", LogX: true, LogY: true}
	byMQSSD := byPDAM
	byMQSSD.Title = "Searches, beside the MQSSD model"
	reads := report.Plot{Title: "Reads for each search", XLabel: "clients", YLabel: "requests", LogX: true}
	bytes := report.Plot{Title: "Data read for each search", XLabel: "clients", YLabel: "KiB", LogX: true}
	for _, row := range rows {
		table.Rows = append(table.Rows, []string{
			row.Tree, units.Bytes(row.NodeBytes).String(), fmt.Sprint(row.Clients), units.Number(row.OpsPerSec),
			units.Number(row.PDAMPerSec), units.Number(row.MQSSDPerSec), units.Number(row.ReadsPerOp), units.Bytes(row.BytesReadPerOp).String(),
		})
		clients := float64(row.Clients)
		byPDAM.Add(row.Tree, clients, row.OpsPerSec, row.PDAMPerSec)
		byMQSSD.Add(row.Tree, clients, row.OpsPerSec, row.MQSSDPerSec)
		reads.Add(row.Tree, clients, row.ReadsPerOp, 0)
		bytes.Add(row.Tree, clients, row.BytesReadPerOp/1024, 0)
	}
	return report.Report{
		Title:    "Node size and parallelism",
		Subtitle: "A static search tree, read straight from the device with no cache.",
		Tables:   []report.Table{table},
		Plots:    []report.Plot{byPDAM, byMQSSD, reads, bytes},
	}
}
