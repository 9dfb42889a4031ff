package txn

import (
	"time"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/space"
)

// Stats gathers the counters of all layers. It may be called after Close.
type Stats struct {
	PageBytes    int
	Pool         bufferpool.Stats
	Space, Speed space.Counts

	LogWrites, LogBytesWritten              uint64
	LogActiveBytes, LogBytes, ReplayedBytes int64
	CapacityLogBytes                        int64

	Checkpoints        uint64
	CheckpointRunning  bool
	CheckpointDuration time.Duration

	Commits, Conflicts uint64
	Snapshots          int
	OldestSnapshot     time.Duration

	Tables []TableStats
}

// TableStats describes one table.
type TableStats struct {
	Definition
	layout.Stats
}

// Stats returns the present counters.
func (m *Manager) Stats() Stats {
	s := Stats{
		PageBytes:          m.pool.PageBytes(),
		Pool:               m.pool.Stats(),
		Space:              m.store.Space.Counts(),
		Speed:              m.store.Space.SpeedCounts(),
		CapacityLogBytes:   m.store.CapacityLogBytes(),
		LogActiveBytes:     m.log.ActiveBytes(),
		LogBytes:           m.store.LogBytes(),
		ReplayedBytes:      m.replayedBytes,
		Checkpoints:        m.upkeep.checkpoints.Load(),
		CheckpointRunning:  m.upkeep.running.Load(),
		CheckpointDuration: time.Duration(m.upkeep.lastDuration.Load()),
		Commits:            m.commits.Load(),
		Conflicts:          m.conflicts.Load(),
	}
	if s.LogWrites, s.LogBytesWritten = m.log.Written(); m.cfg.ReadOnly {
		s.LogActiveBytes = m.replayedBytes
	}
	m.eachSnapshot(func(open *snapshot) bool {
		s.Snapshots++
		s.OldestSnapshot = max(s.OldestSnapshot, time.Since(m.born)-open.opened)
		return true
	})
	for _, t := range m.catalog.all() {
		if b := t.current.Load(); b.Table != nil {
			s.Tables = append(s.Tables, TableStats{t.Definition, b.Stats()})
		}
	}
	return s
}

// PageBytes returns the size of the database's pages.
func (m *Manager) PageBytes() int { return m.pool.PageBytes() }
