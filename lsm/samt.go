package lsm

import "github.com/nandudb/nandu/internal/runs"

// samt lets a level gather fanout runs, and then merges them into one of the
// next. The last level is one run, which takes in whatever reaches it.
type samt struct{ counter }

// group returns the end and the weight of the runs from first on that are of no higher level.
func (p samt) group(all []runs.Run, first, limit int) (end int, weight int64) {
	level := p.level(p.weight(all, first))
	for end = first; end < limit && p.level(p.weight(all, end)) <= level; end++ {
		weight += p.weight(all, end)
	}
	return end, weight
}

func (p samt) Pick(all []runs.Run) *runs.Job {
	n, last := len(free(all)), len(all)-1
	for first := 0; first < n; {
		end, weight := p.group(all, first, n)
		full, level := int64(end-first) >= p.fanout, p.level(p.weight(all, first))
		if full {
			level = p.level(weight)
		}
		if n == len(all) && first < last && level > 1 && level >= p.level(p.weight(all, last)) {
			for ; end < n; end++ {
				weight += p.weight(all, end)
			}
			return p.merge(all, first, last, weight)
		}
		if full {
			return p.merge(all, first, end-1, weight)
		}
		first = end
	}
	return nil
}

func (p samt) Backlog(all []runs.Run) runs.Backlog {
	surplus := 0
	for first := 0; first < len(all); {
		end, _ := p.group(all, first, len(all))
		surplus, first = surplus+max(0, end-first-int(p.fanout)), end
	}
	return p.backlog(all, surplus, 4)
}
