package placement

import (
	"testing"
	"time"
)

// A rig is a policy with a clock that the test moves.
type rig struct {
	*Policy
	clock time.Time
}

func newRig(levels int) *rig {
	r := &rig{Policy: New(levels)}
	r.clock, r.now = r.updatedAt, func() time.Time { return r.clock }
	return r
}

// run writes 10 MB a second to each of four levels, on tiers of some bandwidths, and returns the levels then on the speed tier.
func (r *rig) run(speedMBPerSec, capacityMBPerSec int) int {
	const tick = 100 * time.Millisecond
	for range 300 {
		end := r.clock.Add(tick)
		for level := range 4 {
			tier := r.Choose(level, 1)
			r.Began(tier)
			r.clock = r.clock.Add(time.Second / time.Duration([...]int{Capacity: capacityMBPerSec, Speed: speedMBPerSec}[tier]))
			r.Ended(tier, level, 1e6)
		}
		if r.clock.Before(end) {
			r.clock = end
		}
	}
	return r.depth(1)
}

func (r *rig) depth(room float64) (levels int) {
	for levels < 4 && r.Choose(levels, room) == Speed {
		levels++
	}
	return levels
}

func TestLevelsFollowTheBandwidthThatTheSpeedTierHasLeft(t *testing.T) {
	r := newRig(Automatic)
	for _, step := range []struct {
		why             string
		speed, capacity int
		want            int
	}{
		{"with plenty", 1000, 1000, 4},
		{"with enough for two at half load", 50, 1000, 2},
		{"when the capacity tier is slower still", 50, 5, 4},
		{"with plenty again", 1000, 1000, 4},
	} {
		if got := r.run(step.speed, step.capacity); got != step.want {
			t.Errorf("%s, %d levels are on the speed tier, not %d", step.why, got, step.want)
		}
	}
}

func TestASpeedTierThatWasGivenUpIsTriedAgain(t *testing.T) {
	r := newRig(Automatic)
	if got := r.run(2, 1000); got != 0 {
		t.Errorf("a crawling speed tier has %d levels", got)
	}
	if got := r.run(1000, 1000); got != 4 {
		t.Errorf("once it has recovered, it has %d levels", got)
	}
}

func TestAFillingSpeedTierTurnsAwayTheDeepestLevelsFirst(t *testing.T) {
	for room, want := range map[float64]int{1: 4, 0.15: 3, 0.1: 2, 0: 1} {
		if got := newRig(Automatic).depth(room); got != want {
			t.Errorf("with %v free, it takes %d levels, not %d", room, got, want)
		}
	}
}

func TestABulkLoadIsKeptOffTheSpeedTier(t *testing.T) {
	if newRig(Automatic).Choose(coldLevel, 1) != Capacity {
		t.Error("it goes there")
	}
}

func TestAFixedNumberOfLevelsHeedsNoMeasurement(t *testing.T) {
	for levels, want := range map[int]int{LogOnly: 0, 1: 1, 3: 3} {
		if got := newRig(levels).run(2, 1000); got != want {
			t.Errorf("New(%d) places %d levels", levels, got)
		}
	}
}
