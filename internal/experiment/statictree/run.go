package statictree

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/iochannel"
)

// A Spec describes a run of clients that each search for one random key after another.
type Spec struct {
	Device  iochannel.Device // to which the tree was written
	Backend iobench.Backend
	Clients int
	// Slots is the number of blocks in flight up to which reads are extended.
	Slots    int
	Duration time.Duration
	Seed     uint64
}

// A Result is what a run measured.
type Result struct {
	Searches       uint64  `json:"ops"`
	OpsPerSec      float64 `json:"ops_per_sec"`
	ReadsPerOp     float64 `json:"reads_per_op"`
	BytesReadPerOp float64 `json:"bytes_read_per_op"`
	Backend        string  `json:"io_backend"`
}

// A run serves all clients from one channel, so that it knows which slots are unused.
type run struct {
	Spec
	tree    *Tree
	rng     *rand.Rand
	waiting []*search // for a read to be started
	ending  bool      // no more searches begin
	err     error

	blocksInFlight          int
	searches, reads, blocks uint64
}

// Run searches until the duration has passed or ctx ends, and then finishes the
// searches under way. A wrong answer is an error.
func (t *Tree) Run(ctx context.Context, spec Spec) (Result, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	channel, err := spec.Backend.Open([]iochannel.Device{spec.Device}, spec.Clients)
	if err != nil {
		return Result{}, err
	}
	r := &run{Spec: spec, tree: t, rng: rand.New(rand.NewPCG(spec.Seed, uint64(spec.Clients)))}
	memory := iochannel.Buffer(spec.Clients * t.NodeBytes())
	_ = channel.Register(memory) // as in the engine, it goes on without
	for room := range slices.Chunk(memory, t.NodeBytes()) {
		s := &search{tree: t, memory: room}
		s.read.Device, s.read.Done = spec.Device, func(*iochannel.Request) { r.resume(s) }
		r.begin(s)
	}

	start := time.Now()
	for r.err == nil && len(r.waiting)+channel.Pending() > 0 {
		r.push(channel)
		channel.Wait()
		r.ending = ctx.Err() != nil || time.Since(start) >= spec.Duration
		channel.Poll()
	}
	seconds, searches := time.Since(start).Seconds(), float64(r.searches)
	err = channel.Close()
	return Result{
		Searches: r.searches, OpsPerSec: bench.Ratio(searches, seconds), Backend: channel.Backend().String(),
		ReadsPerOp: bench.Ratio(float64(r.reads), searches), BytesReadPerOp: bench.Ratio(float64(r.blocks*blockBytes), searches),
	}, errors.Join(r.err, err)
}

func (r *run) begin(s *search) {
	s.begin(r.rng.Uint64N(2*r.tree.Records() + 1))
	r.waiting = append(r.waiting, s)
}

// push starts a read for each waiting search, and shares the unused slots among them.
func (r *run) push(channel *iochannel.Channel) {
	for i, s := range r.waiting {
		blocks := s.prepare((r.Slots - r.blocksInFlight) / (len(r.waiting) - i))
		r.blocksInFlight, r.reads, r.blocks = r.blocksInFlight+blocks, r.reads+1, r.blocks+uint64(blocks)
		channel.Push(&s.read)
	}
	r.waiting = r.waiting[:0]
}

func (r *run) resume(s *search) {
	r.blocksInFlight -= s.read.Len() / blockBytes
	if r.err = cmp.Or(r.err, s.read.Err); r.err != nil {
		return
	}
	var done bool
	if done, r.err = s.advance(); !done {
		r.waiting = append(r.waiting, s)
		return
	}
	if r.searches++; !r.ending {
		r.begin(s)
	}
}
