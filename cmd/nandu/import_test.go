package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"go/build"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/keys"
)

// withTable opens a database without the command's help.
func (s shell) withTable(dir string, work func(*engine.DB, *engine.Table) error) {
	s.t.Helper()
	db, err := engine.Open(dir, &engine.Options{CacheBytes: 16 << 20})
	s.must(err)
	defer func() { s.must(db.Close()) }()
	table, err := db.Table("t", nil)
	s.must(err)
	s.must(work(db, table))
}

func (s shell) digests(dir string) map[string][sha256.Size]byte {
	s.t.Helper()
	digests := map[string][sha256.Size]byte{}
	s.withTable(dir, func(db *engine.DB, table *engine.Table) error {
		return db.View(s.t.Context(), func(tx *engine.Tx) error {
			for key, value := range tx.Scan(table, engine.Range{}) {
				digests[string(key)] = sha256.Sum256(value)
			}
			return tx.Err()
		})
	})
	return digests
}

func TestTheGoSourceTreeComesBackByteForByte(t *testing.T) {
	source := filepath.Join(build.Default.GOROOT, "src")
	if _, err := os.Stat(source); err != nil || testing.Short() {
		t.Skip("it takes a few seconds, and the Go installation:", err)
	}
	sh := newShell(t)
	want := sh.tree(source)
	maps.DeleteFunc(want, func(_ string, digest [sha256.Size]byte) bool { return digest == [sha256.Size]byte{} })

	result := decode[importResult](sh, sh.ok("import db t --json --device 0 --device 1 --device 2 --device 3", source))
	if got := sh.digests("db"); !maps.Equal(got, want) || result.Records != int64(len(want)) {
		t.Fatalf("of %d files, %d were imported and %d came back, not all the same", len(want), result.Records, len(got))
	}
	for i := range 4 {
		if info, err := os.Stat(fmt.Sprint(i)); err != nil || info.Size() < result.Bytes/4 {
			t.Errorf("member %d does not hold its share of %d bytes: %v", i, result.Bytes, err)
		}
	}
	sh.prints("get db t net/http/server.go", sh.read(filepath.Join(source, "net/http/server.go")))
}

