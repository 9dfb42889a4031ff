package space

import (
	"fmt"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/raid0"
)

const (
	// SlotBits is the width of a slot number on disk.
	SlotBits = 40
	// MaxSlots bounds one array: 64 TiB of 4 KiB pages. The format has room for more.
	MaxSlots = 1 << 34
)

// A Slot numbers a page-sized piece of the array. Slot 0 is never used, and means none.
type Slot uint64

// An Extent is a run of slots.
type Extent struct {
	First Slot
	Len   int
}

// End returns the slot after the last.
func (e Extent) End() Slot { return e.First + Slot(e.Len) }

const groupSlots = 64

// A group holds the claims on 64 slots, one bit each.
type group struct {
	live, durable, pending, leased, pinned uint64
}

func (g *group) free() uint64 { return ^(g.live | g.durable | g.pending | g.leased | g.pinned) }

// Counts sums up a Space, in slots.
type Counts struct {
	Total, Live, Free int64
	// Dead slots are no longer live, but a checkpoint still points to them.
	Dead int64
	// Expiring are the dead slots that the checkpoint under way will free.
	Expiring int64
}

func (g *group) counts() Counts {
	held := (g.durable | g.pending) &^ g.live
	return Counts{
		Live:     int64(bits.OnesCount64(g.live)),
		Free:     int64(bits.OnesCount64(g.free())),
		Dead:     int64(bits.OnesCount64(held)),
		Expiring: int64(bits.OnesCount64(held &^ g.pending &^ g.pinned)),
	}
}

// A Space tracks the slots of an array, and through a second Space those of the
// speed tier, if there is one. What counts, leases or resizes means the first alone.
type Space struct {
	array     *raid0.Array
	slotBytes int
	speed     *Space // whose slots are numbered without speedBit

	mu         spin.Mutex
	groups     []group
	cursor     int // the group at which the search for free slots resumes
	ceiling    int // while nonzero, groups from here on are a last resort
	pins       int
	cutting    bool
	growing    sync.Mutex // held, without mu, while the files grow
	diskFull   atomic.Bool
	scavenging atomic.Bool // leases take any free slot
	// The array failed to grow from one size to another, and has not reached that since. Else refused is zero.
	stuckAt, refused atomic.Int64

	// Only the speed tier uses these.
	lost           bool // it has no devices, and so no groups
	floor          int  // groups before this are not leased
	usedBelowFloor int64
	limit          atomic.Int64 // the most slots that the array is known to hold
	searchAt       atomic.Int64 // the free slots at which a search may succeed again

	// The sums of the groups' counts, written under mu.
	total, live, free, dead, expiring atomic.Int64
}

// New returns a Space in which every slot is free.
func New(array *raid0.Array, slotBytes int) *Space {
	s := &Space{array: array, slotBytes: slotBytes}
	s.limit.Store(s.fixedSlots())
	s.extend(int(array.Size() / s.groupBytes()))
	return s
}

// SlotBytes returns the size of a slot.
func (s *Space) SlotBytes() int { return s.slotBytes }

func (s *Space) groupBytes() int64 { return int64(s.slotBytes) * groupSlots }

// Locate returns where a slot lies.
func (s *Space) Locate(slot Slot) (array *raid0.Array, offset int64) {
	s, slot = s.tierOf(slot)
	return s.array, int64(slot) * int64(s.slotBytes)
}

// Corrupt returns an ErrCorrupt that names the device and offset of a slot.
func (s *Space) Corrupt(slot Slot, format string, args ...any) error {
	array, offset := s.Locate(slot)
	device, offset := array.Locate(offset)
	return &fault.Corruption{Device: device, Offset: offset, Reason: fmt.Sprintf(format, args...)}
}

// Counts returns the present sums, each read at its own instant.
func (s *Space) Counts() Counts {
	return Counts{s.total.Load(), s.live.Load(), s.free.Load(), s.dead.Load(), s.expiring.Load()}
}

// set replaces a group and keeps the sums. It needs mu.
func (s *Space) set(index int, g group) {
	before := s.groups[index].counts()
	s.groups[index] = g
	after := g.counts()
	adjust(&s.live, after.Live-before.Live)
	adjust(&s.free, after.Free-before.Free)
	adjust(&s.dead, after.Dead-before.Dead)
	if index < s.floor {
		s.usedBelowFloor += before.Free - after.Free
	}
	if s.cutting {
		adjust(&s.expiring, after.Expiring-before.Expiring)
	}
}

