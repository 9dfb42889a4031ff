package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == trialArgument {
		main()
	}
	m.Run()
}

func TestARunWritesItsResultsAndItsDataIsReused(t *testing.T) {
	dir, out := t.TempDir(), filepath.Join(t.TempDir(), "results")
	compare := func(rows string) (got results, log string) {
		var stdout, stderr bytes.Buffer
		args := strings.Fields("-engines nandu,bbolt -keys 2000 -rounds 2 -duration 40ms -warmup 0 -json -rows " + rows)
		if status := run(t.Context(), append(args, "-dir", dir, "-out", out), &stdout, &stderr); status != cli.ExitOK {
			t.Fatalf("status %d:\n%s", status, &stderr)
		}
		must(t, json.Unmarshal(stdout.Bytes(), &got))
		return got, stderr.String()
	}

	got, log := compare("load,scan-warm")
	if len(got.Rows) != 2 || strings.Count(log, "loaded ") != 2 {
		t.Fatalf("%+v\n%s", got, log)
	}
	for _, s := range got.Rows {
		nandu, bolt := s.Entries[0], s.Entries[1]
		if len(nandu.Rounds) != 2 || bolt.Median <= 0 || len(s.Verdicts) != 1 || s.Verdicts[0].Achieved != nandu.Median/bolt.Median {
			t.Errorf("%+v", s)
		}
	}
	for extension, want := range map[string]string{".md": "| Sorted load", ".json": `"scan-warm"`, ".svg": "Scans of 100 keys, warm"} {
		if text, err := os.ReadFile(out + extension); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q (%v)", extension, want, err)
		}
	}

	if _, log := compare("commit"); strings.Contains(log, "loaded ") {
		t.Errorf("the data was loaded again:\n%s", log)
	}
	if left, _ := filepath.Glob(filepath.Join(dir, "scratch-*")); len(left) > 0 {
		t.Errorf("copies were left behind: %v", left)
	}
}

func TestTheLSMRowsRunOnWhatTheFillLeft(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the cold rows need Linux")
	}
	var stdout, stderr bytes.Buffer
	args := strings.Fields("-engines nandu,pebble,bbolt -lsm-keys 6000 -rounds 1 -duration 40ms -warmup 0 -json -rows fill,ycsb-a,ycsb-e")
	if status := run(t.Context(), args, &stdout, &stderr); status != cli.ExitOK || strings.Contains(stderr.String(), "loaded ") {
		t.Fatalf("status %d:\n%s", status, &stderr)
	}
	var got results
	must(t, json.Unmarshal(stdout.Bytes(), &got))
	if len(got.Rows) != 4 || got.Rows[1].Row != amplificationRow.name || !got.Rows[1].LessIsBetter {
		t.Fatalf("%+v", got.Rows)
	}
	for _, s := range got.Rows {
		if len(s.Entries) != 2 || len(s.Verdicts) != 1 || s.Verdicts[0].Engine != pebbleName {
			t.Errorf("%+v", s)
		}
	}
	for i, e := range got.Rows[0].Entries {
		if e.Median <= 0 || got.Rows[1].Entries[i].Median != e.Rounds[0].WriteAmplification {
			t.Errorf("%+v", e)
		}
	}
}

func TestAGroupStandsForItsRows(t *testing.T) {
	s, err := parseSettings([]string{"-rows", "lsm,commit"}, io.Discard)
	if want := "commit fill ycsb-write ycsb-a ycsb-b ycsb-c ycsb-c-uniform ycsb-e"; err != nil || strings.Join(s.rows, " ") != want {
		t.Errorf("%q, %v", s.rows, err)
	}
}

func TestWrongUsageIsNamed(t *testing.T) {
	for args, want := range map[string]string{
		"-rows lookups":  `no row "lookups"`,
		"-engines lmdb":  `no engine "lmdb"`,
		"-keys 10":       "-keys must be between",
		"-rounds 0":      "at least 1",
		"-out no/such/x": "-out:",
		"quickly":        `unexpected argument "quickly"`,
	} {
		var stdout, stderr bytes.Buffer
		if status := run(t.Context(), strings.Fields(args), &stdout, &stderr); status != cli.ExitUsage || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d, %q; want %q", args, status, &stderr, want)
		}
	}
}
