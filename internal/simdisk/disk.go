package simdisk

import (
	"io/fs"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/nandudb/nandu/iochannel"
)

// queueDepth is how many writes may still land after a power cut has begun.
const queueDepth = 8

// A Disk is a set of named members that share a power supply and a capacity.
type Disk struct {
	mu        sync.Mutex
	random    *rand.Rand
	members   map[string]*member
	capacity  int64
	limits    map[string]int64 // of single members
	intercept func(Op) Fault
	off       bool
	queueRoom int // while off
	boots     int // a device works only until the next
}

// New returns a disk without members, and with no limit on their size.
func New(seed uint64) *Disk {
	return &Disk{random: rand.New(rand.NewPCG(seed, 0)), members: map[string]*member{}, capacity: math.MaxInt64, limits: map[string]int64{}}
}

// Open stands in for iochannel.OpenFile. A member's name is durable from its creation.
func (d *Disk) Open(name string, opts iochannel.FileOptions) (iochannel.Device, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.off:
		return nil, &fs.PathError{Op: "open", Path: name, Err: ErrPowerCut}
	case d.members[name] != nil:
	case opts.Create:
		d.members[name] = newMember()
	default:
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return &device{disk: d, member: d.members[name], name: name, boot: d.boots, readOnly: opts.ReadOnly}, nil
}

// Intercept has choose pick the fault of each operation while the power is on.
// Calls come one at a time, and must not use the disk. Nil means no faults.
func (d *Disk) Intercept(choose func(Op) Fault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.intercept = choose
}

// CutPower cuts the power now, if it is on.
func (d *Disk) CutPower() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.cutPower()
}

func (d *Disk) cutPower() {
	if !d.off {
		d.off, d.queueRoom = true, queueDepth
	}
}

// Off reports whether the power has been cut.
func (d *Disk) Off() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.off
}

// PowerOn ends a power cut, or makes a brief one, and decides what has survived.
// Devices that were opened before it go on failing.
func (d *Disk) PowerOn() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(d.members)) {
		d.members[name].losePower(d.random)
	}
	d.off = false
	d.boots++
}

// SetCapacity bounds the sizes of all members together. Growth past it fails with ENOSPC.
func (d *Disk) SetCapacity(bytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacity = bytes
}

// Limit bounds the size of one member, which need not exist yet.
func (d *Disk) Limit(name string, bytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.limits[name] = bytes
}

// UsedBytes returns the sizes of all members together.
func (d *Disk) UsedBytes() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.usedBytes()
}

func (d *Disk) usedBytes() (n int64) {
	for _, m := range d.members {
		n += m.visible.size
	}
	return n
}

// Clone returns a disk that holds the same, unsynced changes included, and has a
// seed of its own. It copies no data.
func (d *Disk) Clone(seed uint64) *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	twin := New(seed)
	twin.capacity, twin.limits, twin.off = d.capacity, maps.Clone(d.limits), d.off
	for name, m := range d.members {
		twin.members[name] = m.clone()
	}
	return twin
}

// Transplant replaces a member, which is not open, by its namesake on another disk.
func (d *Disk) Transplant(name string, from *Disk) {
	m := from.Clone(0).members[name]
	d.mu.Lock()
	defer d.mu.Unlock()
	d.members[name] = m
}

// Contents returns a copy of all that a member holds.
func (d *Disk) Contents(name string) []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	im := &d.members[name].visible
	p := make([]byte, im.size)
	im.read(p, 0)
	return p
}

// FlipBit inverts, for good, one bit of a member's byte.
func (d *Disk) FlipBit(name string, offset int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	m, b := d.members[name], []byte{0}
	if m.visible.read(b, offset) == 1 {
		b[0] ^= 1 << d.random.IntN(8)
		m.add(&change{offset: offset, data: b, sure: true})
	}
}
