package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/model/device"
)

// decoded runs a command with --json, and returns its result as a T.
func decoded[T any](t *testing.T, args string, more ...string) (got T) {
	t.Helper()
	status, stdout, stderr := run(t, args+" --json", more...)
	if err := json.Unmarshal([]byte(stdout), &got); status != cli.ExitOK || err != nil {
		t.Fatalf("%s: status %d, %v\n%s", args, status, err, stderr)
	}
	return got
}

func fileWith(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// madeUpProfile saves the profile of a drive that serves 16 requests at once.
func madeUpProfile(t *testing.T) string {
	var samples []device.Sample
	for _, write := range []bool{false, true} {
		for _, k := range []int{1, 4, 16, 64} {
			for _, size := range []int{4 << 10, 64 << 10, 1 << 20} {
				rate := device.BytesPerSec(device.Affine{SetupMicros: 80 / float64(min(k, 16)), PageMicros: 2}, float64(size), 1)
				samples = append(samples, device.Sample{Write: write, Concurrency: k, RequestBytes: size, BytesPerSec: rate})
			}
		}
	}
	profile, err := device.Fit(samples)
	path := filepath.Join(t.TempDir(), "profile.json")
	if err == nil {
		err = profile.Save(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestModelWADefaultsToThePapersSettings(t *testing.T) {
	got := decoded[waResult](t, "model wa --layout leveled --keys 1e8 --item-bytes 1000 --zipf 0")
	want := []float64{1, 1, 1.62, 4.77, 6.22, 6.32, 4.89}
	if !slices.EqualFunc(got.Sources, want, func(a, b float64) bool { return math.Abs(a/b-1) < 0.005 }) || math.Abs(got.WA-25.82) > 0.02 {
		t.Errorf("%v from %v", got.WA, got.Sources)
	}
	for _, layout := range []string{"single-level", "universal", "cola", "samt"} {
		got := decoded[waResult](t, "model wa --keys 1M --zipf 0.99 --layout "+layout)
		if got.Sources[0] != 1 || got.WA <= 2 || got.Worst.WA <= got.WA && layout != "universal" || got.Engine.RA > got.RA || got.RA > got.Worst.RA {
			t.Errorf("%s: %+v", layout, got)
		}
	}
}

func TestOptimisedSizesCreateATableAsPrinted(t *testing.T) {
	got := decoded[waResult](t, "model wa --optimize")
	if got.WA > 23.7 || got.Before.WA < 25.8 {
		t.Errorf("from %v to %v", got.Before.WA, got.WA)
	}
	sizes := strings.Join(strings.Fields(strings.Trim(fmt.Sprint(got.LevelBytes), "[]")), ", ")
	if want := "&engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 4194304, LevelBytes: []int64{" + sizes + "}}"; got.TableOptions != want {
		t.Errorf("printed %s, want %s", got.TableOptions, want)
	}
	if again := decoded[waResult](t, "model wa", "--level-bytes", sizes); again.WA != got.WA {
		t.Errorf("given back, the sizes give %v and not %v", again.WA, got.WA)
	}
	db, err := engine.Open(t.TempDir(), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Table("t", &engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 4 << 20, LevelBytes: got.LevelBytes}); err != nil {
		t.Error(err)
	}
}

func TestMeasuredPopularityIsReadAndItsNameStaysText(t *testing.T) {
	counts, page := fileWith(t, "&lt;i&gt;", strings.Repeat("7 key\n", 50_000)), filepath.Join(t.TempDir(), "page.html")
	got, want := decoded[waResult](t, "model wa", "--popularity", counts, "--report", page), decoded[waResult](t, "model wa --keys 50k")
	if got.Keys != 50_000 || math.Abs(got.WA-want.WA) > 1e-6 {
		t.Errorf("%v keys and %v, where uniform keys give %v", got.Keys, got.WA, want.WA)
	}
	if html, err := os.ReadFile(page); !strings.Contains(string(html), "&amp;lt;i&amp;gt;") || !strings.Contains(string(html), "<svg") {
		t.Errorf("the report (%v) lacks the escaped name or the plot", err)
	}
	status, _, stderr := run(t, "model wa --popularity", fileWith(t, "bad.txt", "3\nmany\n"))
	if status != cli.ExitFailure || !strings.Contains(stderr, "bad.txt: line 2") {
		t.Errorf("status %d: %s", status, stderr)
	}
}

func TestAdviceFollowsTheMix(t *testing.T) {
	profile := madeUpProfile(t)
	reads := decoded[advice](t, "model advise --keys 2M --cache 25M --workers 2 --lookups 1", "--profile", profile)
	writes := decoded[advice](t, "model advise --keys 2M --cache 25M --workers 2 --inserts 1", "--profile", profile)
	if reads.TableOptions != "&engine.TableOptions{Layout: engine.BTree}" || writes.Layout == engine.BTree || writes.Design != writes.Rows[0].Design {
		t.Errorf("for lookups %s, and for writes %s", reads.TableOptions, writes.TableOptions)
	}
}

func TestImpossibleModelsAreRefusedByName(t *testing.T) {
	profile := madeUpProfile(t)
	for args, want := range map[string]string{
		"wa --layout btree":                    "not an LSM tree",
		"wa --layout heap":                     `no layout "heap"`,
		"wa --keys 0":                          "--keys must be positive",
		"wa --item-bytes 0":                    "--item-bytes must be positive",
		"wa --zipf NaN":                        "skew must be",
		"wa --fanout 1":                        "--fanout is 1",
		"wa --fanout 0":                        "--fanout must be positive",
		"wa --item-bytes 8M":                   "cannot hold an item",
		"wa --level-bytes 9M,8M":               "must not shrink",
		"wa --level-bytes 9M,big":              `"big" is not a size`,
		"wa --layout cola --optimize":          "only for layout leveled",
		"wa --popularity counts --zipf 1":      "give only one",
		"advise --inserts 1 --profile=":        "--profile is missing",
		"advise":                               "give the workload's mix",
		"advise --inserts -1 --lookups 2":      "not negative",
		"advise --inserts 1 --cache 1M":        "below the minimum",
		"advise --inserts 1 --keys 0":          "number of keys",
		"advise --inserts 1 --concurrency 0":   "concurrency must be",
		"advise --scans 1 --scan-items 0":      "--scan-items must be",
		"advise --inserts 1 --item-bytes 512G": "an item must",
	} {
		words := strings.Fields(args)
		if words[0] == "advise" {
			words = slices.Insert(words, 1, "--profile", profile)
		}
		if status, stdout, stderr := run(t, "model", words...); status != cli.ExitUsage || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want %q", args, status, stderr, want)
		}
	}
	status, _, stderr := run(t, "model advise --inserts 1 --profile", fileWith(t, "empty.json", `{"version": 1}`))
	if status != cli.ExitFailure || !strings.Contains(stderr, "empty.json: models.") {
		t.Errorf("status %d: %s", status, stderr)
	}
	for _, scale := range []string{"0", "-1", "NaN", "1e9"} {
		if status, _, stderr := run(t, "experiment picking --scale "+scale); status != cli.ExitUsage || !strings.Contains(stderr, "--scale must be") {
			t.Errorf("--scale %s: status %d, %q", scale, status, stderr)
		}
	}
}

func TestAdviseExperimentMeasuresEachFirstChoiceBesideEveryLayout(t *testing.T) {
	type row struct {
		Workload, Design string
		Rank             int
		OfBest           float64 `json:"ratio_to_best"`
	}
	got := decoded[struct{ Rows []row }](t, "experiment advise --keys 2000 --concurrency 4 --warmup 0 --duration 10ms", "--profile", madeUpProfile(t))
	for _, mix := range []string{"read-heavy", "write-heavy", "scan-heavy"} {
		rows := slices.DeleteFunc(slices.Clone(got.Rows), func(r row) bool { return r.Workload != mix })
		layouts := map[string]bool{}
		for _, r := range rows {
			layouts[strings.Split(r.Design, ",")[0]] = true
		}
		if len(layouts) != 7 || rows[0].Rank != 1 || slices.ContainsFunc(rows, func(r row) bool { return r.OfBest > 1 }) {
			t.Errorf("%s: %+v", mix, rows)
		}
	}
}

func TestPickingExperimentComparesThreePoliciesInItsReport(t *testing.T) {
	page := filepath.Join(t.TempDir(), "page.html")
	got := decoded[struct {
		Rows []struct{ WA, Keys float64 }
	}](t, "experiment picking --scale 0.004", "--report", page)
	if len(got.Rows) != 12 || got.Rows[11].Keys != 1000 || got.Rows[11].WA <= 1 {
		t.Errorf("%+v", got.Rows)
	}
	if html, err := os.ReadFile(page); !strings.Contains(string(html), "least-overlap") || !strings.Contains(string(html), "<svg") {
		t.Errorf("the report (%v) lacks a policy or the plot", err)
	}
}
