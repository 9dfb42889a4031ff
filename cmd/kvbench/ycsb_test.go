package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
)

type ycsbResult struct {
	Ops                uint64
	Keys, Concurrency  int
	Layout             string
	ValueBytes         int     `json:"value_bytes"`
	WriteAmplification float64 `json:"write_amplification"`
	SlowestShare       float64 `json:"slowest_second_share"`
	Kinds              []bench.KindResult
	Levels             []engine.LevelStats
	Load               *ycsbResult
}

func runYCSB(t *testing.T, args string, more ...string) (got ycsbResult) {
	t.Helper()
	status, stdout, stderr := run(t, "ycsb --json --warmup 0 --duration 40ms "+args, more...)
	if err := json.Unmarshal([]byte(stdout), &got); status != cli.ExitOK || err != nil {
		t.Fatalf("%s: status %d, %v\n%s", args, status, err, stderr)
	}
	return got
}

func TestYCSBRunsOnEveryLayout(t *testing.T) {
	modes := []string{"tasks", "goroutines"}
	for layout := engine.BTree; layout <= engine.BEpsilon; layout++ {
		dir, data := t.TempDir(), "--keys 1000 --concurrency 4 --no-sync --load-order random --layout "+layout.String()
		if layout != engine.BTree {
			data += " --memtable-bytes 64k"
		}
		for i, workload := range []string{"d", "e", "f"} {
			got := runYCSB(t, data, "--dir", dir, "--workload", workload, "--mode", modes[(i+int(layout))%2])
			if (got.Load != nil) != (i == 0) || !strings.HasPrefix(got.Layout, layout.String()) || (len(got.Levels) == 0) != (layout == engine.BTree) {
				t.Errorf("%v, workload %s: %+v", layout, workload, got)
			}
			if got.Load != nil && got.Load.WriteAmplification < 1.5 { // the log, and then the table
				t.Errorf("%v: the load had a write amplification of %v", layout, got.Load.WriteAmplification)
			}
		}
	}
}

func TestFlagsOverrideAWorkloadFile(t *testing.T) {
	file, page := filepath.Join(t.TempDir(), "workload"), filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(file, []byte("recordcount=300\nfieldlength=5\nthreadcount=3\nreadproportion=0\nupdateproportion=1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	got := runYCSB(t, "--keys 200 --duration 200ms --workload", file, "--report", page)
	if got.Keys != 200 || got.ValueBytes != 50 || got.Concurrency != 3 {
		t.Errorf("%+v", got)
	}
	if got.Ops > 0 && (got.Kinds[0].Name != "update" || len(got.Kinds) != 1 || got.WriteAmplification < 1 || got.SlowestShare != 1) {
		t.Errorf("%+v", got)
	}
	if html, err := os.ReadFile(page); !strings.Contains(string(html), "100% update") {
		t.Errorf("the report (%v) lacks the mix", err)
	}
}

func TestAbsentKeysCostFewReadsBesideFilters(t *testing.T) {
	got := runJSON(t, "lookup --absent --layout leveled --load-order random --warmup 200ms --duration 100ms --keys 150k --concurrency 8")
	if got.Ops == 0 || got.ReadsPerOp > 0.1 {
		t.Errorf("%d lookups, of %v reads each", got.Ops, got.ReadsPerOp)
	}
}

func TestADirectoryWithAnotherLayoutIsRefused(t *testing.T) {
	dir := t.TempDir()
	runYCSB(t, "--keys 10 --workload c --layout cola --dir", dir)
	for flags, want := range map[string]string{
		"":                         "in layout cola, not 10 YCSB records of 8 + 1000 bytes in layout btree",
		"--layout cola --fanout 3": "in layout cola --fanout 3",
	} {
		if status, _, stderr := run(t, "ycsb --keys 10 "+flags, "--dir", dir); status != cli.ExitFailure || !strings.Contains(stderr, want) {
			t.Errorf("%q: status %d, %s", flags, status, stderr)
		}
	}
}

func TestATemporaryDatabaseUsesAndRemovesItsSpeedDevice(t *testing.T) {
	fast := filepath.Join(t.TempDir(), "fast")
	got := runYCSB(t, "--keys 1000 --workload c --load-order random --layout leveled --memtable-bytes 64k --speed-levels 9 --compactions 1 --speed-device", fast)
	var speedBytes int64
	for _, level := range got.Levels { // where the data ends up depends on the order of the merges
		speedBytes += level.SpeedBytes
	}
	if speedBytes == 0 {
		t.Errorf("%+v", got.Levels)
	}
	if _, err := os.Stat(fast); err == nil {
		t.Error("the speed device is still there")
	}
}

func TestYCSBNamesWrongUsage(t *testing.T) {
	for args, want := range map[string]string{
		"--workload g":                         "neither a file nor one of: a, b",
		"--value-bytes 3":                      "a value must have from 16 bytes",
		"--distribution uniform --zipf 0.5":    "--zipf has no effect",
		"--fanout 4":                           "btree has no use for --fanout",
		"--layout leveled --fanout 1":          "--fanout is 1",
		"--layout leveled --fanout 0":          "must be positive",
		"--layout leveled --level-bytes 2M,1M": "--level-bytes must not shrink",
		"--speed-levels all":                   "auto, log-only, or a number",
		"--speed-levels 2":                     "needs a --speed-device",
	} {
		if status, _, stderr := run(t, "ycsb "+args); status != cli.ExitUsage || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want %q", args, status, stderr, want)
		}
	}
}

func TestTheShellCompletesLayouts(t *testing.T) {
	for _, command := range []string{"ycsb", "lookup", "experiment latency"} {
		if _, stdout, _ := run(t, "__complete "+command+" --layout", ""); !strings.Contains(stdout, "single-level\n") {
			t.Errorf("%s: %q", command, stdout)
		}
	}
}
