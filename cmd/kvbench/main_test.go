package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/workload"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == logWriterName {
		main()
	}
	m.Run()
}

// result has the fields that the tests look at, of every command's JSON.
type result struct {
	Ops            uint64
	OpsPerSec      float64 `json:"ops_per_sec"`
	ReadsPerOp     float64 `json:"reads_per_op"`
	BytesReadPerOp float64 `json:"bytes_read_per_op"`
	CPUMicrosPerOp float64 `json:"cpu_us_per_op"`
	P50Micros      float64 `json:"p50_us"`
	P99Micros      float64 `json:"p99_us"`
	IOBackend      string  `json:"io_backend"`
	DirectIO       *bool   `json:"direct_io"`
	Interrupted    bool
	Baseline       *struct {
		Pread   float64 `json:"pread_iops"`
		ToPread float64 `json:"ratio_to_pread"`
	}
	TimerLateness *result `json:"timer_lateness"`

	Rows                        []result
	IOPS                        float64
	Depth                       int
	Mode, Measure, Unavailable  string
	Value, Reference, Turnovers float64
	Snapshot                    bool
	PageBytes                   float64 `json:"page_bytes"`
	Peak                        float64 `json:"peak_per_sec"`
	Offered                     float64 `json:"offered_per_sec"`
	DiskRatio                   float64 `json:"disk_ratio"`
	Copy                        float64 `json:"copy_us_per_op"`
}

func run(t *testing.T, args string, more ...string) (status int, stdout, stderr string) {
	var out, log bytes.Buffer
	status = cli.Run(t.Context(), newRoot(), append(strings.Fields(args), more...), nil, &out, &log)
	return status, out.String(), log.String()
}

func runJSON(t *testing.T, args string, more ...string) (got result) {
	t.Helper()
	status, stdout, stderr := run(t, args+" --json", more...)
	if err := json.Unmarshal([]byte(stdout), &got); status != cli.ExitOK || err != nil {
		t.Fatalf("%s: status %d, %v\n%s", args, status, err, stderr)
	}
	return got
}

// outOfMemory has three times as much data as the least cache holds.
const outOfMemory = " --keys 200k --concurrency 16 --warmup 0"

func TestLookupsMissAsTheCacheSizeImplies(t *testing.T) {
	dir := t.TempDir()
	for _, mode := range []string{"tasks", "goroutines"} {
		cold := runJSON(t, "lookup --duration 150ms --mode "+mode+outOfMemory, "--dir", dir)
		if cold.ReadsPerOp < 0.5 || cold.ReadsPerOp > 3 || cold.OpsPerSec <= 0 || cold.CPUMicrosPerOp <= 0 ||
			cold.P50Micros <= 0 || cold.P99Micros < cold.P50Micros || cold.IOBackend == "" || cold.DirectIO == nil {
			t.Errorf("%s, cold: %+v", mode, cold)
		}
	}
	warm := runJSON(t, "lookup --duration 100ms --cache 64M --zipf 0.99 --io sync --timer-lateness"+outOfMemory, "--dir", dir)
	if warm.ReadsPerOp != 0 || warm.Ops == 0 || warm.IOBackend != "sync" || warm.TimerLateness == nil {
		t.Errorf("warm: %+v", warm)
	}
}

func TestLookupIsComparedWithTheBareDevice(t *testing.T) {
	t.Setenv("PATH", "") // package baseline tests fio; here its absence must do no harm
	got := runJSON(t, "lookup --keys 20k --warmup 0 --duration 100ms --baseline")
	if b := got.Baseline; b == nil || b.Pread <= 0 || b.ToPread != got.OpsPerSec/b.Pread {
		t.Errorf("%v lookups a second, baseline %+v", got.OpsPerSec, b)
	}
}

func TestMoreTasksThanPlacesIsAFailureThatSaysWhatToDo(t *testing.T) {
	status, _, stderr := run(t, "lookup --keys 10 --workers 1 --concurrency 5k --warmup 0")
	if status != cli.ExitFailure || !strings.Contains(stderr, "lower --concurrency") {
		t.Errorf("status %d: %s", status, stderr)
	}
}

func TestAWrongValueFailsTheRun(t *testing.T) {
	const lookup = "lookup --keys 10 --warmup 0 --concurrency 1 --dir"
	dir := t.TempDir()
	runJSON(t, "lookup --keys 10 --warmup 0 --duration 1ms", "--dir", dir)
	db, err := engine.Open(dir, nil)
	if err != nil {
		t.Fatal(err)
	}
	table, err := db.Table(workload.TableName, nil)
	if err != nil {
		t.Fatal(err)
	}
	var b workload.Buffer
	if err := errors.Join(table.Put(b.Key(3), b.Value(4, 0)), db.Close()); err != nil {
		t.Fatal(err)
	}
	if status, _, stderr := run(t, lookup, dir); status != cli.ExitFailure || !strings.Contains(stderr, "record 3 has a value that was never written") {
		t.Errorf("status %d: %s", status, stderr)
	}
}

// interrupter stands for someone who presses Ctrl-C on seeing the first sample.
type interrupter func()

