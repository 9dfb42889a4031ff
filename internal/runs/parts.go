package runs

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/sorted"
)

const (
	// partTables is the number of tables that a part writes, about.
	partTables = 4
	// Small parts take effect some megabytes at a time, since a change of shape copies the list of a run's tables.
	minShiftBytes, maxShiftBytes = 2 << 20, 16 << 20
)

// A part is a range of keys that is merged by itself. It begins and ends between two tables of the target.
type part struct {
	keys.Range
	target sorted.Tables
	bytes  int64 // of all its inputs, about
}

// A stretch is the tables of the target from one index up to another. If there are none, it is the gap at that index.
type stretch struct{ from, to int }

// stretches returns those that a job touches, in order, with at least one table between any two.
func (j *claimedJob) stretches() (joined []stretch) {
	var all []stretch
	touch := func(tables sorted.Tables) {
		for _, table := range tables {
			from := j.target.Tables.From(table.First)
			all = append(all, stretch{from, from + len(j.target.Tables[from:].Overlapping(table.Range()))})
		}
	}
	touch(j.also)
	for _, in := range j.upper {
		touch(in.tables)
	}
	slices.SortFunc(all, func(a, b stretch) int { return cmp.Compare(a.from, b.from) })
	for _, s := range all {
		if last := len(joined) - 1; last >= 0 && s.from <= joined[last].to {
			joined[last].to = max(joined[last].to, s.to)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// divide cuts a job into parts, and leaves out the tables of the target that it need not touch.
func (j *claimedJob) divide() (parts []part) {
	target, stretches := j.target.Tables, j.stretches()
	var upperBytes, touchedBytes int64
	for _, in := range j.upper {
		upperBytes += in.tables.Bytes()
	}
	for _, s := range stretches {
		touchedBytes += target[s.from:s.to].Bytes()
	}
	// Each byte of the target is expected to bring so many with it.
	growth := float64(upperBytes+touchedBytes) / float64(max(1, touchedBytes))
	partBytes := float64(cmp.Or(j.format.PartBytes, partTables*j.format.TableBytes))

	for _, s := range stretches {
		var p part
		if s.from > 0 {
			p.Start = target[s.from-1].Range().End
		}
		for _, table := range target[s.from:s.to] {
			if float64(p.bytes)*growth >= partBytes {
				p.End = table.First
				parts, p = append(parts, j.measured(p, growth)), part{Range: keys.Range{Start: table.First}}
			}
			p.target, p.bytes = append(p.target, table), p.bytes+table.Bytes
		}
		if s.to < len(target) {
			p.End = target[s.to].First
		}
		parts = append(parts, j.measured(p, growth))
	}
	return parts
}

// measured adds the upper tables to a part's size.
func (j *claimedJob) measured(p part, growth float64) part {
	var within int64
	straddled := false
	for _, in := range j.upper {
		for _, table := range in.tables.Overlapping(p.Range) {
			if table.Within(p.Range) {
				within += table.Bytes
			} else {
				straddled = true
			}
		}
	}
	if straddled {
		within = max(within, int64(float64(p.bytes)*(growth-1)))
	}
	p.bytes += within
	return p
}

// shifts groups parts, each group to be merged by one task and to take effect at once.
func shifts(parts []part, leastBytes int64) (groups [][]part) {
	for len(parts) > 0 {
		n, size := 0, int64(0)
		for ; n < len(parts) && (n == 0 || size < leastBytes); n++ {
			size += parts[n].bytes
		}
		groups, parts = append(groups, parts[:n]), parts[n:]
	}
	return groups
}

// movable returns the upper tables in order, if they can join the target as they are.
func (j *claimedJob) movable() (moved sorted.Tables, ok bool) {
	for _, in := range j.upper {
		moved = append(moved, in.tables...)
	}
	slices.SortFunc(moved, byFirstKey)
	for i, table := range moved {
		// One on the speed tier is rewritten, or it would stay there for good.
		if table.SpeedBytes > 0 || table.Stale > 0 && j.bottom(table.Range()) || len(j.target.Tables.Overlapping(table.Range())) > 0 ||
			i > 0 && bytes.Compare(moved[i-1].Last, table.First) >= 0 {
			return nil, false
		}
	}
	return moved, j.format.Movable && len(j.also) == 0
}
