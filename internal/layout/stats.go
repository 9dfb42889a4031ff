package layout

import "time"

// Stats describes a table that is kept in levels. engine.TableStats documents the fields.
type Stats struct {
	BytesAdded    uint64
	MemtableBytes int64
	Merging       bool
	BacklogBytes  int64
	Delay         time.Duration
	Levels        []LevelStats
}

// LevelStats describes one level.
type LevelStats struct {
	Runs, Tables            int
	SizeBytes, SpeedBytes   int64
	BytesRead, BytesWritten uint64
}
