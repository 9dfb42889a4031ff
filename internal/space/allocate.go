package space

import (
	"math/bits"
)

// roomySlots is how many of a group's slots must be free for it to promise long runs.
const roomySlots = groupSlots / 2

// Lease sets aside up to n free slots for writing, and appends them to extents.
//
// It goes round the array as a log would, so it arrives where the most has been
// freed. A write of many pages costs a device little more than a write of one, so
// it passes over groups with few free slots, and would rather grow the array to
// 1.75 times what is live. Failing that, it scavenges until the next checkpoint.
func (s *Space) Lease(n int, extents []Extent) ([]Extent, error) {
	for {
		if leased := s.lease(n, extents); len(leased) > len(extents) {
			return leased, nil
		}
		c := s.Counts()
		if c.Free <= 0 {
			if err := s.Ensure(1); err != nil {
				return extents, err
			}
		} else if c.Total >= c.Live+c.Live*3/4 || s.Full() || s.Ensure(c.Free+1) != nil {
			s.scavenging.Store(true)
		}
	}
}

func (s *Space) lease(n int, extents []Extent) []Extent {
	s.mu.Lock()
	defer s.mu.Unlock()
	had := len(extents)
	if s.ceiling > 0 {
		if extents = s.leaseBelow(min(s.ceiling, len(s.groups)), 1, n, extents); len(extents) > had {
			return extents
		}
	}
	if s.scavenging.Load() || s.ceiling > 0 {
		return s.leaseBelow(len(s.groups), 1, n, extents)
	}
	return s.leaseBelow(len(s.groups), roomySlots, n, extents)
}

// leaseBelow takes slots from the groups between the floor and end that have at least some number free.
func (s *Space) leaseBelow(end, atLeast, n int, extents []Extent) []Extent {
	for seen := 0; n > 0 && seen < end-s.floor && s.free.Load() > 0; seen++ {
		if s.cursor >= end || s.cursor < s.floor {
			s.cursor = s.floor
		}
		g := s.groups[s.cursor]
		// The group under the cursor may have been begun, and is then finished.
		if seen > 0 && bits.OnesCount64(g.free()) < atLeast {
			s.cursor++
			continue
		}
		for free := g.free(); free != 0 && n > 0; free = g.free() {
			bit := bits.TrailingZeros64(free)
			run := Extent{Slot(s.cursor*groupSlots + bit), min(n, bits.TrailingZeros64(^(free >> bit)))}
			g.leased |= ^uint64(0) >> (groupSlots - run.Len) << bit
			if last := len(extents) - 1; last >= 0 && extents[last].End() == run.First {
				extents[last].Len += run.Len
			} else {
				extents = append(extents, run)
			}
			n -= run.Len
		}
		if g != s.groups[s.cursor] {
			s.set(s.cursor, g)
		}
		if n > 0 {
			s.cursor++
		}
	}
	return extents
}

// EndLease follows the writes to leased slots. Those that did not become live are free again.
func (s *Space) EndLease(extents []Extent) {
	for _, e := range extents {
		t, first := s.tierOf(e.First)
		t.mu.Lock()
		t.change(Extent{first, e.Len}, func(g group, mask uint64) group {
			g.leased &^= mask
			return g
		})
		t.mu.Unlock()
	}
}

// Allocate makes live the first free run of n slots, growing the array if there is none.
func (s *Space) Allocate(n int) (Extent, error) {
	for {
		if e, ok := s.allocate(n); ok {
			return e, nil
		}
		if err := s.growTo(s.total.Load() + int64(n)); err != nil {
			return Extent{}, err
		}
	}
}

func (s *Space) allocate(n int) (Extent, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var run Extent
	for i := range s.groups {
		free := s.groups[i].free()
		for bit := 0; bit < groupSlots; {
			rest := free >> bit
			if rest&1 == 0 {
				bit += bits.TrailingZeros64(rest)
				run.Len = 0
				continue
			}
			if run.Len == 0 {
				run.First = Slot(i*groupSlots + bit)
			}
			ones := bits.TrailingZeros64(^rest)
			if run.Len += ones; run.Len >= n {
				run.Len = n
				s.change(run, func(g group, mask uint64) group {
					g.live |= mask
					return g
				})
				return run, true
			}
			bit += ones
		}
	}
	return Extent{}, false
}

// Free frees an extent of the log, which the superblock no longer lists. No
// checkpoint needs it either, though they took it in with all that was live.
func (s *Space) Free(e Extent) {
	s, e.First = s.tierOf(e.First)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.change(e, func(g group, mask uint64) group {
		g.live, g.durable, g.pending = g.live&^mask, g.durable&^mask, g.pending&^mask
		return g
	})
}
