package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/nandudb/nandu/internal/baseline"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/tpcc"
)

// trialArgument makes this program read a job, and run it as a trial.
const trialArgument = "trial"

// A job is one engine's turn at one row.
type job struct {
	Engine, Row string
	Dir         string
	Fill        bool // load the row's data, in place of measuring
	Keys        uint64
	Records     uint64 // of the LSM rows
	StopRuns    int    // see lsmShape
	Warehouses  int
	Check       bool // verify TPC-C's consistency afterwards

	Warmup, Duration time.Duration
	Seed             uint64
	Rate             float64
	Threads          threads // zero to search for the best
}

// threads is how an engine is driven.
type threads struct {
	Clients int `json:"clients"`
	Procs   int `json:"gomaxprocs,omitempty"`
}

// A probe is a short run that helps to choose the threads.
type probe struct {
	threads
	Value float64 `json:"value"`
}

// A measurement is the result of a job.
type measurement struct {
	Value float64 `json:"value"` // in the row's unit
	threads
	BytesReadPerOp     float64 `json:"bytes_read_per_op"` // from the device
	CPUMicrosPerOp     float64 `json:"cpu_us_per_op,omitempty"`
	WriteAmplification float64 `json:"write_amplification,omitempty"` // of a random fill
	PeakRSSBytes       int64   `json:"peak_rss_bytes,omitempty"`
	Probes             []probe `json:"probes,omitempty"`
}

// An answer is what a trial's process prints.
type answer struct {
	measurement
	Region baseline.Region // of Nandu's files, for fio
}

func (j job) row() row {
	r, _ := findRow(j.Row)
	return r
}

// loadKeys is the size of the sorted load, which is repeated in every round.
func (j job) loadKeys() uint64 { return max(j.Keys/4, 1) }

func (j job) dataBytes() int64 {
	if j.row().tpcc {
		return tpcc.LoadBytes(j.Warehouses)
	}
	if j.row().lsm() {
		return j.row().workload(j.Records).DataBytes()
	}
	return int64(j.Keys) * workload.RecordBytes
}

// memoryBytes is the budget that every engine gets.
func (j job) memoryBytes() int64 {
	switch {
	case j.Fill && !j.row().lsm() || j.Row == sortedLoad:
		return 256 << 20
	case j.row().cold:
		return max(j.dataBytes()/10, bench.MinCacheBytes)
	}
	return 2*j.dataBytes() + 256<<20 // with room to grow
}

// inChild runs the job in a new process.
func (j job) inChild(ctx context.Context) (got answer, err error) {
	self, err := os.Executable()
	if err != nil {
		return got, err
	}
	input, err := json.Marshal(j)
	if err != nil {
		return got, err
	}
	child := exec.CommandContext(ctx, self, trialArgument)
	child.Stdin = bytes.NewReader(input)
	output, err := outputOf(child)
	if err != nil {
		return got, err
	}
	err = json.Unmarshal(output, &got)
	return got, err
}

// outputOf runs cmd, and puts its complaints in the error if it fails.
func outputOf(cmd *exec.Cmd) ([]byte, error) {
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %.4000s", err, bytes.TrimSpace(complaints.Bytes()))
	}
	return output, nil
}

// serveJob is the other end of inChild.
func serveJob(ctx context.Context, in io.Reader, out io.Writer) error {
	var j job
	if err := json.NewDecoder(in).Decode(&j); err != nil {
		return fmt.Errorf("read the job: %w", err)
	}
	got, err := runTrial(ctx, j)
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(got)
}

// run carries out the job in a process of the engine's own.
func (j job) run(ctx context.Context) (answer, error) {
	if j.Engine != rocksdbName {
		return j.inChild(ctx)
	}
	m, err := runRocksDB(ctx, j)
	return answer{measurement: m}, err
}