func adjust(sum *atomic.Int64, by int64) {
	if by != 0 {
		sum.Add(by)
	}
}

// change applies fn to each group that an extent touches, with the extent's bits in it. It needs mu.
func (s *Space) change(e Extent, fn func(g group, mask uint64) group) {
	for slot := e.First; slot < e.End(); {
		index, bit := int(slot/groupSlots), slot%groupSlots
		n := min(groupSlots-bit, e.End()-slot)
		s.set(index, fn(s.groups[index], ^uint64(0)>>(groupSlots-n)<<bit))
		slot += n
	}
}

// Claim marks an extent as live and durable, while a database is being opened.
// It reports false if the extent lies outside the array or overlaps another.
func (s *Space) Claim(e Extent) bool {
	s, e.First = s.tierOf(e.First)
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.Len <= 0 || e.First >= 1<<SlotBits || int64(e.Len) > s.total.Load()-int64(e.First) {
		return false
	}
	if s.lost {
		return true
	}
	ok := true
	s.change(e, func(g group, mask uint64) group {
		ok = ok && g.free()&mask == mask
		g.live |= mask
		g.durable |= mask
		return g
	})
	return ok
}

// Replace makes slot to live in place of slot from; either may be zero. With
// inCut, the checkpoint under way sees the change too.
func (s *Space) Replace(from, to Slot, inCut bool) {
	if (from | to).OnSpeedTier() {
		var speedFrom, speedTo Slot
		if from.OnSpeedTier() {
			from, speedFrom = 0, from&^speedBit
		}
		if to.OnSpeedTier() {
			to, speedTo = 0, to&^speedBit
		}
		if !s.speed.lost {
			s.speed.Replace(speedFrom, speedTo, inCut)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if from != 0 {
		g, bit := s.groups[from/groupSlots], uint64(1)<<(from%groupSlots)
		if g.live &^= bit; inCut {
			g.pending &^= bit
		}
		s.set(int(from/groupSlots), g)
	}
	if to != 0 {
		g, bit := s.groups[to/groupSlots], uint64(1)<<(to%groupSlots)
		if g.live |= bit; inCut {
			g.pending |= bit
		}
		s.set(int(to/groupSlots), g)
	}
}

// IsLive reports whether a slot is live.
func (s *Space) IsLive(slot Slot) bool {
	s, slot = s.tierOf(slot)
	s.mu.Lock()
	defer s.mu.Unlock()
	return int(slot/groupSlots) < len(s.groups) && s.groups[slot/groupSlots].live>>(slot%groupSlots)&1 != 0
}

// IsNewInCut reports whether the checkpoint under way points to a slot of the capacity tier, and the last one does not.
func (s *Space) IsNewInCut(slot Slot) bool {
	if slot.OnSpeedTier() {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	g := &s.groups[slot/groupSlots]
	return (g.pending&^g.durable)>>(slot%groupSlots)&1 != 0
}

// Cut starts a checkpoint, which points to whatever is live now.
func (s *Space) Cut() {
	if s.speed != nil {
		s.speed.Cut()
	}
	s.changeAll(true, func(g *group) { g.pending = g.live })
}

// Publish records that the checkpoint is durable, and frees what only the one before needed.
func (s *Space) Publish() {
	if s.speed != nil {
		s.speed.Publish()
	}
	s.changeAll(false, func(g *group) { g.durable, g.pending = g.pending, 0 })
	s.diskFull.Store(false)
	s.scavenging.Store(false)
	s.searchAt.Store(0)
}

// Pin keeps the last checkpoint's slots from reuse until the returned function
// is called. No checkpoint may be under way.
func (s *Space) Pin() (unpin func()) {
	unpinSpeed := func() {}
	if s.speed != nil {
		unpinSpeed = s.speed.Pin()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pins++
	for i, g := range s.groups {
		g.pinned |= g.durable
		s.set(i, g)
	}
	return func() {
		unpinSpeed()
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.pins--; s.pins == 0 {
			for i, g := range s.groups {
				g.pinned = 0
				s.set(i, g)
			}
		}
	}
}

func (s *Space) changeAll(cutting bool, fn func(*group)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cutting = cutting
	var sum Counts
	for i := range s.groups {
		fn(&s.groups[i])
		c := s.groups[i].counts()
		sum.Free += c.Free
		sum.Dead += c.Dead
		if cutting {
			sum.Expiring += c.Expiring
		}
	}
	s.expiring.Store(sum.Expiring)
	s.free.Store(sum.Free)
	s.dead.Store(sum.Dead)
	s.countBelowFloor()
}
