package bench

import (
	"runtime"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latency summarises a distribution, to within 1%.
type Latency struct {
	MeanMicros float64 `json:"mean_us"`
	P50Micros  float64 `json:"p50_us"`
	P99Micros  float64 `json:"p99_us"`
	P999Micros float64 `json:"p999_us"`
	MaxMicros  float64 `json:"max_us"`
}

// KindResult describes the operations of one kind.
type KindResult struct {
	Name string `json:"name"`
	Ops  uint64 `json:"ops"`
	Latency
}

// longestLatency is where the histograms end; longer ones count as this.
const longestLatency = time.Hour

// A Histogram gathers latencies, on one goroutine at a time.
type Histogram struct{ hdr *hdrhistogram.Histogram }

// NewHistogram returns an empty histogram.
func NewHistogram() Histogram { return Histogram{hdrhistogram.New(1, int64(longestLatency), 2)} }

// Observe records that count operations took the given time.
func (h Histogram) Observe(latency time.Duration, count int) {
	_ = h.hdr.RecordValues(int64(min(max(latency, 0), longestLatency)), int64(count)) // in range, so it cannot fail
}

// Merge adds what other holds.
func (h Histogram) Merge(other Histogram) { h.hdr.Merge(other.hdr) }

// Latency summarises what has been observed.
func (h Histogram) Latency() Latency {
	if h.hdr.TotalCount() == 0 {
		return Latency{}
	}
	micros := func(percentile float64) float64 { return float64(h.hdr.ValueAtPercentile(percentile)) / 1e3 }
	return Latency{h.hdr.Mean() / 1e3, micros(50), micros(99), micros(99.9), float64(h.hdr.Max()) / 1e3}
}

type timing struct {
	kind    int
	latency time.Duration
}

// latencies holds a set of histograms for each thread that might be recording,
// and not for each client: a histogram takes 40 KiB.
type latencies struct{ shards []latencyShard }

type latencyShard struct {
	mu     sync.Mutex
	byKind []Histogram
	_      [padBytes]byte
}

func newLatencies(kinds int) *latencies {
	l := &latencies{shards: make([]latencyShard, 2*runtime.GOMAXPROCS(0))}
	for i := range l.shards {
		for range kinds {
			l.shards[i].byKind = append(l.shards[i].byKind, NewHistogram())
		}
	}
	return l
}

// record adds timings to the first free shard from hint on. It never parks,
// because the caller may be a task.
func (l *latencies) record(hint int, timings []timing, weight int) {
	for i := 0; ; i++ {
		shard := &l.shards[(hint+i)%len(l.shards)]
		if shard.mu.TryLock() {
			for _, t := range timings {
				shard.byKind[t.kind].Observe(t.latency, weight)
			}
			shard.mu.Unlock()
			return
		}
		if i >= len(l.shards) {
			runtime.Gosched() // every holder has been preempted
		}
	}
}

// summarize merges the shards, once recording has ended.
func (l *latencies) summarize(names []string, ops []uint64) (Latency, []KindResult) {
	all := NewHistogram()
	kinds := make([]KindResult, len(names))
	for kind, name := range names {
		h := NewHistogram()
		for i := range l.shards {
			h.Merge(l.shards[i].byKind[kind])
		}
		kinds[kind] = KindResult{name, ops[kind], h.Latency()}
		all.Merge(h)
	}
	return all.Latency(), kinds
}

// WatchTimer measures how late a goroutine's repeated sleep of one millisecond
// ends, until the returned function is called. It shows what a benchmark does to
// the other goroutines of its process.
func WatchTimer() (stop func() Latency) {
	lateness := NewHistogram()
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			start := time.Now()
			time.Sleep(time.Millisecond)
			lateness.Observe(time.Since(start)-time.Millisecond, 1)
			select {
			case <-quit:
				return
			default:
			}
		}
	}()
	return func() Latency {
		close(quit)
		<-done
		return lateness.Latency()
	}
}
