package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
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
		fmt.Sprint("--level0_file_num_compaction_trigger=", level0Runs), fmt.Sprint("--level0_stop_writes_trigger=", shape.stopRuns),
	}
}

// fillRocksDB writes each record once, in random order, which db_bench does from one
// thread only. It notices the end of the merges seconds late, so the time is taken
// to the last one in its log.
func fillRocksDB(ctx context.Context, j job) (measurement, error) {
	w := j.row().workload(j.Records)
	start, written := time.Now(), deviceBytesWritten()
	batch := w.Source().Fill().Batch
	m, err := dbBench(ctx, j, 1, "filluniquerandom,flush,waitforcompaction", fmt.Sprint("--batch_size=", batch),
		fmt.Sprint("--num=", (j.Records+batch-1)/batch*batch)) // it would leave out a last batch that is not full
	if err != nil {
		return m, err
	}
	log, err := os.ReadFile(filepath.Join(j.Dir, "LOG"))
	if err != nil {
		return m, err
	}
	end, err := lastMerge(log)
	m.Value = bench.Ratio(float64(w.Records), end.Sub(start).Seconds())
	m.WriteAmplification = bench.Ratio(float64(deviceBytesWritten()-written), float64(w.DataBytes()))
	return m, err
}

var rocksDBEvent = regexp.MustCompile(`"time_micros": (\d+).*"event": "(?:flush_finished|compaction_finished|trivial_move)"`)

// lastMerge returns when the last flush or merge in RocksDB's own log ended.
func lastMerge(log []byte) (time.Time, error) {
	events := rocksDBEvent.FindAllSubmatch(log, -1)
	if len(events) == 0 {
		return time.Time{}, errors.New("RocksDB logged no flush")
	}
	micros, err := strconv.ParseInt(string(events[len(events)-1][1]), 10, 64)
	return time.UnixMicro(micros), err
}
