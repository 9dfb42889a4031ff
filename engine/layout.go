package engine

import "github.com/nandudb/nandu/internal/layout"

// Layout is the structure in which a table is stored. As text it is one of btree,
// leveled, single-level, universal, cola, samt and bepsilon.
type Layout int

const (
	// BTree reads one page for a lookup, and rewrites one for a change.
	BTree Layout = iota
	// Leveled is an LSM tree in which each level is one sorted run, Fanout times the size of the one before.
	Leveled
	// SingleLevel is an LSM tree that merges every flush into one run: the cheapest to read, the dearest to write.
	SingleLevel
	// Universal is an LSM tree that merges whole runs of like size.
	Universal
	// COLA is an LSM tree in which a level takes Fanout-1 merges, and then moves down.
	COLA
	// SAMT is an LSM tree in which a level gathers Fanout runs, and then merges them into one of the next.
	SAMT
	// BEpsilon is a tree of large nodes that buffer the writes for each child.
	BEpsilon
)

// String returns the layout's name.
func (l Layout) String() string { return layout.Kind(l).String() }

// MarshalText returns the layout's name.
func (l Layout) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText sets the layout from its name.
func (l *Layout) UnmarshalText(name []byte) error {
	kind, err := layout.ParseKind(string(name))
	if err == nil {
		*l = Layout(kind)
	}
	return err
}

// Picking is how [Leveled] chooses the sorted table that it merges from an overfull
// level into the next.
type Picking int

const (
	// PickRoundRobin goes round the keys, as LevelDB does.
	PickRoundRobin Picking = iota
	// PickLargest takes the largest table.
	PickLargest
	// PickLeastOverlap takes the table that overlaps the least of the next level, for its size.
	PickLeastOverlap
)
