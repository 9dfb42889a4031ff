package engine

import (
	"time"

	"github.com/nandudb/nandu/internal/txn"
)

// TableStats describes one table. For a B-tree, only the name and the layout are set.
type TableStats struct {
	Name   string `json:"name"`
	Layout Layout `json:"layout"`

	BytesAdded    uint64        `json:"bytes_added"`    // keys and values that commits wrote
	MemtableBytes int64         `json:"memtable_bytes"` // keys and values that are not yet in a level
	Merging       bool          `json:"merging"`        // a flush or a merge is running or due
	BacklogBytes  int64         `json:"backlog_bytes"`  // data that is overdue for a flush or a merge
	Delay         time.Duration `json:"delay_ns"`       // how long commits were held back for merges, in sum
	Levels        []LevelStats  `json:"levels"`         // from level 0, which flushes write
}

// LevelStats describes one level of an LSM tree or a Bε-tree.
type LevelStats struct {
	Runs         int    `json:"runs"`   // sequences of entries in order of key
	Tables       int    `json:"tables"` // the sorted tables that hold the runs
	SizeBytes    int64  `json:"size_bytes"`
	SpeedBytes   int64  `json:"speed_bytes"`   // the part of SizeBytes on the speed tier
	BytesRead    uint64 `json:"bytes_read"`    // from this level, by merges
	BytesWritten uint64 `json:"bytes_written"` // to this level, by flushes and merges
}

func newTableStats(t txn.TableStats) TableStats {
	s := TableStats{
		Name: t.Name, Layout: Layout(t.Kind), BytesAdded: t.BytesAdded, MemtableBytes: t.MemtableBytes,
		Merging: t.Merging, BacklogBytes: t.BacklogBytes, Delay: t.Delay,
	}
	for _, level := range t.Levels {
		s.Levels = append(s.Levels, LevelStats(level))
	}
	return s
}
