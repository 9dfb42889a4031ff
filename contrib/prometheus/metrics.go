package nanduprom

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/nandudb/nandu/engine"
)

// A metric is one number taken from an S.
type metric[S any] struct {
	name, help string
	value      func(*S) float64
}

// kind follows from the name, by Prometheus's convention, so the two cannot disagree.
func (m metric[S]) kind() prometheus.ValueType {
	if strings.HasSuffix(m.name, "_total") {
		return prometheus.CounterValue
	}
	return prometheus.GaugeValue
}

var databaseMetrics = []metric[engine.Stats]{
	{"workers", "Worker threads.",
		func(s *engine.Stats) float64 { return float64(s.Workers) }},
	{"page_bytes", "Size of a page.",
		func(s *engine.Stats) float64 { return float64(s.PageBytes) }},

	{"cache_capacity_bytes", "Limit on the engine's memory.",
		func(s *engine.Stats) float64 { return float64(s.Cache.CapacityBytes) }},
	{"cache_used_bytes", "Pages in memory.",
		func(s *engine.Stats) float64 { return float64(s.Cache.UsedBytes) }},
	{"cache_dirty_bytes", "Pages newer than their copy on disk.",
		func(s *engine.Stats) float64 { return float64(s.Cache.DirtyBytes) }},
	{"cache_hits_total", "Leaf and value pages found in memory.",
		func(s *engine.Stats) float64 { return float64(s.Cache.Hits) }},
	{"cache_misses_total", "Pages read from disk, read-ahead included.",
		func(s *engine.Stats) float64 { return float64(s.Cache.Misses) }},
	{"cache_evictions_total", "Pages evicted.",
		func(s *engine.Stats) float64 { return float64(s.Cache.Evictions) }},
	{"cache_pages_written_total", "Pages written to disk.",
		func(s *engine.Stats) float64 { return float64(s.Cache.PagesWritten) }},

	{"log_writes_total", "Writes to the log, each of a group of commits.",
		func(s *engine.Stats) float64 { return float64(s.Log.Writes) }},
	{"log_written_bytes_total", "Bytes written to the log.",
		func(s *engine.Stats) float64 { return float64(s.Log.BytesWritten) }},
	{"log_active_bytes", "Log that a crash now would leave to replay.",
		func(s *engine.Stats) float64 { return float64(s.Log.ActiveBytes) }},
	{"log_size_bytes", "Disk space that the log holds.",
		func(s *engine.Stats) float64 { return float64(s.Log.SizeBytes) }},
	{"log_speed_bytes", "The part of the log that is on the speed tier.",
		func(s *engine.Stats) float64 { return float64(s.Log.SpeedBytes) }},
	{"log_limit_bytes", "Limit on the log's disk space.",
		func(s *engine.Stats) float64 { return float64(s.Log.LimitBytes) }},
	{"log_replayed_bytes", "Log replayed when the database was opened.",
		func(s *engine.Stats) float64 { return float64(s.Log.ReplayedBytes) }},

	{"checkpoints_total", "Checkpoints finished.",
		func(s *engine.Stats) float64 { return float64(s.Checkpoints.Count) }},
	{"checkpoint_running", "1 during a checkpoint.",
		func(s *engine.Stats) float64 { return oneIf(s.Checkpoints.Running) }},
	{"checkpoint_last_duration_seconds", "Time that the last checkpoint took.",
		func(s *engine.Stats) float64 { return s.Checkpoints.LastDuration.Seconds() }},

	{"commits_total", "Transactions that wrote.",
		func(s *engine.Stats) float64 { return float64(s.Transactions.Commits) }},
	{"conflicts_total", "Attempts to commit that failed validation.",
		func(s *engine.Stats) float64 { return float64(s.Transactions.Conflicts) }},
	{"open_snapshots", "Snapshots open.",
		func(s *engine.Stats) float64 { return float64(s.Transactions.OpenSnapshots) }},
	{"oldest_snapshot_age_seconds", "Age of the oldest open snapshot, or 0.",
		func(s *engine.Stats) float64 { return s.Transactions.OldestSnapshotAge.Seconds() }},

	{"space_size_bytes", "Size of all devices together.",
		func(s *engine.Stats) float64 { return float64(s.Space.TotalBytes) }},
	{"space_data_bytes", "Space of pages in use, and their map.",
		func(s *engine.Stats) float64 { return float64(s.Space.DataBytes) }},
	{"space_log_bytes", "Space of the log.",
		func(s *engine.Stats) float64 { return float64(s.Space.LogBytes) }},
	{"space_dead_bytes", "Space that is free after the next checkpoint.",
		func(s *engine.Stats) float64 { return float64(s.Space.DeadBytes) }},
	{"space_free_bytes", "Space that is free.",
		func(s *engine.Stats) float64 { return float64(s.Space.FreeBytes) }},
}

var deviceMetrics = []metric[engine.DeviceStats]{
	{"device_size_bytes", "Size of the device.",
		func(d *engine.DeviceStats) float64 { return float64(d.SizeBytes) }},
	{"device_reads_total", "Read requests.",
		func(d *engine.DeviceStats) float64 { return float64(d.Reads) }},
	{"device_writes_total", "Write requests.",
		func(d *engine.DeviceStats) float64 { return float64(d.Writes) }},
	{"device_syncs_total", "Sync requests.",
		func(d *engine.DeviceStats) float64 { return float64(d.Syncs) }},
	{"device_read_bytes_total", "Bytes read.",
		func(d *engine.DeviceStats) float64 { return float64(d.BytesRead) }},
	{"device_written_bytes_total", "Bytes written.",
		func(d *engine.DeviceStats) float64 { return float64(d.BytesWritten) }},
}

var tableMetrics = []metric[engine.TableStats]{
	{"table_added_bytes_total", "Keys and values that commits wrote.",
		func(t *engine.TableStats) float64 { return float64(t.BytesAdded) }},
	{"table_memtable_bytes", "Keys and values that are not yet in a level.",
		func(t *engine.TableStats) float64 { return float64(t.MemtableBytes) }},
	{"table_merging", "1 while a flush or a merge is running or due.",
		func(t *engine.TableStats) float64 { return oneIf(t.Merging) }},
	{"table_backlog_bytes", "Data that is overdue for a flush or a merge.",
		func(t *engine.TableStats) float64 { return float64(t.BacklogBytes) }},
	{"table_delay_seconds_total", "Time for which commits were held back.",
		func(t *engine.TableStats) float64 { return t.Delay.Seconds() }},
}

var levelMetrics = []metric[engine.LevelStats]{
	{"level_runs", "Sorted runs in the level.",
		func(l *engine.LevelStats) float64 { return float64(l.Runs) }},
	{"level_tables", "Sorted tables in the level.",
		func(l *engine.LevelStats) float64 { return float64(l.Tables) }},
	{"level_size_bytes", "Size of the level.",
		func(l *engine.LevelStats) float64 { return float64(l.SizeBytes) }},
	{"level_speed_bytes", "The part of the level that is on the speed tier.",
		func(l *engine.LevelStats) float64 { return float64(l.SpeedBytes) }},
	{"level_read_bytes_total", "Bytes that merges read from the level.",
		func(l *engine.LevelStats) float64 { return float64(l.BytesRead) }},
	{"level_written_bytes_total", "Bytes that flushes and merges wrote to the level.",
		func(l *engine.LevelStats) float64 { return float64(l.BytesWritten) }},
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
