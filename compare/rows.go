package main

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/ycsb"
)

// A row is one kind of work, with what Nandu aims for on it.
type row struct {
	name, title, unit string
	tpcc              bool // its data is the TPC-C tables, and otherwise the records
	cold              bool // memory is a tenth of the data, and otherwise holds it all
	writes            bool // it runs on a copy of the data
	blindWrites       bool
	lessIsBetter      bool
	ycsb              ycsb.Workload // of an LSM row, which has data and engines of its own
	clients           []int         // the counts to choose the best from
	measure           func(*trial, context.Context) (measurement, error)
	dbBench           string // db_bench's name for the same work, if it has one
	targets           []target
}

// A target is a ratio of Nandu's figure to another, turned so that more is better.
type target struct {
	Against string  `json:"against"`
	Ratio   float64 `json:"target"`
}

// bestPeer stands in a target for whichever Go peer does best.
const bestPeer = "best peer"

// The rows that the contest treats specially.
const (
	coldLookups = "lookup-cold"
	sortedLoad  = "load"
	fullScan    = "scan-full"
	coldLatency = "latency"
	randomFill  = "fill"
)

// perCPU scales client counts to the machine, short of the thread counts at
// which engines that block in the kernel would fail.
func perCPU(factors ...int) []int {
	for i := range factors {
		factors[i] = min(factors[i]*runtime.NumCPU(), 2048)
	}
	return slices.Compact(factors)
}

