package lsm

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

// mostPicked bounds the tables of a level that one job takes, and so how long level 0 may wait for it.
const mostPicked = 8

// leveled keeps one run for each level from 1 on. The level that is furthest over
// its size is merged into the next: all of level 0, or a few tables of another.
type leveled struct {
	format
	trigger       int // runs of level 0
	memtableBytes int64
	sizes         []int64 // from level 1 on; the level after them has no bound
	picking       layout.Picking
	turns         [layout.MaxLevels][]byte // the key after which round-robin goes on
}

// excess returns by how much a run is over its size.
func (p *leveled) excess(r runs.Run) int64 {
	if r.Level == 0 || r.Level > len(p.sizes) {
		return 0
	}
	return max(0, r.Bytes-p.sizes[r.Level-1])
}

// Arrange gives each level a run, down to one that is not over its size.
func (p *leveled) Arrange(all []runs.Run) []runs.Run {
	all = dropEmpty(all)
	first, _, _ := runs.Flushed(all)
	for i := first; i < len(all) || i == first || p.excess(all[i-1]) > 0; i++ {
		if level := i - first + 1; i == len(all) || all[i].Level > level {
			all = slices.Insert(all, i, runs.Run{Level: level})
		}
	}
	return all
}

func dropEmpty(all []runs.Run) []runs.Run {
	return slices.DeleteFunc(all, func(r runs.Run) bool { return len(r.Tables) == 0 && !r.Busy })
}

func (p *leveled) Loaded(bytes int64) runs.Run {
	r := runs.Run{Level: 1, Bytes: bytes}
	for p.excess(r) > 0 {
		r.Level++
	}
	return r
}

func (p *leveled) Backlog(all []runs.Run) runs.Backlog {
	n, flushed, _ := runs.Flushed(all)
	usual := int64(p.trigger) * p.memtableBytes
	// Runs count as well as bytes, since each costs every read, however small it is.
	overdue := max(flushed, int64(n)*p.memtableBytes) - usual
	for _, r := range all {
		overdue += p.excess(r)
	}
	b := runs.Backlog{Bytes: max(0, overdue), UpperBytes: flushed}
	// A long level 0 is cheap to merge, and filters keep it cheap to read. So writers may run well ahead.
	b.Pressure = float64(b.Bytes) / float64(max(4*usual, 2*p.tableBytes))
	return b
}

func (p *leveled) Pick(all []runs.Run) *runs.Job {
	first, _, busy := runs.Flushed(all)
	best, bestScore := -1, 0.0
	if first >= p.trigger && !busy && !all[first].Busy {
		best, bestScore = first-1, float64(first)/float64(p.trigger)
	}
	for i := first; i+1 < len(all); i++ {
		if p.excess(all[i]) > 0 && !all[i].Busy && !all[i+1].Busy {
			if score := float64(all[i].Bytes) / float64(p.sizes[all[i].Level-1]); score > bestScore {
				best, bestScore = i, score
			}
		}
	}
	switch {
	case best < 0:
		return nil
	case first >= 2*p.trigger && !busy && p.skips(all, first):
		return runs.Whole(all, 0, first+1)
	case best < first:
		return runs.Whole(all, 0, first)
	}
	return &runs.Job{Upper: []runs.Input{{Run: best, Tables: p.choose(all[best], all[best+1])}}, Target: best + 1}
}

// skips reports whether a long level 0 had better take level 1 along into level 2,
// than be written to level 1 only to overflow it. Costs are for each byte that moves down.
func (p *leveled) skips(all []runs.Run, first int) bool {
	if first+1 >= len(all) || len(p.sizes) == 0 || all[first].Busy || all[first+1].Busy {
		return false
	}
	_, level0, _ := runs.Flushed(all)
	flushed := float64(level0)
	both, size, next := flushed+float64(all[first].Bytes), float64(p.sizes[0]), float64(all[first+1].Bytes)
	// Round-robin finds a level twice as dense as its mean.
	return both > size && next/both < both/(both-size)+next/(2*size+flushed)
}

// choose returns enough tables of a run to bring it within its size, or as many as a job takes.
func (p *leveled) choose(r, next runs.Run) sorted.Tables {
	// A table that spans the turn is mostly keys that have only just come down. Ties go by turn too.
	from := max(0, slices.IndexFunc(r.Tables, func(t *sorted.Table) bool { return bytes.Compare(t.First, p.turns[r.Level]) >= 0 }))
	candidates := slices.Concat(r.Tables[from:], r.Tables[:from])
	switch p.picking {
	case layout.RoundRobin:
		candidates = candidates[:len(r.Tables)-from]
	case layout.Largest:
		slices.SortStableFunc(candidates, func(a, b *sorted.Table) int { return cmp.Compare(b.Bytes, a.Bytes) })
	case layout.LeastOverlap:
		cost := make(map[*sorted.Table]float64, len(candidates))
		for _, table := range candidates {
			cost[table] = float64(next.Tables.Overlapping(table.Range()).Bytes()) / float64(table.Bytes)
		}
		slices.SortStableFunc(candidates, func(a, b *sorted.Table) int { return cmp.Compare(cost[a], cost[b]) })
	}
	n := 0
	for excess := p.excess(r); excess > 0 && n < min(mostPicked, len(candidates)); n++ {
		excess -= candidates[n].Bytes
	}
	chosen := candidates[:n]
	p.turns[r.Level] = chosen[n-1].Range().End
	slices.SortFunc(chosen, func(a, b *sorted.Table) int { return bytes.Compare(a.First, b.First) })
	return chosen
}
