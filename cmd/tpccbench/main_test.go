package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

// output has the fields that scripts rely on, by their JSON names.
type output struct {
	TPS          float64  `json:"tps"`
	TpmC         float64  `json:"tpmc"`
	RetriesPerTx *float64 `json:"retries_per_tx"`
	DataBytes    float64  `json:"data_bytes"`
	Consistent   *bool    `json:"consistent"`

	Warehouses     int     `json:"warehouses"`
	Reused         bool    `json:"reused"`
	CacheBytes     float64 `json:"cache_bytes"`
	Mode           string  `json:"mode"`
	Synced         bool    `json:"synced"`
	Ops            int     `json:"ops"`
	Seconds        float64 `json:"seconds"`
	PageReadsPerOp float64 `json:"page_reads_per_op"`
	Kinds          []struct {
		Name string `json:"name"`
		Ops  int    `json:"ops"`
	} `json:"kinds"`
	Samples  []json.RawMessage `json:"samples"`
	Baseline struct {
		IOPS  float64 `json:"fio_iops"`
		Ratio float64 `json:"ratio_to_fio"`
	} `json:"baseline"`
	Violations []struct {
		Condition int `json:"condition"`
	} `json:"violations"`
}

func (o output) consistent() bool { return o.Consistent != nil && *o.Consistent }

func run(t *testing.T, wantStatus int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, log strings.Builder
	if status := cli.Run(t.Context(), newRoot(), args, nil, &out, &log); status != wantStatus {
		t.Fatalf("%q: exit status %d, want %d\n%s", args, status, wantStatus, log.String())
	}
	return out.String(), log.String()
}

func runJSON(t *testing.T, wantStatus int, args ...string) (o output, stderr string) {
	t.Helper()
	stdout, stderr := run(t, wantStatus, append(args, "--json")...)
	if err := json.Unmarshal([]byte(stdout), &o); err != nil {
		t.Fatalf("%v in:\n%s", err, stdout)
	}
	return o, stderr
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestWrongUsageIsNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--warehouses 0":             "--warehouses",
		"--warehouses 1e9":           "--warehouses",
		"--warehouses many":          "many",
		"--concurrency 0":            "--concurrency",
		"--mode threads":             "tasks, goroutines",
		"--duration -1s":             "--duration",
		"--duration 0":               "nothing to do",
		"--data-ratio 0":             "--data-ratio",
		"--data-ratio NaN":           "--data-ratio",
		"--cache 1G --data-ratio 2":  "give one",
		"--cache 1k":                 "minimum",
		"--report absent/report.htm": "absent",
		"extra":                      "extra",
	} {
		_, stderr := run(t, cli.ExitUsage, strings.Fields(args)...)
		wantText(t, stderr, want)
	}
}

func TestRunThatCannotFitIsRefusedBeforeLoading(t *testing.T) {
	_, stderr := run(t, cli.ExitFailure, "--dir", t.TempDir(), "--warehouses", "10M", "--cache", "8MiB")
	if wantText(t, stderr, "free"); strings.Contains(stderr, "loading") {
		t.Errorf("the load began:\n%s", stderr)
	}
}

func TestCheckOfAMistypedDirectoryLoadsNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "absent")
	_, stderr := run(t, cli.ExitFailure, "--dir", dir, "--check", "--duration", "0")
	wantText(t, stderr, "no TPC-C database to check")
	if _, err := os.Stat(dir); err == nil {
		t.Error("the directory was created")
	}
}

// A trigger calls act when text passes through it.
type trigger struct {
	text string
	act  func()
}

func (tr trigger) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(tr.text)) {
		tr.act()
	}
	return len(p), nil
}

