package ycsb

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"sort"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/workload"
)

// A Generator is what the clients of one store share. It takes no lock, as they may be tasks.
type Generator struct {
	w       Workload
	weight  float64 // of all kinds
	popular *workload.Distribution
	lengths *workload.Distribution
	clients []*Client

	// The records that this generator inserts start at firstNew. Those below
	// inserted are stored, and those below taken are at least under way.
	firstNew        uint64
	_               [128]byte // keeps what is written off the cache lines of what is only read
	taken, inserted atomic.Uint64
	turn            atomic.Uint64 // of Sequential
}

// NewGenerator prepares to run w on a store that holds its records. Inserts go on
// from where those of earlier runs ended.
func NewGenerator(w Workload, store Store) (g *Generator, err error) {
	if err := w.Validate(); err != nil {
		return nil, err
	}
	g = &Generator{w: w, weight: w.totalWeight(), firstNew: w.Records}
	if g.popular, err = workload.Zipfian(w.Records, w.Skew); err != nil {
		return nil, err
	}
	if g.lengths, err = workload.Zipfian(w.MaxScan-w.MinScan+1, defaults("").Skew); err != nil {
		return nil, err
	}
	if w.Mix[Insert] > 0 {
		g.firstNew, err = w.firstAbsent(store)
	}
	g.taken.Store(g.firstNew)
	g.inserted.Store(g.firstNew)
	return g, err
}

// firstAbsent finds the end of the inserted records, by doubling and then halving.
func (w *Workload) firstAbsent(store Store) (record uint64, err error) {
	absent := func(beyond int) bool {
		key, found := binary.BigEndian.AppendUint64(nil, w.key(w.Records+uint64(beyond))), false
		if err == nil {
			err = store.Scan(key, func(first, _ []byte) bool {
				found = string(first) == string(key)
				return false
			})
		}
		return !found
	}
	limit := 1
	for !absent(limit) {
		limit *= 2
	}
	record = w.Records + uint64(sort.Search(limit, absent))
	return record, err
}

func (g *Generator) kind(rng *rand.Rand) (kind int) {
	left := rng.Float64() * g.weight
	for k, weight := range g.w.Mix {
		if weight > 0 && left >= 0 {
			kind, left = k, left-weight
		}
	}
	return kind
}

// existing chooses a record. Only Latest chooses those that were inserted.
func (g *Generator) existing(rng *rand.Rand) uint64 {
	switch records := g.w.Records; g.w.Distribution {
	case Zipfian:
		return g.popular.Next(rng)
	case Latest:
		age, end := g.popular.Rank(rng), g.inserted.Load()
		if fresh := end - g.firstNew; age > fresh {
			return records - (age - fresh)
		}
		return end - age
	case Hotspot:
		hot := uint64(g.w.HotData * float64(records))
		if hot == records || hot > 0 && rng.Float64() < g.w.HotOps {
			return rng.Uint64N(hot)
		}
		return hot + rng.Uint64N(records-hot)
	case Sequential:
		return (g.turn.Add(1) - 1) % records
	default:
		return rng.Uint64N(records)
	}
}

func (g *Generator) scanLength(rng *rand.Rand) uint64 {
	if g.w.ZipfianScans {
		return g.w.MinScan + g.lengths.Rank(rng) - 1
	}
	return g.w.MinScan + rng.Uint64N(g.w.MaxScan-g.w.MinScan+1)
}

// notInserting is Client.inserting between inserts.
const notInserting = math.MaxUint64

// beginInsert gives c a new record. It announces a bound first, so that there is no
// moment at which the record is taken and yet seems stored.
func (g *Generator) beginInsert(c *Client) uint64 {
	c.inserting.Store(g.taken.Load())
	return g.taken.Add(1) - 1
}

// endInsert lets Latest choose all records up to the first that is still under way.
func (g *Generator) endInsert(c *Client) {
	c.inserting.Store(notInserting)
	if g.w.Distribution != Latest {
		return
	}
	stored := g.taken.Load()
	for _, other := range g.clients {
		stored = min(stored, other.inserting.Load())
	}
	for old := g.inserted.Load(); old < stored && !g.inserted.CompareAndSwap(old, stored); {
		old = g.inserted.Load()
	}
}
