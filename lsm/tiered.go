package lsm

import (
	"slices"

	"github.com/nandudb/nandu/internal/runs"
)

// tiered is what the layouts that merge whole runs have in common.
type tiered struct {
	format
	memtableBytes int64
}

func (tiered) Arrange(all []runs.Run) []runs.Run { return dropEmpty(all) }

// free returns the newest runs, up to the first that is busy. They may be merged while an older merge goes on.
func free(all []runs.Run) []runs.Run {
	if i := slices.IndexFunc(all, func(r runs.Run) bool { return r.Busy }); i >= 0 {
		return all[:i]
	}
	return all
}

// backlog is that of some runs too many, of which a few are usual.
func (p tiered) backlog(all []runs.Run, surplus, usual int) runs.Backlog {
	b := runs.Backlog{Bytes: int64(max(0, surplus)) * p.memtableBytes, Pressure: float64(max(0, surplus)) / float64(usual)}
	for _, r := range all[:max(0, len(all)-1)] {
		b.UpperBytes += r.Bytes
	}
	return b
}

// A counter ranks runs by the number of flushes in them: level 1 has those of
// fewer than fanout, and each level after it fanout times as many.
type counter struct {
	tiered
	fanout int64
}

func (p counter) level(weight int64) int {
	level := 1
	for ; weight >= p.fanout; weight /= p.fanout {
		level++
	}
	return level
}

// weight goes by size for the oldest run, or else overwrites would add levels for ever.
func (p counter) weight(all []runs.Run, i int) int64 {
	if i < len(all)-1 {
		return max(1, all[i].Weight)
	}
	return max(1, min(all[i].Weight, p.flushes(all[i].Bytes)))
}

func (p counter) flushes(bytes int64) int64 { return (bytes + p.memtableBytes/2) / p.memtableBytes }

func (p counter) Loaded(bytes int64) runs.Run {
	return runs.Run{Level: p.level(p.flushes(bytes)), Weight: p.flushes(bytes)}
}

// merge returns the job for the runs from one index to another, whose weights have a sum.
func (p counter) merge(all []runs.Run, first, last int, weight int64) *runs.Job {
	job := runs.Whole(all, first, last)
	job.Level = p.level(weight)
	return job
}
