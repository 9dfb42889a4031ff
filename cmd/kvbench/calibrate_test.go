package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/model/device"
)

const briefCalibration = "calibrate --device-bytes 1M --duration 1ms --rounds 1"

func TestCalibratePrintsSavesAndPlotsOneProfile(t *testing.T) {
	dir := t.TempDir()
	path, page := filepath.Join(dir, "p.json"), filepath.Join(dir, "p.html")
	status, stdout, stderr := run(t, briefCalibration+" --json", "--dir", dir, "--profile", path, "--report", page)
	var printed device.Profile
	if err := json.Unmarshal([]byte(stdout), &printed); status != cli.ExitOK || err != nil {
		t.Fatalf("status %d, %v\n%s", status, err, stderr)
	}
	if saved, err := device.Load(path); err != nil || !reflect.DeepEqual(*saved, printed) {
		t.Errorf("the saved profile (%v) is not the printed one", err)
	}
	if steps := printed.Models.MQSSD.Write.Steps; len(steps) != 5 || steps[4].Concurrency != 16 {
		t.Errorf("1 MiB has room for 16 requests of the third size, but the steps are %+v", steps)
	}
	if html, _ := os.ReadFile(page); strings.Count(string(html), "<svg") != 10 {
		t.Error("the report lacks some of its ten plots")
	}
	if left, _ := os.ReadDir(dir); len(left) != 2 {
		t.Errorf("left behind: %v", left)
	}
	if err := checkProfilePath(path, false); err != nil {
		t.Errorf("an earlier profile may not be replaced: %v", err)
	}
}

func TestCalibrateOverwritesOtherDataOnlyByForce(t *testing.T) {
	for _, flag := range []string{"--device", "--profile"} {
		path := filepath.Join(t.TempDir(), "notes.txt")
		if err := os.WriteFile(path, []byte("mine"), 0o666); err != nil {
			t.Fatal(err)
		}
		status, _, stderr := run(t, briefCalibration+" --profile=", flag, path)
		if text, _ := os.ReadFile(path); status != cli.ExitFailure || !strings.Contains(stderr, "--force") || string(text) != "mine" {
			t.Errorf("%s: status %d, %q, and the file holds %q", flag, status, stderr, text)
		}
		if status, _, stderr := run(t, briefCalibration+" --profile= --force", flag, path); status != cli.ExitOK {
			t.Errorf("%s with --force: status %d, %s", flag, status, stderr)
		}
	}
}

func TestCalibrateNamesWrongUsage(t *testing.T) {
	for args, want := range map[string]string{
		"--device-bytes 64k":       "--device-bytes must be at least 1 MiB",
		"--rounds 0":               "--rounds must be",
		"--duration 0":             "--duration must be",
		"--profile nowhere/p.json": "there is no directory nowhere",
		"--profile .":              "it is a directory",
	} {
		if status, _, stderr := run(t, "calibrate "+args); status != cli.ExitUsage || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want %q", args, status, stderr, want)
		}
	}
}
