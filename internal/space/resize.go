package space

import (
	"fmt"
	"math"
	"slices"

	"github.com/nandudb/nandu/internal/fault"
)

// The array grows by a 32nd of its size, within these bounds.
const (
	minGrowthBytes = 1 << 20
	maxGrowthBytes = 1 << 30
)

// Ensure grows the array until n slots are free. If the disk has no room for
// that, the error is ErrNoSpace.
func (s *Space) Ensure(n int64) error {
	for {
		total := s.total.Load()
		short := n - s.free.Load()
		if short <= 0 {
			return nil
		}
		step := s.growthSlots()
		if step > short && !s.diskFull.Load() && s.growTo(total+step) == nil {
			continue
		}
		if err := s.growTo(total + short); err != nil {
			return err
		}
	}
}

func (s *Space) growthSlots() int64 {
	return min(max(s.total.Load()*int64(s.slotBytes)/32, minGrowthBytes), maxGrowthBytes) / int64(s.slotBytes)
}

const unlimited = math.MaxInt64

// fixedSlots returns the most slots that the array's block devices allow.
func (s *Space) fixedSlots() int64 {
	if bytes, fixed := s.array.Limit(); fixed {
		return bytes / int64(s.slotBytes)
	}
	return unlimited
}

// Full reports whether growth has failed since the last checkpoint.
func (s *Space) Full() bool { return s.diskFull.Load() }

// Room returns how many more slots can be live, as far as is known. For files that is any number until
// they fail to grow. Unlike Full it outlasts a checkpoint, which frees slots but makes the disk no larger.
func (s *Space) Room() int64 {
	if s.refused.Load() == 0 {
		return s.fixedSlots() - s.live.Load()
	}
	return max(s.stuckAt.Load(), s.total.Load()) - s.live.Load()
}

func (s *Space) growTo(slots int64) error {
	s.growing.Lock()
	defer s.growing.Unlock()
	if slots <= s.total.Load() {
		return nil
	}
	groups := (slots + groupSlots - 1) / groupSlots
	if slots > MaxSlots {
		return fmt.Errorf("%w: an array holds at most %d pages", fault.ErrNoSpace, int64(MaxSlots))
	}
	if err := s.array.Grow(groups * s.groupBytes()); err != nil {
		s.diskFull.Store(true)
		s.limit.Store(s.total.Load())
		s.stuckAt.Store(s.total.Load())
		s.refused.Store(min(slots, s.total.Load()+s.growthSlots())) // an ordinary step shows that there is room again
		return fault.Classify(err)
	}
	s.limit.Store(s.fixedSlots())
	if s.extend(int(groups)); s.total.Load() >= s.refused.Load() {
		s.refused.Store(0)
	}
	return nil
}

func (s *Space) extend(groups int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	had := len(s.groups)
	s.groups = append(s.groups, make([]group, groups-had)...)
	s.free.Add(int64(groups-had) * groupSlots)
	s.total.Store(int64(groups) * groupSlots)
	if had == 0 && groups > 0 {
		s.set(0, group{leased: 1}) // slot 0, for good
	}
}

// SetCeiling steers leases below a slot, so that what lies above can be emptied. Zero lifts it.
func (s *Space) SetCeiling(slot Slot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ceiling = int(slot / groupSlots)
}

// Shrink gives up the free end of the array, as far as leaves free the number of
// slots that keep returns. The files are cut at the array's next Commit.
func (s *Space) Shrink(keep func() int64) {
	s.growing.Lock()
	defer s.growing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	// The slots vanish first and keep is asked after. Whoever reserves does the
	// opposite, so one of the two sees the other.
	n := len(s.groups)
	for ; n > 1 && s.groups[n-1] == (group{}); n-- {
		if s.free.Add(-groupSlots) < keep() {
			s.free.Add(groupSlots)
			break
		}
	}
	s.groups = slices.Clip(s.groups[:n])
	s.total.Store(int64(n) * groupSlots)
	s.array.Shrink(int64(n) * s.groupBytes())
}
