package lsm

import "github.com/nandudb/nandu/internal/runs"

// cola keeps at most one run a level, and counts in base fanout: a flush joins
// level 1, and a level that overflows is carried into the next in the same merge.
type cola struct{ counter }

func (p cola) Pick(all []runs.Run) *runs.Job {
	n := len(free(all))
	for first := range n {
		last, weight := first, p.weight(all, first)
		for last+1 < n && p.level(weight) >= p.level(p.weight(all, last+1)) {
			last++
			weight += p.weight(all, last)
		}
		if last > first {
			return p.merge(all, first, last, weight)
		}
	}
	return nil
}

func (p cola) Backlog(all []runs.Run) runs.Backlog {
	surplus := 0
	for i := 1; i < len(all); i++ {
		if p.level(p.weight(all, i-1)) >= p.level(p.weight(all, i)) {
			surplus++
		}
	}
	return p.backlog(all, surplus, 4)
}
