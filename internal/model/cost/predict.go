package cost

import (
	"cmp"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model"
	"github.com/nandudb/nandu/internal/model/device"
)

// A Cost is that of one operation, with its share of the background work.
type Cost struct {
	// Micros is the elapsed time: the device's, the processors' or the clients', whichever is the limit.
	Micros       float64 `json:"us_per_op"`
	DeviceMicros float64 `json:"device_us_per_op"`
	CPUMicros    float64 `json:"cpu_us_per_op"`     // on all processors together
	PageReads    float64 `json:"page_reads_per_op"` // that the operation waits for
}

// PerSec is the rate.
func (c Cost) PerSec() float64 { return 1e6 / c.Micros }

// A Prediction has the cost of each operation when it runs alone, and of the mean one in the mix.
type Prediction struct {
	Insert Cost `json:"insert"`
	Lookup Cost `json:"lookup"`
	Scan   Cost `json:"scan"`
	Mix    Cost `json:"mix"` // zero if the workload has none
	// WA is the bytes written for each byte inserted, with the log as 1.
	WA float64 `json:"wa"`
}

// Predict returns what a design costs.
func Predict(profile *device.Profile, w Workload, d Design) (Prediction, error) {
	keys, err := model.Zipfian(w.Keys, w.Skew)
	if err = cmp.Or(err, w.check(), d.check()); err != nil {
		return Prediction{}, err
	}
	s := scenario{Workload: w, Design: d, profile: profile, keys: keys}
	var tree structure
	switch d.Layout {
	case engine.BTree:
		tree = s.btree()
	case engine.BEpsilon:
		tree = s.bepsilon()
	default:
		if tree, err = s.lsm(); err != nil {
			return Prediction{}, err
		}
	}
	var p Prediction
	p.Insert, p.WA = s.cost(tree, Mix{Inserts: 1})
	p.Lookup, _ = s.cost(tree, Mix{Lookups: 1})
	p.Scan, _ = s.cost(tree, Mix{Scans: 1})
	if w.Mix.sum() > 0 {
		p.Mix, _ = s.cost(tree, w.Mix.Shares())
	}
	return p, nil
}

// A scenario is all that a prediction depends on.
type scenario struct {
	Workload
	Design
	profile *device.Profile
	keys    *model.Popularity
}

// A structure is a layout at a size.
type structure struct {
	regions []region
	// memtableBytes of the cache hold recent writes and not pages.
	memtableBytes float64
	// cpuMicros leaves out what I/O and merges cost.
	cpuMicros perOp
	// mergedBytes are written, and all but flushedBytes of them read, for each insert, in tables of tableBytes.
	mergedBytes, flushedBytes, tableBytes float64
}

// cost applies the bounds of a closed queueing network: the rate is that of the
// busiest resource, unless there are too few clients to keep any busy.
func (s scenario) cost(tree structure, mix Mix) (_ Cost, writeAmplification float64) {
	clients, item := float64(s.Concurrency), float64(s.ItemBytes)
	io := s.traffic(tree, mix)
	readBytes := s.pageBytes()
	if io.readRequests > 0 {
		readBytes *= io.pageReads / io.readRequests
	}
	foreground := mix.weigh(tree.cpuMicros) + io.readRequests*requestMicros + io.pageReads*s.pageBytes()*byteMicros
	c := Cost{PageReads: io.pageReads, CPUMicros: foreground}
	c.DeviceMicros = io.readRequests * s.profile.ReadMicros(readBytes, clients)

	background := func(bytes, eachBytes float64, micros func(bytes, concurrency float64) float64) {
		if bytes > 0 {
			c.DeviceMicros += bytes / eachBytes * micros(eachBytes, max(clients, backgroundDepth))
			c.CPUMicros += bytes/eachBytes*requestMicros + bytes*byteMicros
		}
	}
	logged, merged, writtenBack := mix.Inserts*item, mix.Inserts*tree.mergedBytes, io.pageWrites*s.pageBytes()
	background(logged, requestBytes, s.profile.WriteMicros)
	background(writtenBack, max(s.pageBytes(), writeBackBytes), s.profile.WriteMicros)
	background(merged, min(tree.tableBytes, requestBytes), s.profile.WriteMicros)
	background(merged-mix.Inserts*tree.flushedBytes, min(tree.tableBytes, requestBytes), s.profile.ReadMicros)
	if merged > 0 {
		c.CPUMicros += merged/item*mergeItemMicros + merged/tree.tableBytes*tableMicros
	}

	alone := foreground + io.waits*s.profile.ReadMicros(readBytes, 1)
	c.Micros = max(c.DeviceMicros, c.CPUMicros/s.cores(), alone/clients)
	return c, (logged + merged + writtenBack) / item
}
