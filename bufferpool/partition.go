package bufferpool

import (
	"sync/atomic"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/scheduler"
)

// A partition serves the threads of some shards with free frames. It also bounds
// their reads in flight: were most frames waiting for the disk, each page would
// be evicted before the lookup that needs it could go on.
type partition struct {
	mu       spin.Mutex
	free     []uint32
	count    atomic.Int32 // len(free)
	reads    atomic.Int32
	maxReads int32
	waiting  atomic.Int32 // on fewer
	fewer    wait.Cond
	_        [64]byte
}

func (p *Pool) partitionOf(w *scheduler.Waiter) *partition {
	return &p.partitions[w.Shard()%len(p.partitions)]
}

func (part *partition) put(numbers ...uint32) {
	part.mu.Lock()
	part.free = append(part.free, numbers...)
	part.count.Store(int32(len(part.free)))
	part.mu.Unlock()
}

// take fills as much of numbers as it can, and returns that part.
func (part *partition) take(numbers []uint32) []uint32 {
	if part.count.Load() == 0 {
		return nil
	}
	part.mu.Lock()
	rest := max(0, len(part.free)-len(numbers))
	n := copy(numbers, part.free[rest:])
	part.free = part.free[:rest]
	part.count.Store(int32(rest))
	part.mu.Unlock()
	return numbers[:n]
}

func (part *partition) tryBeginRead() bool {
	for {
		n := part.reads.Load()
		if n >= part.maxReads {
			return false
		}
		if part.reads.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

func (part *partition) beginRead(w *scheduler.Waiter) {
	if !part.tryBeginRead() {
		part.await(w, part.tryBeginRead)
	}
}

func (part *partition) awaitNoReads(w *scheduler.Waiter) {
	part.await(w, func() bool { return part.reads.Load() == 0 })
}

func (part *partition) await(w *scheduler.Waiter, done func() bool) {
	part.mu.Lock()
	defer part.mu.Unlock()
	part.waiting.Add(1)
	for !done() {
		part.fewer.Wait(w, &part.mu)
	}
	part.waiting.Add(-1)
}

func (part *partition) endReads(n int) {
	if part.reads.Add(-int32(n)); part.waiting.Load() > 0 {
		part.mu.Lock()
		for range n {
			part.fewer.Signal()
		}
		part.mu.Unlock()
	}
}