func TestExportThenImportIsTheIdentityForAnyBytes(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	pieces := []string{"a", "é", "🙂", `"`, `\`, "\n", "\r", "\x00", "\uFEFF", "\uFFFD", "\u2028", "\xff", "\xed\xa0\x80"}
	draw := func(most int) (b []byte) {
		kinds := 1 + random.IntN(len(pieces))
		for range random.IntN(most) {
			b = append(b, pieces[random.IntN(kinds)]...)
		}
		return b
	}
	records := map[string][]byte{"": nil, strings.Repeat("\xff", 1024): bytes.Repeat(draw(100), 20_000)}
	for b := range 256 {
		records[string([]byte{byte(b)})] = []byte{byte(b)}
		records[string(draw(200))] = draw(5000)
	}
	sh := newShell(t)
	sh.withTable("db", func(db *engine.DB, table *engine.Table) error {
		return db.Update(t.Context(), func(tx *engine.Tx) (err error) {
			for key, value := range records {
				err = errors.Join(err, tx.Put(table, []byte(key), value))
			}
			return err
		})
	})
	lines := sh.ok("export db t")
	sh.write("t.jsonl", lines)
	sh.ok("import loaded t t.jsonl")
	sh.piping(lines).ok("import piped t -")
	want := sh.digests("db")
	if len(want) != len(records) || !maps.Equal(sh.digests("loaded"), want) || !maps.Equal(sh.digests("piped"), want) {
		t.Fatal("the copies differ from the original")
	}
}

func TestImportMergesAndTheLastRecordWins(t *testing.T) {
	sh := newShell(t)
	sh.write("empty", "")
	sh.prints("import db t empty", "Imported 0 records into table \"t\".\n")
	sh.write("twice", `{"key":"k000001","value":"first"}`+"\n"+numbered(1, 3))
	sh.ok("import db t twice")
	sh.ok("put db t k000003 old")
	sh.write("more", numbered(3, 5))
	sh.prints("import db t more", "Imported 2 records (44 B) into table \"t\".\n")
	sh.prints("export db t", numbered(1, 5))
}

func TestABadFileChangesNothing(t *testing.T) {
	sh := newShell(t)
	sh.ok("put old t k v")
	sh.write("bad.jsonl", numbered(0, 20_000)+"\noops\n")
	sh.write("huge/small", "fine")
	sh.changesNothing(func() {
		for _, dir := range []string{"old", "new"} {
			sh.fails(cli.ExitFailure, "import "+dir+" other bad.jsonl", "bad.jsonl: line 20002: ", "Nothing has been stored")
			sh.fails(cli.ExitFailure, "import "+dir+" other absent", "absent", "Nothing has been stored")
			sh.piping("key,value\n").fails(cli.ExitFailure, "import "+dir+" other -", "line 1: ", "Nothing has been stored")
		}
		sh.fails(cli.ExitFailure, "import old other old", "own directory")

		sh.write("huge/too-big", "")
		sh.must(os.Truncate("huge/too-big", keys.MaxValueBytes+1))
		sh.fails(cli.ExitFailure, "import new t huge", `file "too-big": value too large: the limit is 256 MiB`, "Nothing has been stored")
		sh.must(os.Remove("huge/too-big"))
	})
}

func TestABrokenStreamIsStoredExactlyUpToTheBreak(t *testing.T) {
	sh := newShell(t)
	good := numbered(0, 20_000)
	sh.piping("\n"+good+"\n{}\n"+numbered(20_000, 20_010)).fails(cli.ExitFailure, "import db t -",
		"standard input: line 20003: ", "Stored: 20,000 records", "through line 20001, and nothing after")
	sh.prints("export db t", good)

	sh.stdin = io.MultiReader(strings.NewReader(numbered(0, 3)+`{"key`), iotest.ErrReader(errors.New("cable cut")))
	sh.fails(cli.ExitFailure, "import db other -", "line 4: cable cut", "Stored: 3 records")
	sh.prints("export db other", numbered(0, 3))
}

func TestAFolderIsImportedWithoutTheDatabaseInIt(t *testing.T) {
	sh := newShell(t)
	for _, path := range []string{"a/b", "a.go", "a0", "a/c/d", "é f"} { // a directory's order is not its keys'
		sh.write("site/"+path, "text of "+path)
	}
	sh.write("site/empty", "")
	want := sh.tree("site")
	if err := os.Symlink("a.go", "site/link"); err != nil {
		t.Log("going on without a link:", err)
	}
	sh.ok("import site/db t site --device site/member")
	if _, _, stderr := sh.run("import", "site/db", "t", "site"); !strings.Contains(stderr, `Skipping "member": part of the database`) {
		t.Errorf("the second import said %q", stderr)
	}
	sh.prints("export site/db t --folder copy", "Exported 6 records (81 B) to copy.\n")
	if !maps.Equal(sh.tree("copy"), want) {
		t.Errorf("the copy differs: %s", sh.ok("scan site/db t"))
	}
}

func TestExportToAFolderStaysInItAndReplacesNothing(t *testing.T) {
	sh := newShell(t)
	sh.write("out/taken", "mine")
	absolute, err := filepath.Abs("escaped")
	sh.must(err)
	keys := []string{"../escaped", absolute, "a//b", "a/", ".", "", "taken"}
	for i, key := range keys {
		sh.ok("put db", fmt.Sprint(i), key, "v")
	}
	sh.changesNothing(func() {
		for i := range keys {
			sh.fails(cli.ExitFailure, fmt.Sprintf("export db %d --folder out", i), `key "`, "before that: 0 records")
		}
	})
}
