package main

import (
	"context"
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/workload"
)

// RocksDB runs its own benchmark program, on records of the same sizes. It uses
// direct I/O, so its block cache and memtables are all its memory. db_bench does
// not check values, and its read-modify-write takes no lock.

const dbBenchProgram = "db_bench"

func runRocksDB(ctx context.Context, j job) (m measurement, err error) {
	r := j.row()
	switch {
	case r.name == randomFill || j.Fill && r.lsm():
		return fillRocksDB(ctx, j)
	case j.Fill:
		_, err = dbBench(ctx, j, 1, "fillseq,compact", "--disable_wal")
		return m, err
	case r.name == sortedLoad:
		j.Keys = j.loadKeys()
		return dbBench(ctx, j, 1, r.dbBench, "--sync", fmt.Sprint("--batch_size=", batchRecords))
	case r.name == fullScan:
		m, err = dbBench(ctx, j, 1, r.dbBench, "--use_existing_db", "--readahead_size=2097152")
		m.Value *= float64(workload.RecordBytes) / (1 << 20)
		return m, err
	}

	// db_bench counts in whole seconds, and its only warm-up is another benchmark.
	timed := func(clients int, seconds float64, benchmarks string) (measurement, error) {
		j.Seed++
		return dbBench(ctx, j, clients, benchmarks, "--use_existing_db", "--sync", "--ops_between_duration_checks=10",
			fmt.Sprint("--duration=", int(math.Ceil(seconds))), fmt.Sprint("--seek_nexts=", scanRecords))
	}
	benchmarks := r.dbBench
	if !r.cold && !r.writes {
		benchmarks = "readtocache," + benchmarks
	}
	var probes []probe
	clients := j.Threads.Clients
	if clients == 0 && (!r.cold || len(r.clients) == 1) {
		clients = r.clients[0] // each probe would have to fill the cache again
	}
	if clients == 0 {
		for _, n := range r.clients {
			if m, err = timed(n, 1, benchmarks); err != nil {
				return m, err
			}
			probes = append(probes, probe{m.threads, m.Value})
		}
		clients = r.best(probes).Clients
	}
	if r.cold && j.Warmup > 0 {
		benchmarks += "," + benchmarks
	}
	m, err = timed(clients, j.Duration.Seconds(), benchmarks)
	if m.Probes = probes; !r.cold {
		m.BytesReadPerOp = 0 // all of it was for filling the cache
	}
	return m, err
}

// dbBench runs a list of benchmarks, and returns the rate of the last.
func dbBench(ctx context.Context, j job, clients int, benchmarks string, more ...string) (measurement, error) {
	if j.row().lsm() {
		more = append(dbBenchShape(j), more...) // the last of a flag counts
	}
	cmd := exec.CommandContext(ctx, dbBenchProgram, append([]string{
		"--db=" + j.Dir, "--benchmarks=" + benchmarks,
		fmt.Sprint("--num=", j.Keys), fmt.Sprint("--threads=", clients), fmt.Sprint("--seed=", j.Seed),
		fmt.Sprint("--key_size=", workload.KeyBytes), fmt.Sprint("--value_size=", workload.ValueBytes),
		"--compression_type=none", "--bloom_bits=10", "--max_background_jobs=4",
		"--use_direct_reads", "--use_direct_io_for_flush_and_compaction",
		fmt.Sprint("--cache_size=", j.memoryBytes()), fmt.Sprint("--write_buffer_size=", memtableBytes(j.memoryBytes())),
	}, more...)...)
	before := deviceBytesRead() // a child's reads are added to its parent's when it ends
	output, err := outputOf(cmd)
	if err != nil {
		return measurement{}, fmt.Errorf("%s: %w", dbBenchProgram, err)
	}
	perSec, ops, err := parseDBBench(string(output))
	return measurement{
		Value: perSec, threads: threads{Clients: clients},
		BytesReadPerOp: bench.Ratio(float64(deviceBytesRead()-before), ops),
	}, err
}

var (
	dbBenchRate  = regexp.MustCompile(`micros/op (\d+) ops/sec(?: [\d.]+ seconds (\d+) operations)?`)
	dbBenchFound = regexp.MustCompile(`\((\d+) of (\d+) found\)`)
)

// parseDBBench returns the rate of the last benchmark, and the operations of all.
func parseDBBench(output string) (perSec, ops float64, err error) {
	for _, found := range dbBenchFound.FindAllStringSubmatch(output, -1) {
		if found[1] != found[2] {
			return 0, 0, fmt.Errorf("%s missed keys: %s", dbBenchProgram, found[0])
		}
	}
	rates := dbBenchRate.FindAllStringSubmatch(output, -1)
	if len(rates) == 0 {
		return 0, 0, fmt.Errorf("%s printed no rate: %s", dbBenchProgram, strings.TrimSpace(output))
	}
	for _, rate := range rates {
		perSec, _ = strconv.ParseFloat(rate[1], 64)
		count, _ := strconv.ParseFloat(rate[2], 64) // older versions leave it out
		ops += count
	}
	return perSec, ops, nil
}

// rocksDBVersion returns the version of db_bench, or "" if it does not say.
func rocksDBVersion(ctx context.Context) string {
	output, _ := exec.CommandContext(ctx, dbBenchProgram, "--version").Output()
	_, version, _ := strings.Cut(string(output), "version ")
	version, _, _ = strings.Cut(version, "\n")
	return version
}