var rows = []row{
	{
		name: coldLookups, title: "Lookups, data 10 × memory", unit: "lookups/s",
		cold: true, clients: perCPU(4, 16, 64, 256), measure: (*trial).lookups, dbBench: "readrandom",
		targets: []target{{bestPeer, 6}, {rocksdbName, 3}},
	},
	{
		name: coldLatency, title: "p99 of cold lookups at half the best peer's peak", unit: "µs",
		cold: true, lessIsBetter: true, clients: perCPU(4, 16, 64), measure: (*trial).lookups,
		targets: []target{{bestPeer, 1}},
	},
	{
		name: "lookup-warm", title: "Lookups, all in memory", unit: "lookups/s",
		clients: perCPU(1, 4), measure: (*trial).lookups, dbBench: "readrandom",
		targets: []target{{bestPeer, 3}},
	},
	{
		name: "scan-cold", title: "Scans of 100 keys, cold", unit: "scans/s",
		cold: true, clients: perCPU(4, 16, 64), measure: (*trial).shortScans, dbBench: "seekrandom",
		targets: []target{{bestPeer, 1.2}},
	},
	{
		name: "scan-warm", title: "Scans of 100 keys, warm", unit: "scans/s",
		clients: perCPU(1, 4), measure: (*trial).shortScans, dbBench: "seekrandom",
		targets: []target{{bestPeer, 1.2}},
	},
	{
		name: fullScan, title: "Full scan, cold", unit: "MiB/s",
		cold: true, clients: []int{1}, measure: (*trial).fullScan, dbBench: "readseq",
		targets: []target{{fioName, 0.6}},
	},
	{
		name: "commit", title: "Synced single-key commits, 64 writers, in memory", unit: "commits/s",
		writes: true, blindWrites: true, clients: []int{64}, measure: (*trial).commits, dbBench: "overwrite",
		targets: []target{{bestPeer, 1.5}},
	},
	{
		name: "rmw", title: "Read-modify-write, data 10 × memory, synced", unit: "commits/s",
		cold: true, writes: true, clients: perCPU(16, 64, 256), measure: (*trial).modifications, dbBench: "updaterandom",
		targets: []target{{bestPeer, 3}},
	},
	{
		name: sortedLoad, title: "Sorted load, in transactions of 10,000 keys", unit: "keys/s",
		blindWrites: true, clients: []int{1}, measure: (*trial).sortedLoad, dbBench: "fillseq",
		targets: []target{{bestPeer, 1.5}},
	},
	{
		name: "tpcc-cold", title: "TPC-C, data 10 × memory, synced", unit: "transactions/s",
		tpcc: true, cold: true, writes: true, clients: perCPU(2, 8, 32, 128), measure: (*trial).tpcc,
		targets: []target{{bestPeer, 5}},
	},
	{
		name: "tpcc-warm", title: "TPC-C, in memory, synced", unit: "transactions/s",
		tpcc: true, writes: true, clients: perCPU(2, 8, 32, 128), measure: (*trial).tpcc,
		targets: []target{{bestPeer, 3}},
	},
	{
		name: randomFill, title: "LSM: random fill, merges included", unit: "records/s", ycsb: builtin("write", ycsb.Uniform),
		cold: true, measure: (*trial).randomFill, dbBench: "filluniquerandom",
		targets: []target{{pebbleName, 1.3}, {rocksdbName, 1}},
	},
	{
		name: "ycsb-write", title: "LSM: all-write, synced", unit: "operations/s", ycsb: builtin("write", ycsb.Zipfian),
		cold: true, writes: true, clients: perCPU(16, 64, 256), measure: (*trial).ycsb,
		targets: []target{{pebbleName, 1.5}},
	},
	{
		name: "ycsb-a", title: "LSM: YCSB-A, synced", unit: "operations/s", ycsb: builtin("a", ycsb.Zipfian),
		cold: true, writes: true, clients: perCPU(16, 64, 256), measure: (*trial).ycsb,
		targets: []target{{pebbleName, 1.5}},
	},
	{
		name: "ycsb-b", title: "LSM: YCSB-B, synced", unit: "operations/s", ycsb: builtin("b", ycsb.Zipfian),
		cold: true, writes: true, clients: perCPU(16, 64, 256), measure: (*trial).ycsb,
		targets: []target{{pebbleName, 3}},
	},
	{
		name: "ycsb-c", title: "LSM: YCSB-C", unit: "operations/s", ycsb: builtin("c", ycsb.Zipfian),
		cold: true, clients: perCPU(4, 16, 64, 256), measure: (*trial).ycsb,
		targets: []target{{pebbleName, 3}},
	},
	{
		name: "ycsb-c-uniform", title: "LSM: YCSB-C, uniform keys", unit: "operations/s", ycsb: builtin("c", ycsb.Uniform),
		cold: true, clients: perCPU(4, 16, 64, 256), measure: (*trial).ycsb, dbBench: "readrandom", // which has no Zipfian keys
		targets: []target{{pebbleName, 3}, {rocksdbName, 1}},
	},
	{
		name: "ycsb-e", title: "LSM: YCSB-E, synced", unit: "operations/s", ycsb: builtin("e", ycsb.Zipfian),
		cold: true, writes: true, clients: perCPU(4, 16, 64), measure: (*trial).ycsb,
		targets: []target{{pebbleName, 1}},
	},
}

func findRow(name string) (row, bool) {
	i := slices.IndexFunc(rows, func(r row) bool { return r.name == name })
	if i < 0 {
		return row{}, false
	}
	return rows[i], true
}

func (r row) lsm() bool { return r.ycsb.Name != "" }

// admits reports whether an engine takes turns at the row.
func (r row) admits(engine string) bool {
	if engine == rocksdbName {
		return r.dbBench != ""
	}
	return engine != fioName && (!r.lsm() || engine == nanduName || engine == pebbleName)
}

// startsEmpty is true of the rows that measure a load.
func (r row) startsEmpty() bool { return r.name == sortedLoad || r.name == randomFill }

// figure picks the row's measure out of a run.
func (r row) figure(got *bench.Result) float64 {
	if r.name != coldLatency {
		return got.OpsPerSec
	}
	if got.Ops == 0 {
		return got.Seconds * 1e6 // whatever arrived has waited about that long
	}
	return got.P99Micros
}

// best returns the threads of the best probe.
func (r row) best(probes []probe) threads {
	byValue := func(a, b probe) int { return cmp.Compare(a.Value, b.Value) }
	if r.lessIsBetter {
		return slices.MinFunc(probes, byValue).threads
	}
	return slices.MaxFunc(probes, byValue).threads
}
