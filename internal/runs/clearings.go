package runs

import (
	"bytes"
	"maps"
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
)

// A clearing hides the entries of a range that are older than a commit. It stays
// in the shape until no table or memtable may hold one.
type clearing struct {
	keys.Range
	seq layout.Seq
}

// mayHide reports whether a table that overlaps the range may hold an entry that is hidden.
func (c clearing) mayHide(table *sorted.Table) bool { return table.Floor < c.seq }

func (c clearing) hidesAll(table *sorted.Table) bool {
	return table.Newest < c.seq && table.Within(c.Range)
}

// clearings are a list in commit order, and an index of it by key. They never change.
type clearings struct {
	list []clearing
	// The commits seqs[i], in order, cleared the keys from edges[i] to the next edge.
	edges [][]byte
	seqs  [][]layout.Seq
}

func newClearings(list []clearing) clearings {
	cs := clearings{list: list}
	for _, c := range list {
		cs.edges = append(cs.edges, c.Start, c.End)
	}
	slices.SortFunc(cs.edges, bytes.Compare)
	cs.edges = slices.CompactFunc(cs.edges, bytes.Equal)
	cs.seqs = make([][]layout.Seq, len(cs.edges))
	for _, c := range list {
		for i := upTo(cs.edges, c.Start) - 1; i < len(cs.edges) && keys.Below(cs.edges[i], c.End); i++ {
			cs.seqs[i] = append(cs.seqs[i], c.seq)
		}
	}
	return cs
}

// upTo returns how many of some distinct keys in order are at or before key.
func upTo(sortedKeys [][]byte, key []byte) int {
	i, found := slices.BinarySearchFunc(sortedKeys, key, bytes.Compare)
	if found {
		i++
	}
	return i
}

// last returns the last commit up to asOf that cleared a key, or zero.
func (cs *clearings) last(key []byte, asOf layout.Seq) layout.Seq {
	if len(cs.list) == 0 {
		return 0
	}
	if i := upTo(cs.edges, key); i > 0 {
		for _, seq := range slices.Backward(cs.seqs[i-1]) {
			if seq <= asOf {
				return seq
			}
		}
	}
	return 0
}

// touchAfter reports whether a commit after since cleared part of a range.
func (cs *clearings) touchAfter(r keys.Range, since layout.Seq) bool {
	for i := len(cs.list) - 1; i >= 0 && cs.list[i].seq > since; i-- {
		if c := cs.list[i]; keys.Below(c.Start, r.End) && keys.Below(r.Start, c.End) {
			return true
		}
	}
	return false
}

// among returns, in order, the tables that overlap a clearing up to some commit, and pass a test with it.
func (cs *clearings) among(tables sorted.Tables, asOf layout.Seq, test func(clearing, *sorted.Table) bool) sorted.Tables {
	found := map[*sorted.Table]bool{}
	for i := 0; i < len(cs.list) && cs.list[i].seq <= asOf; i++ {
		for _, table := range tables.Overlapping(cs.list[i].Range) {
			if test(cs.list[i], table) {
				found[table] = true
			}
		}
	}
	return slices.SortedFunc(maps.Keys(found), byFirstKey)
}
