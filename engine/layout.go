package engine

import (
	"fmt"
	"slices"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/txn"
)

// Layout is the structure in which a table is stored. As text it is one of btree,
// leveled, single-level, universal, cola, samt and bepsilon.
type Layout int

const (
	// BTree reads one page for a lookup, and rewrites one for a change.
	BTree Layout = iota
	// Leveled is an LSM tree in which each level is one sorted run, Fanout times the last.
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

// Picking says which sorted table of an overfull level Leveled merges into the next.
type Picking int

const (
	// PickRoundRobin goes round the keys, as LevelDB does.
	PickRoundRobin Picking = iota
	// PickLargest takes the largest table.
	PickLargest
	// PickLeastOverlap takes the table that overlaps the least of the next level, for its size.
	PickLeastOverlap
)

// TableOptions describes a table to create, which keeps them for life. A zero
// field is left to the engine. One that the layout has no use for is refused.
type TableOptions struct {
	Layout Layout
	// MemtableBytes of keys and values are gathered in the cache before they are
	// written as a sorted run. By default, all tables share a fifth of the cache.
	// It is for every layout but BTree.
	MemtableBytes int64
	// Fanout is the factor by which levels grow in Leveled (10 by default), COLA
	// (2) and SAMT (4), and the most children of a node in BEpsilon (16).
	Fanout int
	// Level0Runs is the number of runs at which a merge starts, in Leveled (4
	// by default), Universal (12) and in the root of BEpsilon (8).
	Level0Runs int
	// TableBytes is the size of an LSM tree's sorted tables. By default it is
	// a quarter of a memtable, within 2 to 64 MiB.
	TableBytes int64
	// LevelBytes, for Leveled, gives the sizes of the levels from 1 on, in place of
	// Fanout. One more level follows them, of any size. By default level 1 is as large as level 0.
	LevelBytes []int64
	// Picking is for Leveled.
	Picking Picking
	// NodeBytes, for BEpsilon, is from 64 KiB to 4 MiB, and 1 MiB by default.
	NodeBytes int64
}

func (o TableOptions) settings() layout.Settings {
	return layout.Settings{
		Kind: layout.Kind(o.Layout), MemtableBytes: o.MemtableBytes, Fanout: o.Fanout, Level0Runs: o.Level0Runs,
		TableBytes: o.TableBytes, LevelBytes: slices.Clone(o.LevelBytes), Picking: layout.Picking(o.Picking), NodeBytes: o.NodeBytes,
	}
}

// Options returns what the table was created with.
func (t *Table) Options() TableOptions {
	s := t.inner.Settings
	return TableOptions{
		Layout: Layout(s.Kind), MemtableBytes: s.MemtableBytes, Fanout: s.Fanout, Level0Runs: s.Level0Runs,
		TableBytes: s.TableBytes, LevelBytes: slices.Clone(s.LevelBytes), Picking: Picking(s.Picking), NodeBytes: s.NodeBytes,
	}
}

// Table returns the table with a name of 1 to 255 bytes, and creates it if there
// is none. With nil opts, an existing table is taken as it is, and a new one is a
// B-tree. Otherwise an existing table must have the layout, and any other setting that is given.
func (db *DB) Table(name string, opts *TableOptions) (*Table, error) {
	if db.manager.Closed() {
		return nil, ErrClosed
	}
	var wanted layout.Settings
	if opts != nil {
		wanted = opts.settings()
	}
	if err := wanted.Check(); err != nil {
		return nil, fmt.Errorf("table %q: %w", name, err)
	}
	t, err := db.table(txn.Definition{Name: name, Settings: wanted})
	if err == nil && opts != nil {
		if err = t.inner.Satisfies(wanted); err != nil {
			return nil, fmt.Errorf("table %q: %w", name, err)
		}
	}
	return t, err
}
