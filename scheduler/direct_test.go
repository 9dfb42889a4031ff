package scheduler

import "testing"

func TestBlockingCallsDoNotHoldEveryProcessorForLong(t *testing.T) {
	s := &Scheduler{processors: 2}
	admitted := func(direct, parked int32) (n int) {
		s.direct.Store(direct)
		s.waiting.Store(direct + parked)
		for range 64 {
			if s.admitsDirect() {
				n++
			}
		}
		return n
	}
	for _, c := range []struct {
		direct, parked int32
		want           int
	}{{0, 0, 64}, {0, 3, 64}, {1, 0, 62}, {1, 1, 0}, {0, 4, 0}} {
		if got := admitted(c.direct, c.parked); got != c.want {
			t.Errorf("beside %d blocking calls and %d parked goroutines, %d of 64 may block, want %d", c.direct, c.parked, got, c.want)
		}
	}
}
