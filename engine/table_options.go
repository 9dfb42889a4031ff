package engine

import (
	"slices"

	"github.com/nandudb/nandu/internal/layout"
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
