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
	// Small parts take effect some megabytes at a time, since a change of shape costs a pass over all tables.
	minShiftBytes, maxShiftBytes = 2 << 20, 16 << 20
)

// A part is a range of keys that is merged by itself. It begins and ends between two tables of the target.
type part struct {
	keys.Range
	target sorted.Tables
	bytes  int64 // of all its inputs, about
}

// divide cuts a job into parts, and leaves out the tables of the target that it need not touch.
func (j *claimedJob) divide() (parts []part) {
	var upperBytes, touchedBytes int64
	touched := map[*sorted.Table]bool{}
	for _, table := range j.also {
		touched[table] = true
	}
	for _, in := range j.upper {
		for _, table := range in.tables {
			upperBytes += table.Bytes
			for _, under := range j.target.Tables.Overlapping(table.Range()) {
				touched[under] = true
			}
		}
	}
	for table := range touched {
		touchedBytes += table.Bytes
	}
	// Each byte of the target is expected to bring so many with it.
	growth := float64(upperBytes+touchedBytes) / float64(max(1, touchedBytes))

	var p part
	end := func(at, next []byte) {
		if p.End = at; j.measure(&p, growth) {
			parts = append(parts, p)
		}
		p = part{Range: keys.Range{Start: next}}
	}
	for _, table := range j.target.Tables {
		switch {
		case touched[table]:
			if float64(p.bytes)*growth >= float64(cmp.Or(j.format.PartBytes, partTables*j.format.TableBytes)) {
				end(table.First, table.First)
			}
			p.target, p.bytes = append(p.target, table), p.bytes+table.Bytes
		case len(table.First) == 0:
			p.Start = table.Range().End
		default:
			end(table.First, table.Range().End)
		}
	}
	end(nil, nil)
	return parts
}

// measure adds the upper tables to a part's size, and reports whether it has any input.
func (j *claimedJob) measure(p *part, growth float64) bool {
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
	return p.bytes > 0 || straddled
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

func byFirstKey(a, b *sorted.Table) int { return bytes.Compare(a.First, b.First) }

// replace returns tables without some, and with others. All three lists are in key order.
func replace(tables, removed, added sorted.Tables) sorted.Tables {
	result := make(sorted.Tables, 0, len(tables)-len(removed)+len(added))
	for len(removed)+len(added) > 0 {
		if len(added) == 0 || len(removed) > 0 && byFirstKey(removed[0], added[0]) <= 0 {
			i := tables.From(removed[0].First)
			result, tables, removed = append(result, tables[:i]...), tables[i+1:], removed[1:]
		} else {
			i := tables.From(added[0].First)
			result, tables, added = append(append(result, tables[:i]...), added[0]), tables[i:], added[1:]
		}
	}
	return append(result, tables...)
}
