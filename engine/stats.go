package engine

import (
	"time"

	"github.com/nandudb/nandu/raid0"
)

// Stats is a picture of a database's work since Open, and of its present size.
// The fields are read one after another, not at one instant.
type Stats struct {
	IOBackend string `json:"io_backend"` // "io_uring", "aio" or "sync"
	DirectIO  bool   `json:"direct_io"`  // every device bypasses the page cache
	Workers   int    `json:"workers"`
	PageBytes int    `json:"page_bytes"`

	Cache        CacheStats       `json:"cache"`
	Devices      []DeviceStats    `json:"devices"`
	Log          LogStats         `json:"log"`
	Checkpoints  CheckpointStats  `json:"checkpoints"`
	Transactions TransactionStats `json:"transactions"`
	Space        SpaceStats       `json:"space"`
	Tables       []TableStats     `json:"tables"`
}

// CacheStats describes the buffer pool.
type CacheStats struct {
	CapacityBytes int64  `json:"capacity_bytes"` // Options.CacheBytes
	UsedBytes     int64  `json:"used_bytes"`     // pages in memory
	DirtyBytes    int64  `json:"dirty_bytes"`    // pages newer than their copy on disk
	Hits          uint64 `json:"hits"`           // leaf and value pages found in memory
	Misses        uint64 `json:"misses"`         // pages read from disk, read-ahead included
	Evictions     uint64 `json:"evictions"`
	PagesWritten  uint64 `json:"pages_written"`
}

// DeviceStats counts the requests to one member of an array.
type DeviceStats struct {
	Path         string `json:"path"`
	Tier         string `json:"tier"` // "capacity" or "speed"
	SizeBytes    int64  `json:"size_bytes"`
	Reads        uint64 `json:"reads"`
	Writes       uint64 `json:"writes"`
	Syncs        uint64 `json:"syncs"`
	BytesRead    uint64 `json:"bytes_read"`
	BytesWritten uint64 `json:"bytes_written"`
}

// LogStats describes the redo log.
type LogStats struct {
	Writes        uint64 `json:"writes"` // each covers a group of commits
	BytesWritten  uint64 `json:"bytes_written"`
	ActiveBytes   int64  `json:"active_bytes"`   // what a crash now would leave to replay
	SizeBytes     int64  `json:"size_bytes"`     // disk space that the log holds
	SpeedBytes    int64  `json:"speed_bytes"`    // the part of SizeBytes on the speed tier
	LimitBytes    int64  `json:"limit_bytes"`    // SizeBytes never grows past this
	ReplayedBytes int64  `json:"replayed_bytes"` // what Open replayed after a crash
}

// CheckpointStats describes checkpoints.
type CheckpointStats struct {
	Count        uint64        `json:"count"`
	Running      bool          `json:"running"`
	LastDuration time.Duration `json:"last_duration_ns"`
}

// TransactionStats describes commits and snapshots.
type TransactionStats struct {
	Commits           uint64        `json:"commits"`   // transactions that wrote
	Conflicts         uint64        `json:"conflicts"` // attempts that failed validation
	OpenSnapshots     int           `json:"open_snapshots"`
	OldestSnapshotAge time.Duration `json:"oldest_snapshot_age_ns"` // 0 if none is open
}

// SpaceStats says what the devices of both tiers hold. The parts add up to TotalBytes, but
// for the members' labels.
type SpaceStats struct {
	TotalBytes int64 `json:"total_bytes"` // all members together
	DataBytes  int64 `json:"data_bytes"`  // pages in use, and their map
	LogBytes   int64 `json:"log_bytes"`
	DeadBytes  int64 `json:"dead_bytes"` // free after the next checkpoint
	FreeBytes  int64 `json:"free_bytes"`
}

// Stats returns the database's counters. It is cheap, and may be called after Close.
func (db *DB) Stats() Stats {
	m := db.manager.Stats()
	pageBytes := int64(m.PageBytes)
	total, live, dead := m.Space.Total+m.Speed.Total, m.Space.Live+m.Speed.Live, m.Space.Dead+m.Speed.Dead
	s := Stats{
		IOBackend: db.sched.Backend().String(),
		DirectIO:  db.directIO,
		Workers:   db.sched.Workers(),
		PageBytes: m.PageBytes,
		Cache: CacheStats{
			CapacityBytes: db.opts.CacheBytes,
			UsedBytes:     m.Pool.Used * pageBytes,
			DirtyBytes:    m.Pool.Dirty * pageBytes,
			Hits:          m.Pool.Hits,
			Misses:        m.Pool.Misses,
			Evictions:     m.Pool.Evictions,
			PagesWritten:  m.Pool.Written,
		},
		Log: LogStats{
			Writes:        m.LogWrites,
			BytesWritten:  m.LogBytesWritten,
			ActiveBytes:   m.LogActiveBytes,
			SizeBytes:     m.LogBytes,
			SpeedBytes:    max(0, m.LogBytes-m.CapacityLogBytes),
			LimitBytes:    db.logLimit,
			ReplayedBytes: m.ReplayedBytes,
		},
		Checkpoints: CheckpointStats{Count: m.Checkpoints, Running: m.CheckpointRunning, LastDuration: m.CheckpointDuration},
		Transactions: TransactionStats{
			Commits:           m.Commits,
			Conflicts:         m.Conflicts,
			OpenSnapshots:     m.Snapshots,
			OldestSnapshotAge: m.OldestSnapshot,
		},
		Space: SpaceStats{
			DataBytes: live*pageBytes - m.LogBytes,
			LogBytes:  m.LogBytes,
			DeadBytes: dead * pageBytes,
			FreeBytes: (total - live - dead) * pageBytes,
		},
	}
	s.addDevices("capacity", db.site.capacity.array)
	if speed := db.site.speed.array; speed != nil {
		s.addDevices("speed", speed)
	}
	for _, t := range m.Tables {
		s.Tables = append(s.Tables, newTableStats(t))
	}
	return s
}

func (s *Stats) addDevices(tier string, array *raid0.Array) {
	for _, d := range array.Stats() {
		s.Devices = append(s.Devices, DeviceStats{d.Name, tier, d.SizeBytes, d.Reads, d.Writes, d.Syncs, d.BytesRead, d.BytesWritten})
		s.Space.TotalBytes += d.SizeBytes
	}
}
