package main

import (
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/txn"
)

func TestGetPrintsExactlyWhatWasPut(t *testing.T) {
	sh := newShell(t)
	sh.prints("put db t apple red", "")
	sh.prints("get db t apple", "red")
	sh.piping("\x00\xff\r\n").ok("put db t apple")
	sh.prints("get db t apple", "\x00\xff\r\n")
	sh.piping("not this").ok("put db t", "", "")
	sh.prints("scan db t --limit 1", "\t\n")

	sh.ok("delete db t apple")
	sh.ok("delete db t apple")
	if out := sh.fails(cli.ExitFailure, "get db t apple", `key not found: "apple"`); out != "" {
		t.Errorf("printed %q", out)
	}
}

func TestBinaryKeysPrintSafelyAndCanBeTypedBack(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db t --hex 1b5b324aff5c09 c3a90a")
	const shown = `\x1b[2J\xff\\\t`
	sh.prints("scan db t", shown+"\té\\n\n")
	sh.prints("scan db t --hex --prefix 1b", "1b5b324aff5c09\tc3a90a\n")
	sh.prints("get db t --escaped "+shown, "é\n")
	sh.fails(cli.ExitFailure, "get db t "+shown, "add --escaped")
	sh.ok(`put db t C:\new literal`)
	sh.prints(`get db t -e C:\\new`, "literal")
}

func TestScanSelectsAndCounts(t *testing.T) {
	sh := newShell(t)
	for _, key := range []string{"a", "b1", "b2", "b3", "c"} {
		sh.ok("put db t", key, "v")
	}
	for flags, want := range map[string]string{
		"":                             "a b1 b2 b3 c",
		"--reverse --limit 2":          "c b3",
		"--limit 0":                    "",
		"--prefix b --reverse":         "b3 b2 b1",
		"--start b2 --end c":           "b2 b3",
		"--prefix b --start b2":        "b2 b3",
		"--prefix b --end b2":          "b1",
		"--prefix b --start a --end d": "b1 b2 b3",
		"--prefix a --start c":         "",
		"--prefix b --count":           "3",
		"--count --json":               `{"count":5}`,
	} {
		if got := strings.Join(strings.Fields(sh.ok("scan db t --keys-only "+flags)), " "); got != want {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
	type listing struct {
		Records []map[string]string
		Count   int
	}
	if got := decode[listing](sh, sh.ok("scan db t --json --start b3")); got.Count != 2 || got.Records[1]["key"] != "c" || got.Records[1]["value"] != "v" {
		t.Errorf("got %v", got)
	}
	if got := decode[listing](sh, sh.ok("scan db t --json --keys-only")); len(got.Records) != 5 || len(got.Records[0]) != 1 {
		t.Errorf("got %v", got)
	}
}

func TestDeleteTakesARangeOrATable(t *testing.T) {
	sh := newShell(t)
	sh.piping(numbered(0, 30)).ok("import db t -")
	sh.ok("delete db t --prefix k00001")
	sh.ok("delete db t --prefix k00000 --start k00002")
	sh.prints("export db t", numbered(0, 10)+numbered(20, 30))
	sh.ok("delete db t --drop-table")
	sh.prints("tables db --json", "{\n  \"tables\": [],\n  \"layouts\": {}\n}\n")
}

func TestRefusedPutsCreateNothing(t *testing.T) {
	sh := newShell(t)
	sh.changesNothing(func() {
		sh.fails(cli.ExitFailure, "put db t "+strings.Repeat("k", 1025)+" v", "key too large")
		sh.fails(cli.ExitFailure, "put db "+strings.Repeat("t", txn.MaxNameBytes+1)+" k v", "1 to 255 bytes")
		sh.fails(cli.ExitUsage, "put db t k v --cache 1MiB", "8 MiB")
	})
	sh.ok("put db", strings.Repeat("t", txn.MaxNameBytes), strings.Repeat("k", 1024), "v")
}

func TestStatsShowsWhatTheDatabaseWasMadeWith(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db t k v --device one --device two --page-bytes 16KiB")
	stats := decode[engine.Stats](sh, sh.ok("stats db --json --io sync"))
	if len(stats.Devices) != 2 || stats.PageBytes != 16<<10 || stats.IOBackend != "sync" || stats.Cache.CapacityBytes != 16<<20 {
		t.Errorf("got %+v", stats)
	}
	if text := sh.ok("stats db"); !strings.Contains(text, "16 KiB") || !strings.Contains(text, stats.Devices[1].Path) {
		t.Errorf("got %s", text)
	}
}
