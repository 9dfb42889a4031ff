package engine

import (
	"slices"

	"github.com/nandudb/nandu/internal/layout"
)

// TableOptions says how a table is stored. They are fixed when it is created. A zero
// field is left to the engine, and one that the layout has no use for is refused:
// [BTree] takes none.
//
// The other layouts gather writes in a memtable, and flush it to disk as a run: a
// sequence of entries in order of key, stored in pieces called sorted tables. Runs lie
// in levels, and merges move their entries down from level 0.
type TableOptions struct {
	// Layout is the table's structure.
	Layout Layout
	// MemtableBytes is the size of the keys and values at which a memtable is flushed,
	// from 4 KiB to 64 GiB. By default, all tables share a fifth of the cache.
	MemtableBytes int64
	// Fanout, from 2 to 1,024, is the factor by which levels grow in Leveled (10 by
	// default), COLA (2) and SAMT (4), and the most children of a node in BEpsilon (16).
	Fanout int
	// Level0Runs, from 1 to 256, is the number of runs at which a merge starts, in Leveled
	// (4 by default), Universal (12) and the root of BEpsilon (8).
	Level0Runs int
	// TableBytes is the size of an LSM tree's sorted tables, from 4 KiB to 1 GiB. By
	// default it is a quarter of a memtable, within 2 to 64 MiB.
	TableBytes int64
	// LevelBytes, for Leveled, gives the sizes of the levels from 1 on, in place of
	// Fanout. They must not shrink. One more level follows them, of any size. By default
	// level 1 is as large as level 0.
	LevelBytes []int64
	// Picking, for Leveled, chooses what to merge next.
	Picking Picking
	// NodeBytes is the size of a node in BEpsilon, from 64 KiB to 4 MiB. The default is 1
	// MiB.
	NodeBytes int64
}

func (o TableOptions) settings() layout.Settings {
	return layout.Settings{
		Kind: layout.Kind(o.Layout), MemtableBytes: o.MemtableBytes, Fanout: o.Fanout, Level0Runs: o.Level0Runs,
		TableBytes: o.TableBytes, LevelBytes: slices.Clone(o.LevelBytes), Picking: layout.Picking(o.Picking), NodeBytes: o.NodeBytes,
	}
}

// Options returns what the table was created with. What was left to the engine is
// zero.
func (t *Table) Options() TableOptions {
	s := t.inner.Settings
	return TableOptions{
		Layout: Layout(s.Kind), MemtableBytes: s.MemtableBytes, Fanout: s.Fanout, Level0Runs: s.Level0Runs,
		TableBytes: s.TableBytes, LevelBytes: slices.Clone(s.LevelBytes), Picking: Picking(s.Picking), NodeBytes: s.NodeBytes,
	}
}
