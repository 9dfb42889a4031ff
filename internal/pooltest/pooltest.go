// Package pooltest gives the tests of the layouts a buffer pool on a simulated disk, with no database above it.
package pooltest

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// A Rig is a pool of small pages, and what lies under it.
type Rig struct {
	Disk      *simdisk.Disk
	Scheduler *scheduler.Scheduler
	Pool      *bufferpool.Pool
	Brake     fault.Brake
}

// New returns a rig that lasts until the test ends.
func New(t testing.TB, workers int, poolBytes int64) *Rig {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	r := &Rig{Disk: simdisk.New(0)}
	device, err := r.Disk.Open("device", iochannel.FileOptions{Create: true})
	must(err)
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{device})
	must(err)
	r.Scheduler, err = scheduler.Start(scheduler.Config{Workers: workers, Channel: iochannel.Config{Devices: array.Devices()}})
	must(err)
	r.Pool, err = bufferpool.New(bufferpool.Config{
		Scheduler: r.Scheduler, Space: space.New(array, page.MinBytes), Bytes: poolBytes, Brake: &r.Brake, Logger: slog.New(slog.DiscardHandler),
	})
	must(err)
	t.Cleanup(func() { must(errors.Join(r.Scheduler.Close(), r.Pool.Close())) })
	return r
}
