package space

import (
	"errors"
	"math/bits"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/raid0"
)

// speedBit marks the slots of the speed tier.
const speedBit Slot = 1 << (SlotBits - 1)

// OnSpeedTier reports whether a slot lies on the speed tier, and not the capacity tier.
func (s Slot) OnSpeedTier() bool { return s&speedBit != 0 }

// Rank orders slots from the start of the speed tier to the end of the capacity tier.
func (s Slot) Rank() uint64 { return uint64(s ^ speedBit) }

// AddSpeedTier gives a new Space a second array. If that is a lost one, which has
// no ID, no device vouches for its size: its slots are not tracked, and none may be written.
func (s *Space) AddSpeedTier(array *raid0.Array) {
	if array.ID() != (raid0.ID{}) {
		s.speed = New(array, s.slotBytes)
		return
	}
	s.speed = &Space{array: array, slotBytes: s.slotBytes, lost: true}
	s.speed.total.Store(array.Size() / int64(s.slotBytes))
}

// SpeedArray returns the speed tier's array, or nil.
func (s *Space) SpeedArray() *raid0.Array {
	if s.speed == nil {
		return nil
	}
	return s.speed.array
}

// SpeedCounts is Counts for the speed tier. Without one, all are zero.
func (s *Space) SpeedCounts() Counts {
	if s.speed == nil {
		return Counts{}
	}
	return s.speed.Counts()
}

// SpeedFull is Full for the speed tier.
func (s *Space) SpeedFull() bool { return s.speed != nil && s.speed.Full() }

// tierOf returns the Space that tracks a slot, and the slot's number there.
func (s *Space) tierOf(slot Slot) (*Space, Slot) {
	if slot.OnSpeedTier() && s.speed != nil {
		return s.speed, slot &^ speedBit
	}
	return s, slot
}

// KeepForLog keeps leases off the start of the speed tier, so that tables can
// neither crowd the log out nor cut up the room for its segments.
func (s *Space) KeepForLog(bytes int64) {
	t := s.speed
	t.mu.Lock()
	defer t.mu.Unlock()
	t.floor = int(bytes/t.groupBytes()) + 2 // for slot 0, and for rounding
	t.countBelowFloor()
}

// countBelowFloor needs mu.
func (s *Space) countBelowFloor() {
	s.usedBelowFloor = 0
	for i := range min(s.floor, len(s.groups)) {
		s.usedBelowFloor += int64(bits.OnesCount64(^s.groups[i].free()))
	}
}

// AllocateSpeed is Allocate on the speed tier. Without one, it returns ErrNoSpace.
func (s *Space) AllocateSpeed(n int) (Extent, error) {
	if s.speed == nil {
		return Extent{}, fault.ErrNoSpace
	}
	e, err := s.speed.Allocate(n)
	if err == nil {
		e.First |= speedBit
	}
	return e, err
}

// LeaseSpeed is Lease on the speed tier. If that has no long runs left and cannot
// grow, it leases nothing, which is no error.
func (s *Space) LeaseSpeed(n int) ([]Extent, error) {
	t := s.speed
	for t.free.Load() >= t.searchAt.Load() {
		extents, end := t.leaseAboveFloor(n)
		if len(extents) > 0 {
			t.searchAt.Store(0)
			for i := range extents {
				extents[i].First |= speedBit
			}
			return extents, nil
		}
		err := fault.ErrNoSpace
		if !t.Full() {
			err = t.growTo(end + t.growthSlots())
		}
		if errors.Is(err, fault.ErrNoSpace) {
			t.searchAt.Store(t.free.Load() + max(groupSlots, t.total.Load()/64))
		} else if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// leaseAboveFloor also returns the slot at which the search ended.
func (s *Space) leaseAboveFloor(n int) (extents []Extent, end int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.leaseBelow(len(s.groups), roomySlots, n, nil), int64(max(s.floor, len(s.groups))) * groupSlots
}

// SpeedRoom returns the free share of what tables may use of the speed tier. The
// limit of files is known only once they have failed to grow: until then it is 1.
func (s *Space) SpeedRoom() float64 {
	t := s.speed
	limit := t.limit.Load()
	if limit == unlimited {
		return 1
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	area, used := limit-int64(t.floor)*groupSlots, t.total.Load()-t.free.Load()-t.usedBelowFloor
	if used >= area {
		return 0
	}
	return 1 - float64(used)/float64(area)
}

// ShrinkSpeed gives up the free end of the speed tier, and reports whether there was any.
func (s *Space) ShrinkSpeed() bool {
	if s.speed == nil {
		return false
	}
	before := s.speed.array.Size()
	s.speed.Shrink(func() int64 { return 0 })
	return s.speed.array.Size() != before
}
