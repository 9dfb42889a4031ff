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

func newHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, int64(longestLatency), 2) }

func observe(h *hdrhistogram.Histogram, latency time.Duration, weight int) {
	_ = h.RecordValues(int64(min(max(latency, 0), longestLatency)), int64(weight)) // in range, so it cannot fail
}

func newLatency(h *hdrhistogram.Histogram) Latency {
	if h.TotalCount() == 0 {
		return Latency{}
	}
	micros := func(percentile float64) float64 { return float64(h.ValueAtPercentile(percentile)) / 1e3 }
	return Latency{h.Mean() / 1e3, micros(50), micros(99), micros(99.9), float64(h.Max()) / 1e3}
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
	byKind []*hdrhistogram.Histogram
	_      [padBytes]byte
}

func newLatencies(kinds int) *latencies {
	l := &latencies{shards: make([]latencyShard, 2*runtime.GOMAXPROCS(0))}
	for i := range l.shards {
		for range kinds {
			l.shards[i].byKind = append(l.shards[i].byKind, newHistogram())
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
				observe(shard.byKind[t.kind], t.latency, weight)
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
	all := newHistogram()
	kinds := make([]KindResult, len(names))
	for kind, name := range names {
		h := newHistogram()
		for i := range l.shards {
			h.Merge(l.shards[i].byKind[kind])
		}
		kinds[kind] = KindResult{name, ops[kind], newLatency(h)}
		all.Merge(h)
	}
	return newLatency(all), kinds
}

// WatchTimer measures how late a goroutine's repeated sleep of one millisecond
// ends, until the returned function is called. It shows what a benchmark does to
// the other goroutines of its process.
func WatchTimer() (stop func() Latency) {
	lateness := newHistogram()
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			start := time.Now()
			time.Sleep(time.Millisecond)
			observe(lateness, time.Since(start)-time.Millisecond, 1)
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
		return newLatency(lateness)
	}
}