// The steps share a directory, because loading it is most of their cost.
func TestLifeOfADirectory(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	short := func(args ...string) []string {
		return append([]string{"--dir", dir, "--duration", "300ms", "--warmup", "0"}, args...)
	}
	step := func(name string, f func(*testing.T)) {
		if !t.Run(name, f) {
			t.FailNow()
		}
	}

	step("an interrupted load is recognised and done again", func(t *testing.T) {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		if status := cli.Run(ctx, newRoot(), short("--warehouses", "1"), nil, io.Discard, trigger{"loading", interrupt}); status != cli.ExitFailure {
			t.Fatalf("exit status %d", status)
		}
		o, stderr := runJSON(t, cli.ExitOK, short("--warehouses", "1", "--check", "--duration", "0")...)
		wantText(t, stderr, "did not finish")
		if o.Reused || !o.consistent() || o.TPS != 0 || len(o.Samples) != 0 {
			t.Errorf("want a new, consistent database and no run: %+v", o)
		}
	})

	step("a run reuses it, with a tenth cached", func(t *testing.T) {
		page := filepath.Join(t.TempDir(), "report.html")
		o, _ := runJSON(t, cli.ExitOK, short("--concurrency", "64", "--check", "--report", page)...)
		if !o.Reused || o.Warehouses != 1 || o.Mode != "tasks" || !o.Synced || !o.consistent() || o.RetriesPerTx == nil {
			t.Fatalf("%+v", o)
		}
		if ratio := o.DataBytes / o.CacheBytes; ratio < 9.9 || ratio > 10.1 || o.PageReadsPerOp == 0 && o.Ops > 0 {
			t.Errorf("data is %v times the cache, and a transaction reads %v pages", ratio, o.PageReadsPerOp)
		}
		if len(o.Kinds) != 5 || o.Kinds[0].Name != "new_order" || int(o.TpmC/60*o.Seconds+0.5) != o.Kinds[0].Ops {
			t.Errorf("tpmC %v over %v s does not match %+v", o.TpmC, o.Seconds, o.Kinds)
		}
		html, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		wantText(t, string(html), "<svg", "Stock-Level", "12 of 12", "Machine")
	})

	step("the summary says how the run was made", func(t *testing.T) {
		stdout, stderr := run(t, cli.ExitOK, short("--mode", "goroutines", "--rate", "500", "--no-sync", "--home-warehouse")...)
		wantText(t, stdout, "tpmC", "p99.9", "Order-Status", "as goroutines", "500 tps offered", "Commits were not synced")
		wantText(t, stderr, "reads/s", "hits", "retries/s")
	})

	step("the baseline is fio on the same files", func(t *testing.T) {
		if exec.Command("fio", "--name=probe", "--ioengine=io_uring", "--direct=1", "--device-bytes=4k", "--directory="+t.TempDir()).Run() != nil {
			t.Skip("fio cannot do direct I/O through io_uring here")
		}
		if o, _ := runJSON(t, cli.ExitOK, short("--baseline")...); o.Baseline.IOPS <= 0 || o.Baseline.Ratio != o.TPS/o.Baseline.IOPS {
			t.Errorf("%v tps against %+v", o.TPS, o.Baseline)
		}
	})

	step("another size is refused", func(t *testing.T) {
		_, stderr := run(t, cli.ExitFailure, short("--warehouses", "2")...)
		wantText(t, stderr, "1 warehouse,", "2 warehouses")
	})

	step("Ctrl-C ends the run with its summary", func(t *testing.T) { testInterrupt(t, dir) })
	step("all conditions hold after a kill", func(t *testing.T) { testKill(t, dir) })

	step("damage fails the check", func(t *testing.T) {
		zeroWarehouseTotal(t, dir)
		o, stderr := runJSON(t, cli.ExitFailure, short("--check", "--duration", "0")...)
		if o.Consistent == nil || *o.Consistent || len(o.Violations) != 2 || o.Violations[0].Condition != 1 {
			t.Errorf("want conditions 1 and 8 to fail: %+v", o)
		}
		wantText(t, stderr, "inconsistent")
	})
}

func zeroWarehouseTotal(t *testing.T, dir string) {
	db, err := engine.Open(dir, nil)
	if err != nil {
		t.Fatal(err)
	}
	table, err := db.Table("warehouse", nil)
	if err == nil {
		err = table.Put([]byte{0, 0, 1, 2}, make([]byte, 8))
	}
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
}
