package bench

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/engine"
)

const (
	// batchTimings is how many latencies a client gathers before it touches
	// memory that others write.
	batchTimings = 128
	// Reading the clock costs some 30 ns. A client whose last batch averaged less
	// than quickOp times only one operation in quickStride.
	quickOp     = 2 * time.Microsecond
	quickStride = 16
	// padBytes keeps neighbouring clients off each other's cache lines.
	padBytes = 128
)

// A client is one stream of operations. Only its counters are read by others.
type client struct {
	run     *run
	id      int
	op      Op
	ops     []atomic.Uint64 // by kind, while measuring
	source  rand.PCG
	stride  int // the operations that each timing stands for
	timings []timing
	_       [padBytes]byte
}

func newClient(r *run, id int) *client {
	c := &client{
		run:     r,
		id:      id,
		ops:     make([]atomic.Uint64, len(r.Kinds), len(r.Kinds)+padBytes/8),
		stride:  1,
		timings: make([]timing, 0, batchTimings),
	}
	c.source.Seed(r.Seed, uint64(id))
	c.op = r.NewClient(id, rand.New(&c.source))
	return c
}

// loop runs operations back to back until the run stops.
func (c *client) loop(task *engine.Task) error {
	for start := c.run.now(); c.run.phase.Load() != stopped; {
		for range c.stride - 1 {
			if _, counted, err := c.do(task); err != nil || !counted {
				return err
			}
		}
		if c.stride > 1 {
			start = c.run.now()
		}
		var err error
		if start, err = c.doTimed(task, start); err != nil {
			return err
		}
	}
	return nil
}

// do runs one operation, and counts it if it ends during the measurement.
func (c *client) do(task *engine.Task) (kind int, counted bool, err error) {
	if kind, err = c.op(task); err != nil || c.run.phase.Load() != measuring {
		return kind, false, err
	}
	c.ops[kind].Add(1)
	return kind, true, nil
}

// doTimed also records the time since start, and returns the time at the end.
func (c *client) doTimed(task *engine.Task, start time.Duration) (time.Duration, error) {
	kind, counted, err := c.do(task)
	end := c.run.now()
	if !counted {
		return end, err
	}
	if c.timings = append(c.timings, timing{kind, end - start}); len(c.timings) == batchTimings {
		c.flush()
		end = c.run.now() // the next operation is not to be charged for that
	}
	return end, nil
}

// flush hands over the gathered latencies, and chooses how to time the next batch.
func (c *client) flush() {
	c.run.latencies.record(c.id, c.timings, c.stride)
	var total time.Duration
	for _, t := range c.timings {
		total += t.latency
	}
	c.stride = 1
	if c.run.Rate == 0 && total < batchTimings*quickOp {
		c.stride = quickStride
	}
	c.timings = c.timings[:0]
}
