package lsm

import "github.com/nandudb/nandu/internal/runs"

// The defaults of RocksDB's universal compaction, in per cent.
const (
	maxSizeAmplification = 200
	sizeRatio            = 1
)

// universal merges neighbouring runs, once there are trigger of them, under the first of three conditions that holds.
type universal struct {
	tiered
	trigger int
}

func (universal) Loaded(int64) runs.Run { return runs.Run{Level: 1} }

func (p universal) Pick(all []runs.Run) *runs.Job {
	if len(all) < p.trigger {
		return nil
	}
	first, last := p.span(all)
	if first >= last {
		return nil
	}
	job := runs.Whole(all, first, last)
	job.Level = 1
	return job
}

func (p universal) span(all []runs.Run) (first, last int) {
	n := len(free(all))
	// 1. Too much may be duplicates of the oldest run.
	if n == len(all) && 100*p.backlog(all, 0, 1).UpperBytes > maxSizeAmplification*all[n-1].Bytes {
		return 0, n - 1
	}
	// 2. Some runs in a row show no sudden rise in size.
	for first = range n {
		size := all[first].Bytes
		for last = first; last+1 < n && size*(100+sizeRatio) >= 100*all[last+1].Bytes; last++ {
			size += all[last+1].Bytes
		}
		if last > first {
			return first, last
		}
	}
	// 3. There are too many runs.
	return 0, min(n, len(all)-p.trigger) - 1
}

func (p universal) Backlog(all []runs.Run) runs.Backlog {
	return p.backlog(all, len(all)-p.trigger-1, max(4, p.trigger))
}
