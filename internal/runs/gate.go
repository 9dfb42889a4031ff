package runs

import (
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/scheduler"
)

// A gate tells when all who may have seen an old shape are done with it. Passing
// it writes only to a counter of the caller's own shard.
type gate struct {
	phase   atomic.Uint64
	drained atomic.Uint64 // the phases that all have left: those before the current, or one fewer
	shards  []gateShard
}

type gateShard struct {
	inside [2]gateCount // by the phase in which they entered
	_      [112]byte
}

type gateCount struct{ atomic.Int64 }

func (g *gate) enter(w *scheduler.Waiter) *gateCount {
	for {
		phase := g.phase.Load()
		count := &g.shards[w.Shard()].inside[phase%2]
		if count.Add(1); g.phase.Load() == phase {
			return count
		}
		count.leave()
	}
}

func (c *gateCount) leave() { c.Add(-1) }

// drain returns when all who were inside have left. The caller must not be.
// Callers share the wait: however many there are, none sees out more than two phases.
func (g *gate) drain(w *scheduler.Waiter) {
	mine := g.phase.Load()
	for tries := 0; ; tries++ {
		old := g.drained.Load()
		if old > mine {
			return
		}
		switch g.phase.CompareAndSwap(old, old+1); {
		case g.empty(old):
			g.drained.CompareAndSwap(old, old+1)
		case tries < 4:
			w.Yield()
		default:
			w.Sleep(100 * time.Microsecond)
		}
	}
}

func (g *gate) empty(phase uint64) bool {
	for i := range g.shards {
		if g.shards[i].inside[phase%2].Load() != 0 {
			return false
		}
	}
	return true
}
