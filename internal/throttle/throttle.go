package throttle

import (
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

// Limits describe a simulated device.
type Limits struct {
	Latency     time.Duration `json:"latency_ns"`
	BytesPerSec int64         `json:"bytes_per_sec"`
	// Channels is the number of requests that it serves at once.
	Channels int `json:"channels"`
	// CapacityBytes bounds each file. Zero sets no bound.
	CapacityBytes int64 `json:"capacity_bytes,omitempty"`
}

func (l Limits) String() string {
	text := fmt.Sprintf("%v a request, %d at once, %v a second", l.Latency, l.Channels, units.Bytes(l.BytesPerSec))
	if l.CapacityBytes > 0 {
		text += fmt.Sprintf(", holding %v", units.Bytes(l.CapacityBytes))
	}
	return text
}

// A Model is one simulated device. The files opened through it share its bandwidth.
type Model struct {
	// Lifted, while true, leaves only the limit on size: for loading data.
	Lifted atomic.Bool

	limits    Limits
	mu        sync.Mutex
	channels  []time.Time // when each is free
	busFreeAt time.Time
}

// New returns an idle model, or says which limit makes no sense.
func New(l Limits) (*Model, error) {
	if l.Latency < 0 || l.BytesPerSec < 1 || l.Channels < 1 || l.CapacityBytes < 0 {
		return nil, fmt.Errorf("a simulated device needs a positive BytesPerSec and Channels, and nothing negative, not %#v", l)
	}
	return &Model{limits: l, channels: make([]time.Time, l.Channels)}, nil
}

// book returns when a request that arrives now ends.
func (m *Model) book(now time.Time, bytes int) time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Requests end in order, so the first channel is the first to be free.
	ready := later(now, m.channels[0]).Add(m.limits.Latency)
	m.busFreeAt = later(ready, m.busFreeAt).Add(time.Duration(int64(bytes) * int64(time.Second) / m.limits.BytesPerSec))
	m.channels = append(slices.Delete(m.channels, 0, 1), m.busFreeAt)
	return m.busFreeAt
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (m *Model) serve(arrived time.Time, bytes int) {
	if m.Lifted.Load() {
		return
	}
	for end := m.book(arrived, bytes); time.Now().Before(end); {
		bench.Sleep(time.Until(end))
	}
}

// Open stands in for iochannel.OpenFile.
func (m *Model) Open(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
	opts.Buffered = true
	file, err := iochannel.OpenFile(path, opts)
	if err != nil {
		return nil, err
	}
	return &device{file, m}, nil
}

type device struct {
	iochannel.Device
	model *Model
}

func (d *device) Transfer(op iochannel.Op, bufs [][]byte, offset int64) (int, error) {
	arrived := time.Now()
	if op == iochannel.WriteSync {
		op = iochannel.Write
	}
	n, err := d.Device.Transfer(op, bufs, offset)
	d.model.serve(arrived, max(0, n))
	return n, err
}

func (d *device) Sync() error {
	d.model.serve(time.Now(), 0)
	return nil
}

func (d *device) Resize(bytes int64) error {
	if limit := d.model.limits.CapacityBytes; limit > 0 && bytes > limit {
		return &fs.PathError{Op: "resize", Path: d.Name(), Err: syscall.ENOSPC}
	}
	return d.Device.Resize(bytes)
}
