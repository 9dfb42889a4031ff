package bench

import (
	"runtime/metrics"
	"time"

	"github.com/nandudb/nandu/engine"
)

// A Result is what a run measured, without its warm-up.
type Result struct {
	Interval
	Latency                    // of all kinds together
	Clients       int          `json:"concurrency"`
	OfferedPerSec float64      `json:"offered_per_sec,omitempty"`
	PeakRSSBytes  int64        `json:"peak_rss_bytes"` // since the process began; 0 where unknown
	Interrupted   bool         `json:"interrupted"`
	Kinds         []KindResult `json:"kinds"`
	Samples       []Sample     `json:"samples"`
}

// An Interval is the work done in a span of time. CPU time and allocations are
// the whole process's. Without a Spec.DB, the figures about the engine are zero.
type Interval struct {
	Seconds        float64 `json:"seconds"`
	Ops            uint64  `json:"ops"`
	OpsPerSec      float64 `json:"ops_per_sec"`
	CPUMicrosPerOp float64 `json:"cpu_us_per_op"`
	AllocsPerOp    float64 `json:"allocs_per_op"`

	// These count requests to the devices, the log's included.
	ReadsPerSec       float64 `json:"reads_per_sec"`
	WritesPerSec      float64 `json:"writes_per_sec"`
	ReadsPerOp        float64 `json:"reads_per_op"`
	WritesPerOp       float64 `json:"writes_per_op"`
	BytesReadPerOp    float64 `json:"bytes_read_per_op"`
	BytesWrittenPerOp float64 `json:"bytes_written_per_op"`

	// These count pages, of which one request may move many.
	PageReadsPerOp  float64 `json:"page_reads_per_op"`
	PageWritesPerOp float64 `json:"page_writes_per_op"`
	HitRate         float64 `json:"hit_rate"`

	ConflictsPerOp float64 `json:"conflicts_per_op"`
	Checkpoints    uint64  `json:"checkpoints"` // that ended
}

// A Sample is one of the consecutive intervals of a run, and the state at its end.
type Sample struct {
	AtSeconds float64 `json:"at_seconds"`
	Interval
	RSSBytes      int64 `json:"rss_bytes"`
	DiskBytes     int64 `json:"disk_bytes"`
	Checkpointing bool  `json:"checkpointing"` // at any time in the interval
}

// A reading is the state of all counters at one time.
type reading struct {
	at, cpu time.Duration
	ops     uint64
	allocs  uint64
	stats   engine.Stats
	devices engine.DeviceStats // summed
}

func (r *run) read() reading {
	allocs := []metrics.Sample{{Name: "/gc/heap/allocs:objects"}}
	metrics.Read(allocs)
	now := reading{at: r.now(), cpu: CPUTime(), allocs: allocs[0].Value.Uint64()}
	for _, ops := range r.opsByKind() {
		now.ops += ops
	}
	if r.DB != nil {
		now.stats = r.DB.Stats()
	}
	for _, d := range now.stats.Devices {
		now.devices.Reads += d.Reads
		now.devices.Writes += d.Writes
		now.devices.BytesRead += d.BytesRead
		now.devices.BytesWritten += d.BytesWritten
	}
	return now
}

func newInterval(from, to reading) Interval {
	seconds, ops := (to.at - from.at).Seconds(), to.ops-from.ops
	perSec := func(n uint64) float64 { return Ratio(float64(n), seconds) }
	perOp := func(n uint64) float64 { return Ratio(float64(n), float64(ops)) }
	reads, writes := to.devices.Reads-from.devices.Reads, to.devices.Writes-from.devices.Writes
	hits, misses := to.stats.Cache.Hits-from.stats.Cache.Hits, to.stats.Cache.Misses-from.stats.Cache.Misses
	return Interval{
		Seconds:           seconds,
		Ops:               ops,
		OpsPerSec:         perSec(ops),
		CPUMicrosPerOp:    perOp(uint64(to.cpu-from.cpu)) / 1e3,
		AllocsPerOp:       perOp(to.allocs - from.allocs),
		ReadsPerSec:       perSec(reads),
		WritesPerSec:      perSec(writes),
		ReadsPerOp:        perOp(reads),
		WritesPerOp:       perOp(writes),
		BytesReadPerOp:    perOp(to.devices.BytesRead - from.devices.BytesRead),
		BytesWrittenPerOp: perOp(to.devices.BytesWritten - from.devices.BytesWritten),
		PageReadsPerOp:    perOp(misses),
		PageWritesPerOp:   perOp(to.stats.Cache.PagesWritten - from.stats.Cache.PagesWritten),
		HitRate:           Ratio(float64(hits), float64(hits+misses)),
		ConflictsPerOp:    perOp(to.stats.Transactions.Conflicts - from.stats.Transactions.Conflicts),
		Checkpoints:       to.stats.Checkpoints.Count - from.stats.Checkpoints.Count,
	}
}

func newSample(first, from, to reading) Sample {
	interval := newInterval(from, to)
	return Sample{
		AtSeconds:     (to.at - first.at).Seconds(),
		Interval:      interval,
		RSSBytes:      RSSBytes(),
		DiskBytes:     to.stats.Space.TotalBytes,
		Checkpointing: from.stats.Checkpoints.Running || to.stats.Checkpoints.Running || interval.Checkpoints > 0,
	}
}
