package runs

import (
	"bytes"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
)

// A Run is tables that do not overlap, and what a policy notes about them.
type Run struct {
	Tables sorted.Tables
	Bytes  int64
	// Level is 0 for a run as a flush wrote it. It decides the tier, and where statistics count it.
	Level int
	// Weight is the number of flushes that the run is made of.
	Weight int64
	// Pivots, in a Bε-tree, are the keys at which one node of the level ends and the next begins.
	Pivots [][]byte
	// Busy says that a job is using the run.
	Busy bool

	id uint64 // zero until it is part of a shape
	// Like Bytes, these sums follow each change, so that none takes a look at every table.
	entries, stale, speedBytes, stateBytes int64
	newest                                 layout.Seq // of all the tables that it has ever had
}

func isBusy(r Run) bool { return r.Busy }

func byFirstKey(a, b *sorted.Table) int { return bytes.Compare(a.First, b.First) }

// count adds some tables to the sums, or with a sign of -1 takes them off.
func (r *Run) count(tables sorted.Tables, sign int64) {
	for _, table := range tables {
		r.Bytes += sign * table.Bytes
		r.entries += sign * table.Entries
		r.stale += sign * table.Stale
		r.speedBytes += sign * table.SpeedBytes
		r.stateBytes += sign * table.EncodedBytes()
		r.newest = max(r.newest, table.Newest)
	}
}

// replace gives the run a new list, without some tables and with others. Both are in key order.
func (r *Run) replace(removed, added sorted.Tables) {
	if len(removed)+len(added) == 0 {
		return
	}
	r.count(removed, -1)
	r.count(added, 1)
	rest, result := r.Tables, make(sorted.Tables, 0, len(r.Tables)-len(removed)+len(added))
	for len(removed)+len(added) > 0 {
		if len(added) == 0 || len(removed) > 0 && byFirstKey(removed[0], added[0]) <= 0 {
			i := rest.From(removed[0].First)
			result, rest, removed = append(result, rest[:i]...), rest[i+1:], removed[1:]
		} else {
			i := rest.From(added[0].First)
			result, rest, added = append(append(result, rest[:i]...), added[0]), rest[i:], added[1:]
		}
	}
	r.Tables = append(result, rest...)
}
