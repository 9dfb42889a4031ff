package bufferpool

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/placement"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

const keptForLog = 1 << 20

// newTieredRig returns a pool whose speed tier takes two levels, and a log that is always busy.
func newTieredRig(t *testing.T) (*rig, *simdisk.Disk) {
	disk := simdisk.New(1)
	var arrays []*raid0.Array
	var devices []iochannel.Device
	for _, name := range []string{"capacity", "speed"} {
		device, err := disk.Open(name, iochannel.FileOptions{Create: true})
		must(t, err)
		array, err := raid0.Create(raid0.NewID(), []iochannel.Device{device})
		must(t, err)
		arrays, devices = append(arrays, array), append(devices, device)
	}
	slots := space.New(arrays[0], page.MinBytes)
	slots.AddSpeedTier(arrays[1])
	slots.KeepForLog(keptForLog)
	sched, err := scheduler.Start(scheduler.Config{Channel: iochannel.Config{Devices: devices}})
	must(t, err)
	p, err := New(Config{
		Scheduler: sched, Space: slots, Bytes: 16 << 20, Brake: new(fault.Brake), Logger: slog.New(slog.DiscardHandler),
		Placement: placement.New(2), LogBusy: func() bool { return true },
	})
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(sched.Close(), p.Close())) })
	return &rig{Pool: p, w: sched.NewWaiter(), arena: p.Map().NewArena()}, disk
}

// writeTable writes some pages to a level, reads them back from the disk, and returns how many are on the speed tier.
func (r *rig) writeTable(t *testing.T, level, pages int) (onSpeedTier int) {
	x := r.NewExtentWriter(r.arena, level, nil)
	r.ids = nil
	contents := make([]byte, r.pageBytes)
	for i := range pages {
		setNumber(contents, i)
		id, err := x.Add(r.w, contents, cold)
		must(t, err)
		r.ids = append(r.ids, id)
	}
	must(t, x.Close(r.w, true))
	for _, id := range r.ids {
		if f := &r.frames[r.pages.Frame(id).Load()]; r.Resident(id) && f.tryLock() {
			r.vacate(f)
		}
	}
	r.Prefetch(r.w, Streamed, r.ids...)
	for i, id := range r.ids {
		if got := numberIn(r.fix(t, i).Bytes()); got != i {
			t.Fatalf("page %d holds %d", i, got)
		}
		if r.pages.Location(id).Slot().OnSpeedTier() {
			onSpeedTier++
		}
	}
	must(t, r.pages.Audit(0))
	return onSpeedTier
}

func TestTablesGoToTheTierOfTheirLevel(t *testing.T) {
	r, _ := newTieredRig(t)
	for level, want := range []int{100, 100, 0} {
		if got := r.writeTable(t, level, 100); got != want {
			t.Errorf("level %d has %d pages on the speed tier, not %d", level, got, want)
		}
	}
}

func TestBulkRequestsToTheSpeedTierAreShortAndFewBesideTheLog(t *testing.T) {
	r, disk := newTieredRig(t)
	var reads, writes atomic.Int64
	disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		r.bulk.mu.Lock()
		defer r.bulk.mu.Unlock()
		if op.Member != "speed" || op.Bytes <= page.MinBytes {
			return simdisk.None
		}
		if op.Bytes > 64<<10 || r.bulk.inFlight < 1 || r.bulk.inFlight > besideLog {
			t.Errorf("a %v is one of %d in flight", op, r.bulk.inFlight)
		}
		if op.Writes() {
			writes.Add(1)
		} else {
			reads.Add(1)
		}
		return simdisk.None
	})
	r.writeTable(t, 0, 320)
	if reads.Load() < 10 || writes.Load() != 20 {
		t.Errorf("1,280 KiB took %d writes and %d long reads", writes.Load(), reads.Load())
	}
}

func TestTablesSpillFromAFullSpeedTierAndLeaveTheLogItsRoom(t *testing.T) {
	r, disk := newTieredRig(t)
	disk.Limit("speed", 3<<20)
	first := r.writeTable(t, 0, 600)
	if first == 0 || first == 600 || r.cfg.Space.SpeedRoom() != 0 {
		t.Fatalf("%d pages of 600 are on the speed tier, of which %v is free", first, r.cfg.Space.SpeedRoom())
	}
	r.Drop(r.w, r.arena)
	r.arena = r.Map().NewArena()
	if room, again := r.cfg.Space.SpeedRoom(), r.writeTable(t, 1, 600); room != 1 || again != first {
		t.Errorf("with the first table gone, %v is free, and it takes %d pages and not %d", room, again, first)
	}
	_, err := r.cfg.Space.AllocateSpeed(keptForLog / page.MinBytes)
	must(t, err)
}
