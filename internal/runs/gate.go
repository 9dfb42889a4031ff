package runs

import (
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// A gate tells when all who may have seen an old shape are done with it. Passing
// it writes only to a counter of the caller's own shard.
type gate struct {
	phase    atomic.Uint32
	shards   []gateShard
	draining wait.Mutex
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
func (g *gate) drain(w *scheduler.Waiter) {
	g.draining.Lock(w)
	defer g.draining.Unlock()
	old := g.phase.Add(1) - 1
	for i := range g.shards {
		for tries := 0; g.shards[i].inside[old%2].Load() != 0; tries++ {
			if tries < 4 {
				w.Yield()
			} else {
				w.Sleep(100 * time.Microsecond)
			}
		}
	}
}
