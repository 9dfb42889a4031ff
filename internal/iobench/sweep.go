package iobench

import (
	"fmt"
	"slices"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

// A Backend is a way to open a channel.
type Backend struct {
	kind           iochannel.Backend
	iopoll, sqpoll bool
}

// BackendOf returns the backend that the engine would use.
func BackendOf(io engine.IOBackend) Backend {
	return map[engine.IOBackend]Backend{
		engine.IOUring: {kind: iochannel.Uring}, engine.IOAIO: {kind: iochannel.AIO}, engine.IOSync: {kind: iochannel.Portable},
		engine.IOUringIOPoll: {kind: iochannel.Uring, iopoll: true}, engine.IOUringSQPoll: {kind: iochannel.Uring, sqpoll: true},
	}[io]
}

// Open opens a channel, on a goroutine that is locked to its thread.
func (b Backend) Open(devices []iochannel.Device, depth int) (*iochannel.Channel, error) {
	return iochannel.Open(iochannel.Config{
		Backend: b.kind, PollCompletions: b.iopoll, PollSubmissions: b.sqpoll, Devices: devices, Depth: depth,
	})
}

func (b Backend) String() string {
	switch {
	case b.iopoll:
		return "uring-iopoll"
	case b.sqpoll:
		return "uring-sqpoll"
	}
	return b.kind.String()
}

// MarshalText gives the backend's name.
func (b Backend) MarshalText() ([]byte, error) { return []byte(b.String()), nil }

// A Point is one combination of settings.
type Point struct {
	Backend      Backend `json:"io_backend"`
	Threads      int     `json:"workers"`
	Depth        int     `json:"depth"` // requests in flight, for each thread
	Batch        int     `json:"batch"` // requests in each submission; zero is all that have ended
	RequestBytes int     `json:"request_bytes"`
	WriteShare   float64 `json:"write_share"`
	Devices      int     `json:"device_count"`
	Reach        Reach   `json:"reach"`
}

// Reach says which devices a thread uses.
type Reach string

// The ways to share the devices among the threads.
const (
	AllToAll Reach = "all-to-all"
	Assigned Reach = "assigned" // each thread has its own
)

// A Sweep lists the values to try for each setting.
type Sweep struct {
	Threads      int
	Backends     []engine.IOBackend
	Depths       []int
	Batches      []int
	RequestBytes []units.Bytes
	WriteShares  []float64
	Devices      []int
	Reaches      []Reach
}

// Points returns every combination, for an array of the given shape. A batch is
// cut to its depth.
func (s Sweep) Points(devices int, deviceBytes int64) ([]Point, error) {
	points := []Point{{Threads: s.Threads}}
	points = vary(points, s.Backends, func(p *Point, v engine.IOBackend) { p.Backend = BackendOf(v) })
	points = vary(points, s.Devices, func(p *Point, v int) { p.Devices = v })
	points = vary(points, s.Reaches, func(p *Point, v Reach) { p.Reach = v })
	points = vary(points, s.RequestBytes, func(p *Point, v units.Bytes) { p.RequestBytes = int(v) })
	points = vary(points, s.WriteShares, func(p *Point, v float64) { p.WriteShare = v })
	points = vary(points, s.Depths, func(p *Point, v int) { p.Depth = v })
	points = vary(points, s.Batches, func(p *Point, v int) { p.Batch = min(v, p.Depth) })
	for _, p := range points {
		if err := p.validate(devices, deviceBytes); err != nil {
			return nil, err
		}
	}
	return slices.Compact(points), nil
}

// vary returns a copy of each point for each value.
func vary[T any](points []Point, values []T, set func(*Point, T)) []Point {
	var varied []Point
	for _, p := range points {
		for _, v := range values {
			set(&p, v)
			varied = append(varied, p)
		}
	}
	return varied
}

const (
	maxDepth       = 16384
	maxBufferBytes = 1 << 30 // for each thread; the most that io_uring registers as one buffer
)

func (p Point) validate(devices int, deviceBytes int64) error {
	block := units.Bytes(p.RequestBytes)
	switch {
	case p.Depth < 1 || p.Depth > maxDepth:
		return fmt.Errorf("a depth of %d is not between 1 and %d", p.Depth, maxDepth)
	case p.Batch < 1:
		return fmt.Errorf("a batch of %d is empty", p.Batch)
	case block < 1 || block%iochannel.Alignment != 0:
		return fmt.Errorf("a request of %d bytes is not a positive multiple of %d", p.RequestBytes, iochannel.Alignment)
	case int64(block) > deviceBytes/FillBytes*FillBytes:
		return fmt.Errorf("a request of %v does not fit in the whole mebibytes of a device of %v", block, units.Bytes(deviceBytes))
	case p.RequestBytes > maxBufferBytes/p.Depth:
		return fmt.Errorf("%d requests of %v take more than %v of memory", p.Depth, block, units.Bytes(maxBufferBytes))
	case !(p.WriteShare >= 0 && p.WriteShare <= 1):
		return fmt.Errorf("a write share of %v is not between 0 and 1", p.WriteShare)
	case p.Devices < 1 || p.Devices > devices:
		return fmt.Errorf("a device count of %d is not between 1 and %d", p.Devices, devices)
	}
	return nil
}

// reach returns the devices that a thread uses. Assigned threads share a device
// only if there are more threads than devices.
func (p Point) reach(thread int, devices []iochannel.Device) []iochannel.Device {
	if p.Reach != Assigned {
		return devices[:p.Devices]
	}
	var own []iochannel.Device
	for i := thread % p.Devices; i < p.Devices; i += p.Threads {
		own = append(own, devices[i])
	}
	return own
}
