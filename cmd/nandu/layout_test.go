package main

import (
	"os"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
)

func TestATableKeepsTheLayoutAndSettingsItWasCreatedWith(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db a k v")
	sh.ok("put db b k v --layout leveled --memtable-bytes 64k --level-bytes 1M,1500k --picking largest")
	sh.ok("put db b k2 v")
	sh.prints("tables db --long", "a  btree\nb  leveled --memtable-bytes 64KiB --level-bytes 1MiB,1500KiB --picking largest\n")
	sh.fails(cli.ExitFailure, "put db b k v --layout cola", "leveled", "cola")
	sh.fails(cli.ExitUsage, "put new t k v --layout cola --node-bytes 1M", "cola has no use for --node-bytes")
	if _, err := os.Stat("new"); err == nil {
		t.Error("a database was created for settings that were refused")
	}
	if got := sh.ok("__complete put db t k v --layout", ""); !strings.Contains(got, "bepsilon\n") {
		t.Errorf("completions: %q", got)
	}
}

func TestStatsShowsLevelsAndASpeedTierThatWasAddedLater(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db first k v")
	sh.must(os.Mkdir("site", 0o777))
	sh.must(os.WriteFile("site/page", []byte("text"), 0o600))
	sh.ok("import db t site --layout samt --speed-device fast")
	got := sh.ok("stats db")
	for _, want := range []string{"speed tier)", "samt\n", "runs: 1"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestSizesThatTheEngineWouldRefuseAreWrongUsage(t *testing.T) {
	sh := newShell(t)
	sh.fails(cli.ExitUsage, "put db t k v --cache 1M", "--cache 1 MiB is below")
	sh.fails(cli.ExitUsage, "put db t k v --cache 0", "--cache 0 is below")
	sh.fails(cli.ExitUsage, "restore backup db --page-bytes 3000", "--page-bytes must be a power of two")
}

func TestExportToAnEmptyPathIsWrongUsage(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db t k v")
	if stdout := sh.fails(cli.ExitUsage, "export db t --folder=", "--folder is empty"); stdout != "" {
		t.Errorf("it printed %q", stdout)
	}
}
