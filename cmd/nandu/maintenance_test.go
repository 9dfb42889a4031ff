package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
)

func TestABackupRestoresOntoOtherDevices(t *testing.T) {
	sh := newShell(t)
	sh.piping(numbered(0, 5000)).ok("import db t - --device 0 --device 1")
	sh.ok("put db other k v")
	if size := decode[imageSize](sh, sh.ok("backup db image --json")); size.Bytes != int64(len(sh.read("image"))) {
		t.Errorf("reported %d bytes", size.Bytes)
	}
	sh.ok("restore image narrow")
	sh.piping(sh.ok("backup narrow -")).ok("restore - wide --device a --device b --device c")
	sh.prints("export wide t", numbered(0, 5000))
	sh.prints("tables wide", "other\nt\n")
}

func TestBackupAndRestoreDestroyNothing(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db t k v --device member")
	sh.write("image", "precious")
	sh.changesNothing(func() {
		sh.fails(cli.ExitFailure, "backup db image", "--force")
		sh.fails(cli.ExitFailure, "backup db member --force", "within the database")
		sh.fails(cli.ExitFailure, "backup db db/image", "within the database")
		sh.fails(cli.ExitFailure, "backup db absent/image", "absent/image")
		sh.fails(cli.ExitFailure, "restore image new")
		sh.fails(cli.ExitUsage, "salvage db ./db", "same directory")
		sh.fails(cli.ExitFailure, "restore db image", "restore FILE DIR")
	})
	sh.ok("backup db image --force")
	image := sh.read("image")
	sh.changesNothing(func() {
		sh.fails(cli.ExitFailure, "restore image db", "db")
		sh.piping(image[:len(image)-1]).fails(cli.ExitFailure, "restore - new")
	})
}

func TestCompactShrinksTheFile(t *testing.T) {
	sh := newShell(t)
	sh.piping(strings.Repeat("x", 40<<20)).ok("put db t large --device member")
	sh.ok("put db t small kept")
	sh.ok("delete db t large")
	result := decode[compactResult](sh, sh.ok("compact db --json"))
	info, err := os.Stat("member")
	if sh.must(err); result.AfterBytes > 20<<20 || info.Size() > 20<<20 || result.BeforeBytes < result.AfterBytes {
		t.Errorf("%+v, and the file has %d bytes", result, info.Size())
	}
	sh.prints("scan db t", "small\tkept\n")
}

func TestCheckNamesADamagedPageAndSalvageLosesOnlyItsKeys(t *testing.T) {
	const records = 5000
	sh := newShell(t)
	sh.write("lines", numbered(0, records))
	sh.ok("import db t lines --device member")
	sh.prints("check db", "No damage found.\n")
	sh.prints("salvage db whole", "Copied everything to whole.\n")

	member := sh.read("member")
	at := int64(strings.Index(member, "value of 002500"))
	sh.write("member", strings.ReplaceAll(member, "value of 002500", "value of 002501"))
	var first, end int
	sh.changesNothing(func() {
		found := decode[checkResult](sh, sh.fails(cli.ExitFailure, "check db --json", "damaged in 1 place"))
		if found.OK || len(found.Damage) != 1 {
			t.Fatalf("found %+v", found)
		}
		damage := found.Damage[0]
		first, end = rank(sh, damage.StartHex), rank(sh, damage.EndHex)
		if damage.Table != "t" || !strings.HasSuffix(damage.Device, "member") || damage.Offset != at&^4095 || first > 2500 || end <= 2500 || end-first > 300 {
			t.Errorf("found %+v, for damage at %d", damage, at)
		}
		if text := sh.fails(cli.ExitFailure, "check db"); !strings.HasPrefix(text, `table "t", keys from "k002`) || !strings.Contains(text, fmt.Sprint("member at offset ", damage.Offset)) {
			t.Errorf("printed %q", text)
		}
		for _, line := range []string{"get db t k002500", "scan db t", "export db t", "backup db image"} {
			sh.fails(cli.ExitFailure, line, "damaged")
		}
	})
	if result := decode[salvageResult](sh, sh.ok("salvage db rest --json")); result.Complete || len(result.Lost) != 1 {
		t.Errorf("got %+v", result)
	}
	sh.prints("export rest t", numbered(0, first)+numbered(end, records))
}

// rank counts the undamaged copy's keys before a bound, which need not be a key itself.
func rank(sh shell, boundHex string) int {
	return decode[struct{ Count int }](sh, sh.ok("scan whole t --count --json --hex --end", boundHex)).Count
}
