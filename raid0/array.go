package raid0

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/nandudb/nandu/iochannel"
)

const (
	// stripeBytes is how much of the array lies on one member before the next begins.
	stripeBytes = 64 << 10
	// headerBytes at the start of each member hold its labels.
	headerBytes = 64 << 10
)

// An Array is a set of members addressed as one. It does not own them: close
// the devices when done with it.
type Array struct {
	id      ID
	members []member // in stripe order
	traffic [][]traffic
	payload []byte
	counter uint64 // of the newest label

	resizing sync.Mutex
	bytes    atomic.Int64
}

type member struct {
	device iochannel.Device
	// counters holds that of each label copy, or zero for an unreadable one.
	counters [labelCopies]uint64
}

func newArray(id ID, members []member) *Array {
	a := &Array{id: id, members: members, traffic: make([][]traffic, trafficShards)}
	for i := range a.traffic {
		a.traffic[i] = make([]traffic, len(members))
	}
	return a
}

// ID returns the array's identity.
func (a *Array) ID() ID { return a.id }

// Devices returns the members in stripe order.
func (a *Array) Devices() []iochannel.Device {
	devices := make([]iochannel.Device, len(a.members))
	for i := range a.members { // without copying the counters, which Commit changes
		devices[i] = a.members[i].device
	}
	return devices
}

// Size returns the number of bytes that may be addressed.
func (a *Array) Size() int64 { return a.bytes.Load() }

// Counter returns the number of the newest label. Each Commit adds one.
func (a *Array) Counter() uint64 { return a.counter }

// Limit returns the size past which the array cannot grow, if a block device fixes one.
func (a *Array) Limit() (bytes int64, fixed bool) {
	for _, d := range a.Devices() {
		if d.Resizable() {
			continue
		}
		size, _ := d.Size() // if that fails, so does growth
		if most := max(0, size-headerBytes) / stripeBytes * stripeBytes * int64(len(a.members)); !fixed || most < bytes {
			bytes, fixed = most, true
		}
	}
	return bytes, fixed
}

// Locate returns the device, and the offset in it, of a byte of the array.
func (a *Array) Locate(offset int64) (device string, deviceOffset int64) {
	i, deviceOffset := a.locate(offset)
	return a.members[i].device.Name(), deviceOffset
}

func (a *Array) locate(offset int64) (member int, deviceOffset int64) {
	stripe, n := offset/stripeBytes, int64(len(a.members))
	return int(stripe % n), headerBytes + stripe/n*stripeBytes + offset%stripeBytes
}

// memberBytes returns how long each of n members must be for an array of a given size.
func memberBytes(arrayBytes int64, n int) int64 {
	row := stripeBytes * int64(n)
	return headerBytes + (arrayBytes+row-1)/row*stripeBytes
}

// Grow extends the array to bytes, with the disk space reserved. If a member has
// no room, the error wraps ENOSPC and the array is as it was. The new size
// outlasts a crash only after a Commit.
func (a *Array) Grow(bytes int64) error {
	a.resizing.Lock()
	defer a.resizing.Unlock()
	if bytes <= a.Size() {
		return nil
	}
	for _, d := range a.Devices() {
		if err := extend(d, memberBytes(bytes, len(a.members))); err != nil {
			return err
		}
	}
	a.bytes.Store(bytes)
	return nil
}

func extend(d iochannel.Device, bytes int64) error {
	switch size, err := d.Size(); {
	case err != nil || size >= bytes:
		return err
	case !d.Resizable():
		return fmt.Errorf("%s holds %d bytes, and %d are needed: %w", d.Name(), size, bytes, syscall.ENOSPC)
	}
	return d.Resize(bytes)
}

// Shrink gives up the bytes past a size. The next Commit cuts the files, once no
// label says that they are longer.
func (a *Array) Shrink(bytes int64) {
	a.resizing.Lock()
	defer a.resizing.Unlock()
	a.bytes.Store(min(bytes, a.Size()))
}

// trim cuts off what neither the array nor its labels cover.
func (a *Array) trim(labelledBytes int64) error {
	a.resizing.Lock()
	defer a.resizing.Unlock()
	keep := memberBytes(max(a.Size(), labelledBytes), len(a.members))
	var errs error
	for _, m := range a.members {
		size, err := m.device.Size()
		if err == nil && size > keep && m.device.Resizable() {
			err = m.device.Resize(keep)
		}
		errs = errors.Join(errs, err)
	}
	return errs
}