func (interrupt interrupter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("lookups/s")) {
		interrupt()
	}
	return len(line), nil
}

func TestAnInterruptEndsWithTheSummaryAndTheReport(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	page := filepath.Join(t.TempDir(), "report.html")
	args := append(strings.Fields("lookup --keys 1000 --rate 1k --warmup 0 --duration 1h --report"), page)
	var out bytes.Buffer
	status := cli.Run(ctx, newRoot(), args, nil, &out, interrupter(interrupt))
	if status != cli.ExitOK || !strings.Contains(out.String(), "Lookups a second") {
		t.Errorf("status %d:\n%s", status, &out)
	}
	if html, err := os.ReadFile(page); !bytes.Contains(html, []byte("interrupted")) || !bytes.Contains(html, []byte("<svg")) {
		t.Errorf("the report (%v) lacks the warning or the plot", err)
	}
}

func TestIOSweepsAndGivesTheBestRow(t *testing.T) {
	got := runJSON(t, "io --device-bytes 2M --depth 1,8 --device-count 2 --reach assigned --warmup 0 --duration 50ms")
	if len(got.Rows) != 2 || got.Rows[0].Depth != 1 || got.Rows[1].Depth != 8 ||
		got.IOPS <= 0 || got.IOPS != max(got.Rows[0].IOPS, got.Rows[1].IOPS) {
		t.Errorf("%+v", got)
	}
}

func TestCommitExperimentRecoversAKilledWriter(t *testing.T) {
	rows := runJSON(t, "experiment commit --keys 5000 --concurrency 4 --warmup 0 --duration 200ms").Rows
	if len(rows) < 3 || !strings.Contains(rows[len(rows)-1].Measure, "replay") {
		t.Fatalf("%+v", rows)
	}
	for _, row := range rows {
		if row.Reference <= 0 || row.Value <= 0 && !strings.Contains(row.Measure, "lowest") {
			t.Errorf("%s: %v against %v", row.Measure, row.Value, row.Reference)
		}
	}
}

func TestOverwriteExperimentRunsWithAndWithoutASnapshot(t *testing.T) {
	rows := runJSON(t, "experiment overwrite --keys 5000 --concurrency 4 --warmup 0 --duration 150ms").Rows
	if len(rows) != 2 || rows[0].Snapshot || !rows[1].Snapshot || rows[1].Turnovers <= 0 || rows[0].DiskRatio < 1 {
		t.Errorf("%+v", rows)
	}
}

func TestAblationReadsPagesOfEachSize(t *testing.T) {
	sizes := map[float64]bool{}
	for _, row := range runJSON(t, "experiment ablation --duration 40ms"+outOfMemory).Rows {
		if row.Unavailable != "" || row.ReadsPerOp == 0 {
			continue
		}
		sizes[row.PageBytes] = true
		if size := row.BytesReadPerOp / row.ReadsPerOp; size < 0.7*row.PageBytes || size > 1.3*row.PageBytes {
			t.Errorf("reads of %v bytes with pages of %v", size, row.PageBytes)
		}
	}
	if !sizes[4096] || !sizes[16384] {
		t.Errorf("page sizes measured: %v", sizes)
	}
}

func TestLatencyExperimentOffersRatesBelowThePeak(t *testing.T) {
	rows := runJSON(t, "experiment latency --duration 30ms"+outOfMemory).Rows
	if len(rows) != 12 || rows[0].Mode != "tasks" || rows[11].Mode != "goroutines" || rows[3].Offered != max(rows[3].Peak/2, 1) {
		t.Errorf("%+v", rows)
	}
}

func TestCPUExperimentMissesOnAMemoryDevice(t *testing.T) {
	got := runJSON(t, "experiment cpu --workers 1 --duration 100ms"+outOfMemory)
	if len(got.Rows) != 2 || got.IOBackend != "memory" {
		t.Fatalf("%+v", got)
	}
	for _, row := range got.Rows {
		if row.ReadsPerOp < 0.5 || row.Copy <= 0 {
			t.Errorf("%+v", row)
		}
	}
}

func TestWrongUsageIsNamed(t *testing.T) {
	for args, want := range map[string]string{
		"lookup --keys 0":               "--keys must be between",
		"lookup --keys lots":            "not a count",
		"lookup --mode threads":         "choose from: tasks, goroutines",
		"lookup --concurrency 0":        "--concurrency must be",
		"lookup --concurrency 2M":       "not 2000000",
		"lookup --workers 5000":         "--workers must be",
		"lookup --zipf -1":              "skew must be",
		"lookup --rounds 0":             "--rounds must be",
		"lookup --layout heap":          `"heap" is not available`,
		"io --request-bytes 1000":       "multiple of 4096",
		"io --io spdk":                  `--io: "spdk" is not available`,
		"io --reach=":                   "--reach is empty",
		"io --cache 1G":                 "unknown flag",
		"experiment":                    "one of ablation, ",
		"experiment fanfare":            `unknown command "fanfare"`,
		"experiment commit --cache 1MB": "below the minimum",
	} {
		if status, stdout, stderr := run(t, args); status != cli.ExitUsage || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want %q", args, status, stderr, want)
		}
	}
}
