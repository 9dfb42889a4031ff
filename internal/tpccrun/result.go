package tpccrun

import (
	"fmt"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/tpcc"
)

// A Result is what tpccbench prints. The rates are zero if nothing was run.
type Result struct {
	TPS          float64   `json:"tps"`  // all five transactions
	TpmC         float64   `json:"tpmc"` // New-Orders a minute
	RetriesPerTx float64   `json:"retries_per_tx"`
	Rollbacks    uint64    `json:"rollbacks"` // New-Orders with an unused item
	Baseline     *Baseline `json:"baseline,omitempty"`

	Consistent *bool            `json:"consistent"` // nil if not checked
	Violations []tpcc.Violation `json:"violations,omitempty"`

	Warehouses     int    `json:"warehouses"`
	Reused         bool   `json:"reused"`
	DataBytes      int64  `json:"data_bytes"` // pages in use before the run
	FinalDataBytes int64  `json:"final_data_bytes"`
	CacheBytes     int64  `json:"cache_bytes"`
	Mode           string `json:"mode"`
	HomeWarehouse  bool   `json:"home_warehouse"`
	Synced         bool   `json:"synced"`
	Seed           uint64 `json:"seed"`

	IOBackend string         `json:"io_backend"`
	DirectIO  bool           `json:"direct_io"`
	Workers   int            `json:"workers"`
	PageBytes int            `json:"page_bytes"`
	Layout    string         `json:"layout"` // and its settings
	Devices   []string       `json:"devices"`
	Machine   report.Machine `json:"machine"`

	// Kinds takes the place of the runner's field of that name.
	Kinds []KindResult `json:"kinds,omitempty"`
	*bench.Result
}

// A KindResult describes one of the five transactions.
type KindResult struct {
	bench.KindResult
	RetriesPerTx float64 `json:"retries_per_tx"`
}

// A Baseline is fio's rate of random 4 KiB reads from the database's files.
type Baseline struct {
	IOPS   float64 `json:"fio_iops"`     // the higher of the two, so that Ratio does not flatter
	Ratio  float64 `json:"ratio_to_fio"` // Result.TPS over IOPS
	Before fioRate `json:"before"`
	After  fioRate `json:"after"`
}

type fioRate struct {
	IOPS float64 `json:"fio_iops,omitempty"` // zero if fio was interrupted or failed
}

func (r *Result) record(run *bench.Result, s setbacks) {
	r.Result = run
	r.TPS = run.OpsPerSec
	r.TpmC = 60 * bench.Ratio(float64(run.Kinds[tpcc.NewOrder].Ops), run.Seconds)
	r.RetriesPerTx = bench.Ratio(float64(s.allRetries()), float64(run.Ops))
	r.Rollbacks = s.rollbacks
	for i, kind := range run.Kinds {
		r.Kinds = append(r.Kinds, KindResult{kind, bench.Ratio(float64(s.retries[i]), float64(kind.Ops))})
	}
}

// ran reports whether terminals were started. If not, the runner's fields are absent.
func (r *Result) ran() bool { return r.Result != nil }

// caveats are what a reader must know before quoting the figures.
func (r *Result) caveats() (caveats []string) {
	if !r.ran() {
		return nil
	}
	add := func(applies bool, format string, args ...any) {
		if applies {
			caveats = append(caveats, fmt.Sprintf(format, args...))
		}
	}
	add(r.Interrupted, "The run was interrupted after %.1f s of measurement.", r.Seconds)
	add(!r.Synced, "Commits were not synced.")
	add(!r.DirectIO, "Direct I/O was not available, so the operating system's cache added to the engine's.")
	add(!r.Interrupted && r.TPS < 0.9*r.OfferedPerSec && r.OfferedPerSec*r.Seconds > 1000,
		"The offered %s transactions a second were not reached, so latency is mostly time in the queue.", units.Number(r.OfferedPerSec))
	add(r.HomeWarehouse && r.Clients < r.Warehouses,
		"Only %d of the %d warehouses had a terminal.", r.Clients, r.Warehouses)
	return caveats
}
