package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// runWith returns the client's report.
func runWith(t *testing.T, args ...string) string {
	t.Helper()
	report := filepath.Join(t.TempDir(), "report")
	p, err := parse(append(args, "-p", "measurement.output_file="+report, "-p", "measurementtype=csv"))
	if err == nil {
		err = run(t.Context(), p)
	}
	if err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(report)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// With dataintegrity, the client checks every field that it reads, and exits if one is wrong.
func TestTheClientsOwnWorkloadsRun(t *testing.T) {
	module, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/pingcap/go-ycsb").Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, layout := range []string{"btree", "leveled"} {
		dir := t.TempDir()
		for _, step := range []struct{ command, file, more, want string }{
			{"load", "a", "batch.size=50", "BATCH_INSERT"},
			{"run", "a", "writeallfields=false", "UPDATE"},
			{"run", "a", "batch.size=5", "BATCH_READ"},
			{"run", "b", "writeallfields=true", "READ"},
			{"run", "c", "readallfields=false", "READ"},
			{"run", "d", "threadcount=1", "INSERT"},
			{"run", "e", "maxscanlength=20", "SCAN"},
			{"run", "f", "readallfields=true", "READ_MODIFY_WRITE"},
		} {
			report := runWith(t, step.command, "-P", filepath.Join(strings.TrimSpace(string(module)), "workloads", "workload"+step.file),
				"-p", "nandu.dir="+dir, "-p", "nandu.layout="+layout, "-p", "nandu.cache=16M", "-p", "nandu.nosync=true",
				"-p", "dataintegrity=true", "-p", "threadcount=4", "-p", step.more)
			if failed := regexp.MustCompile(`\w+_ERROR`).FindString(report); failed != "" || !strings.Contains(report, "\n"+step.want+",") {
				t.Errorf("%s, %+v: %q in %.300s", layout, step, failed, report)
			}
		}
	}
}

func TestAFileMayHaveAByteOrderMarkAndTrailingSpaces(t *testing.T) {
	path := filepath.Join(t.TempDir(), "workload")
	if err := os.WriteFile(path, []byte("\uFEFFrecordcount=7 \r\nfieldcount=2\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	p, err := parse([]string{"load", "-p", "fieldcount=3", "-P", path})
	if err != nil || p.GetInt("recordcount", 0) != 7 || p.GetInt("fieldcount", 0) != 3 {
		t.Errorf("%v, %v", p, err)
	}
}

func TestNumbersThatTheClientWouldPassOverAreRefused(t *testing.T) {
	for args, want := range map[string]string{
		"load -p recordcount=1,000":                               "recordcount=1,000: it must be a whole number",
		"run -p operationcount=9 -p readproportion=0,5":           "readproportion=0,5: it must be a number",
		"run -p operationcount=9 -p threadcount=0":                "threadcount must be at least 1",
		"run -p recordcount=9":                                    "run needs operationcount",
		"load -p recordcount=9 -p insertcount=1 -p threadcount=2": "load needs insertcount, of at least 2",
	} {
		if _, err := parse(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", args, err, want)
		}
	}
}
