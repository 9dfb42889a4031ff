package main

import (
	"context"
	"iter"
	"math/rand/v2"
	"runtime"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/ycsb"
)

// An lsmShape is what the LSM rows hold equal among the engines.
//
// Pebble sizes its levels from the bottom up, and the others from the top down.
// They agree, at every size that the data passes through, only if there is one
// level between level 0 and the last. So level 1 is over a tenth of the data.
type lsmShape struct {
	memtableBytes, tableBytes, level1Bytes int64
	stopRuns                               int // in level 0, at which a peer stops its writers
}

// level0Runs is the number that starts a merge.
const level0Runs = 4

// lsmStretch lengthens the turns of the LSM rows, so that each takes in several merges.
const lsmStretch = 1.5

func (j job) shape() lsmShape {
	memtable := j.memoryBytes() / 8
	return lsmShape{
		memtableBytes: memtable, tableBytes: min(max(memtable/2, 2<<20), 64<<20),
		level1Bytes: max(j.dataBytes()/8, level0Runs*memtable), stopRuns: j.StopRuns,
	}
}

// An lsmStore is a store that takes part in the LSM rows.
type lsmStore interface {
	store
	// putUnsynced logs and writes records atomically, and waits for no sync.
	putUnsynced(ctx context.Context, records iter.Seq2[[]byte, []byte]) error
	// quiesce makes all writes durable, and waits until no flush or merge is running or due.
	quiesce(ctx context.Context) error
}

func (r row) workload(records uint64) ycsb.Workload {
	r.ycsb.Records = records
	return r.ycsb
}

func builtin(name, distribution string) ycsb.Workload {
	w, _ := ycsb.Builtin(name)
	w.Distribution = distribution
	return w
}

// ycsbStore is a store in the generator's terms.
type ycsbStore struct{ store }

func (s ycsbStore) Get(key, dst []byte) ([]byte, error) { return s.get(key, dst) }

func (s ycsbStore) Put(key, value []byte) error { return s.put(key, value) }

func (s ycsbStore) Modify(key []byte, change func([]byte) ([]byte, error)) error {
	return s.modify(key, change)
}

func (s ycsbStore) Scan(start []byte, visit func(key, value []byte) bool) error {
	return s.scan(start, nil, visit)
}

func (t *trial) ycsb(ctx context.Context) (measurement, error) {
	if err := t.store.(lsmStore).quiesce(ctx); err != nil { // the last round's debts are not this one's
		return measurement{}, err
	}
	generator, err := ycsb.NewGenerator(t.row.workload(t.Records), ycsbStore{t.store})
	if err != nil {
		return measurement{}, err
	}
	return t.repeat(ctx, func(_ int, rng *rand.Rand) func() error {
		client := generator.NewClient(ycsbStore{t.store}, rng)
		return func() error {
			_, err := client.Do()
			return err
		}
	})
}

// randomFill is timed to the end of the last merge, and then checks every record.
func (t *trial) randomFill(ctx context.Context) (measurement, error) {
	s, w, written := t.store.(lsmStore), t.row.workload(t.Records), deviceBytesWritten()
	fill := w.Source().Fill()
	m, err := once(func() (uint64, error) {
		err := fill.Run(ctx, func(batch iter.Seq2[[]byte, []byte], _ uint64) error { return s.putUnsynced(ctx, batch) })
		if err != nil {
			return 0, err
		}
		return w.Records, s.quiesce(ctx)
	})
	if err != nil {
		return m, err
	}
	m.threads = threads{fill.Writers, runtime.GOMAXPROCS(0)}
	m.WriteAmplification = bench.Ratio(float64(deviceBytesWritten()-written), float64(w.DataBytes()))
	return m, w.VerifyAll(ycsbStore{s})
}

// amplificationRow shows the other figure that the rounds of randomFill give.
var amplificationRow = row{
	name: "fill-amplification", title: "Write amplification of that fill", unit: "device bytes/byte",
	lessIsBetter: true, targets: []target{{pebbleName, 1}},
}

// amplifications returns entries whose values are their write amplifications.
func amplifications(entries []entry) (turned []entry) {
	for _, e := range entries {
		rounds := e.Rounds
		e.Rounds = nil
		for _, m := range rounds {
			m.Value = m.WriteAmplification
			e.Rounds = append(e.Rounds, m)
		}
		turned = append(turned, e)
	}
	return turned
}
