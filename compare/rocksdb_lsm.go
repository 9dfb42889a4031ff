package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/nandudb/nandu/internal/bench"
)

// dbBenchShape gives db_bench the records and the levels of the LSM rows.
func dbBenchShape(j job) []string {
	shape := j.shape()
	return []string{
		fmt.Sprint("--num=", j.Records), fmt.Sprint("--value_size=", j.row().workload(j.Records).ValueBytes),
		fmt.Sprint("--write_buffer_size=", shape.memtableBytes), fmt.Sprint("--target_file_size_base=", shape.tableBytes),
		fmt.Sprint("--max_bytes_for_level_base=", shape.level1Bytes), "--level_compaction_dynamic_level_bytes=false",
		fmt.Sprint("--level0_file_num_compaction_trigger=", level0Runs), fmt.Sprint("--level0_stop_writes_trigger=", level0StopRuns),
	}
}

// fillRocksDB writes each record once, in random order, which db_bench does from one
// thread only. It notices the end of the merges many seconds late, so the time is
// taken to the last change of the manifest, which records each.
func fillRocksDB(ctx context.Context, j job) (measurement, error) {
	w := j.row().workload(j.Records)
	start, written := time.Now(), deviceBytesWritten()
	m, err := dbBench(ctx, j, 1, "filluniquerandom,flush,waitforcompaction", fmt.Sprint("--batch_size=", w.Source().Fill().Batch))
	if err != nil {
		return m, err
	}
	end, err := lastChange(filepath.Join(j.Dir, "MANIFEST-*"))
	m.Value = bench.Ratio(float64(w.Records), end.Sub(start).Seconds())
	m.WriteAmplification = bench.Ratio(float64(deviceBytesWritten()-written), float64(w.DataBytes()))
	return m, err
}

func lastChange(pattern string) (last time.Time, err error) {
	paths, err := filepath.Glob(pattern)
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("there is no file %s", pattern)
	}
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return last, err
		}
		if info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	return last, err
}
