package experiment

import (
	"fmt"
	"io/fs"
	"sync/atomic"
	"syscall"

	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/iochannel"
)

// A memoryDevice is a device whose transfers are copies. Reads write to no shared
// memory, so it adds no contention of its own. It outlives Close, as a file does.
type memoryDevice struct {
	room    []byte // resident only where written
	size    atomic.Int64
	created atomic.Bool
}

func newMemoryDevice(maxBytes int64) (*memoryDevice, error) {
	room, err := memory.Map(int(maxBytes))
	return &memoryDevice{room: room}, err
}

func (d *memoryDevice) free() error { return memory.Unmap(d.room) }

// open stands in for iochannel.OpenFile.
func (d *memoryDevice) open(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
	if opts.Create {
		d.created.Store(true)
	}
	if !d.created.Load() {
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	}
	return d, nil
}

func (d *memoryDevice) Transfer(op iochannel.Op, bufs [][]byte, offset int64) (moved int, _ error) {
	size := d.size.Load()
	stored := d.room[min(offset, size):size]
	for _, buf := range bufs {
		if op == iochannel.Read {
			moved += copy(buf, stored[moved:])
		} else {
			moved += copy(stored[moved:], buf)
		}
	}
	return moved, nil
}

func (d *memoryDevice) Resize(bytes int64) error {
	if bytes > int64(len(d.room)) {
		return fmt.Errorf("grow the memory device to %d bytes: %w", bytes, syscall.ENOSPC)
	}
	if old := d.size.Swap(bytes); bytes < old {
		clear(d.room[bytes:old])
	}
	return nil
}

func (d *memoryDevice) Name() string         { return "memory" }
func (d *memoryDevice) Size() (int64, error) { return d.size.Load(), nil }
func (d *memoryDevice) Resizable() bool      { return true }
func (d *memoryDevice) Sync() error          { return nil }
func (d *memoryDevice) Close() error         { return nil }
