package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
)

// inEveryMode runs test with goroutines and tasks, in a closed and an open loop.
// The spec runs until the test ends it.
func inEveryMode(t *testing.T, test func(*testing.T, Spec)) {
	db, err := engine.Open(t.TempDir(), &engine.Options{CacheBytes: MinCacheBytes})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for _, tasks := range []bool{false, true} {
		for _, rate := range []float64{0, 50_000} {
			t.Run(fmt.Sprintf("tasks=%v,rate=%v", tasks, rate), func(t *testing.T) {
				test(t, Spec{DB: db, Tasks: tasks, Rate: rate, Clients: 3, Duration: time.Hour})
			})
		}
	}
}

func TestAnInterruptedRunCountsEachOperationByKind(t *testing.T) {
	inEveryMode(t, func(t *testing.T, spec Spec) {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		var calls atomic.Uint64
		var started atomic.Bool
		spec.Kinds = []string{"common", "rare", "never"}
		spec.OnStart = func() { started.Store(true) }
		spec.NewClient = func(_ int, rng *rand.Rand) Op {
			return func(task *engine.Task) (int, error) {
				if (task != nil) != spec.Tasks {
					return 0, errors.New("the wrong kind of client")
				}
				if task != nil {
					task.Yield()
				}
				if started.Load() && calls.Add(1) == 4000 {
					interrupt()
				}
				return rng.IntN(4) / 3, nil
			}
		}
		got, err := Run(ctx, spec)
		if err != nil {
			t.Fatal(err)
		}
		common, rare, never := got.Kinds[0], got.Kinds[1], got.Kinds[2]
		if share := float64(rare.Ops) / float64(common.Ops+rare.Ops); !(share > 0.2 && share < 0.3) || never.Ops != 0 {
			t.Errorf("kinds %+v, want three to one to none", got.Kinds)
		}
		if !got.Interrupted || got.Ops == 0 || got.Ops > calls.Load() || got.P50Micros <= 0 || got.P50Micros > got.MaxMicros {
			t.Errorf("after %d calls: %+v", calls.Load(), got)
		}
	})
}

func TestAFailedOperationEndsTheRun(t *testing.T) {
	inEveryMode(t, func(t *testing.T, spec Spec) {
		broken := errors.New("wrong value")
		spec.NewClient = func(int, *rand.Rand) Op {
			return func(*engine.Task) (int, error) { return 0, broken }
		}
		if _, err := Run(t.Context(), spec); !errors.Is(err, broken) {
			t.Fatalf("got %v, want the operation's error", err)
		}
	})
}

func TestAPanickingTaskEndsTheRun(t *testing.T) {
	inEveryMode(t, func(t *testing.T, spec Spec) {
		if !spec.Tasks {
			return // a goroutine's panic ends the process, as anywhere
		}
		spec.NewClient = func(int, *rand.Rand) Op {
			return func(*engine.Task) (int, error) { panic("out of cheese") }
		}
		if _, err := Run(t.Context(), spec); err == nil || !strings.Contains(err.Error(), "out of cheese") {
			t.Fatalf("got %v, want the panic", err)
		}
	})
}

func TestSamplesAddUpToTheResult(t *testing.T) {
	shown := 0
	got, err := Run(t.Context(), Spec{
		Clients: 1, Warmup: time.Millisecond, Duration: 50 * time.Millisecond, SampleEvery: 10 * time.Millisecond,
		OnSample:  func(Sample) { shown++ },
		NewClient: func(int, *rand.Rand) Op { return func(*engine.Task) (int, error) { return 0, nil } },
	})
	if err != nil {
		t.Fatal(err)
	}
	var sum Interval
	for _, s := range got.Samples {
		sum.Ops += s.Ops
		sum.Seconds += s.Seconds
	}
	if sum.Ops != got.Ops || math.Abs(sum.Seconds-got.Seconds) > 1e-9 || shown != len(got.Samples) || shown == 0 || got.Interrupted {
		t.Errorf("%d samples shown, with %d ops in %v s; result %+v", shown, sum.Ops, sum.Seconds, got)
	}
}

func TestLatencyCountsFromTheIntendedStart(t *testing.T) {
	r := &run{epoch: time.Now().Add(-time.Minute), latencies: newLatencies(1)}
	r.Spec = Spec{Kinds: []string{"op"}, Rate: 1, NewClient: func(int, *rand.Rand) Op {
		return func(*engine.Task) (int, error) { return 0, nil }
	}}
	r.phase.Store(measuring)
	r.clients = []*client{newClient(r, 0)}
	r.serveByGoroutines(func(yield func(time.Duration) bool) { yield(0) }) // due a minute ago
	r.clients[0].flush()
	if got, _ := r.latencies.summarize(r.Kinds, r.opsByKind()); got.P50Micros < 60e6 {
		t.Errorf("an instant operation that began a minute late took %v µs", got.P50Micros)
	}
}

func TestPercentilesSpanShardsAndWeights(t *testing.T) {
	l := newLatencies(2)
	for i := 1; i <= 1000; i++ {
		l.record(i, []timing{{0, time.Duration(i) * time.Microsecond}}, 1)
	}
	l.record(0, []timing{{1, 100 * time.Nanosecond}}, 9000)
	all, kinds := l.summarize([]string{"slow", "quick"}, []uint64{1000, 9000})
	for _, c := range [][2]float64{
		{kinds[0].P50Micros, 500}, {kinds[0].P99Micros, 990}, {kinds[0].MeanMicros, 500.5}, {kinds[1].MaxMicros, 0.1},
		{all.P50Micros, 0.1}, {all.P99Micros, 900}, {all.P999Micros, 990}, {all.MaxMicros, 1000},
	} {
		if math.Abs(c[0]/c[1]-1) > 0.01 {
			t.Errorf("got %v µs, want %v", c[0], c[1])
		}
	}
}

func TestIntervalsDivideCountersByTimeAndOperations(t *testing.T) {
	from := reading{at: time.Second, cpu: time.Second, ops: 100}
	to := reading{at: 3 * time.Second, cpu: 1003 * time.Millisecond, ops: 1100}
	from.devices.Reads, to.devices.Reads = 50, 950
	to.stats.Cache.Hits, to.stats.Cache.Misses = 100, 900
	want := Interval{
		Seconds: 2, Ops: 1000, OpsPerSec: 500, CPUMicrosPerOp: 3,
		ReadsPerSec: 450, ReadsPerOp: 0.9, PageReadsPerOp: 0.9, HitRate: 0.1,
	}
	if got := newInterval(from, to); got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

// BenchmarkOverhead gives the runner's own cost per operation.
func BenchmarkOverhead(b *testing.B) {
	got, err := Run(b.Context(), Spec{Clients: 1, Duration: time.Second, NewClient: func(int, *rand.Rand) Op {
		return func(*engine.Task) (int, error) { return 0, nil }
	}})
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(1e9/got.OpsPerSec, "ns/op")
}
