package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/cli"
)

// A shell runs commands as a user would, in a directory of its own.
type shell struct {
	t     *testing.T
	stdin io.Reader
}

func newShell(t *testing.T) shell {
	t.Chdir(t.TempDir())
	return shell{t: t, stdin: strings.NewReader("")}
}

func (s shell) piping(text string) shell { return shell{s.t, strings.NewReader(text)} }

func (s shell) run(args ...string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = cli.Run(s.t.Context(), newRoot(), append([]string{"--cache=16MiB"}, args...), s.stdin, &out, &errs)
	return status, out.String(), errs.String()
}

// ok runs line, split at spaces and followed by the arguments in more, and returns its output.
func (s shell) ok(line string, more ...string) string {
	s.t.Helper()
	status, stdout, stderr := s.run(append(strings.Fields(line), more...)...)
	if status != cli.ExitOK {
		s.t.Fatalf("nandu %s: status %d\n%s", line, status, stderr)
	}
	return stdout
}

func (s shell) prints(line, want string) {
	s.t.Helper()
	if got := s.ok(line); got != want {
		s.t.Errorf("nandu %s printed %.300q, want %.300q", line, got, want)
	}
}

func (s shell) fails(wantStatus int, line string, wantErrors ...string) (stdout string) {
	s.t.Helper()
	status, stdout, stderr := s.run(strings.Fields(line)...)
	if status != wantStatus {
		s.t.Errorf("nandu %.100s: status %d, want %d\n%s", line, status, wantStatus, stderr)
	}
	for _, want := range wantErrors {
		if !strings.Contains(stderr, want) {
			s.t.Errorf("nandu %.100s said %q, which lacks %q", line, stderr, want)
		}
	}
	return stdout
}

func (s shell) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s shell) write(path, text string) {
	s.t.Helper()
	s.must(os.MkdirAll(filepath.Dir(path), 0o777))
	s.must(os.WriteFile(path, []byte(text), 0o666))
}

func (s shell) read(path string) string {
	s.t.Helper()
	b, err := os.ReadFile(path)
	s.must(err)
	return string(b)
}

// tree returns a digest of each file under root, and an entry for each directory.
func (s shell) tree(root string) map[string][sha256.Size]byte {
	s.t.Helper()
	digests := map[string][sha256.Size]byte{}
	s.must(fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if digests[path] = [sha256.Size]byte{}; err == nil && entry.Type().IsRegular() {
			digests[path] = sha256.Sum256([]byte(s.read(filepath.Join(root, path))))
		}
		return err
	}))
	return digests
}

func (s shell) changesNothing(work func()) {
	s.t.Helper()
	before := s.tree(".")
	if work(); !maps.Equal(before, s.tree(".")) {
		s.t.Error("files have changed")
	}
}

func decode[T any](s shell, text string) (v T) {
	s.t.Helper()
	s.must(json.Unmarshal([]byte(text), &v))
	return v
}

// numbered returns JSON Lines as export writes them, for the keys from first to before end.
func numbered(first, end int) string {
	var lines strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&lines, `{"key":"k%06d","value":"value of %06[1]d"}`+"\n", i)
	}
	return lines.String()
}

func TestWrongUsageExitsWith2AndCreatesNothing(t *testing.T) {
	sh := newShell(t)
	sh.changesNothing(func() {
		for line, want := range map[string]string{
			"":                             "missing command",
			"exprot db t":                  "did you mean export",
			"get db t":                     "missing KEY",
			"put db t k v w":               `unexpected argument "w"`,
			"put db t k v --cache lots":    `"lots"`,
			"put db t k v --io floppy":     "choose from: auto, uring",
			"put db t k v --layout heap":   "choose from: btree",
			"put db t 0g 00 --hex":         `KEY "0g"`,
			`put db t k \q --escaped`:      `\q is not an escape`,
			"put db t 00 00 -x -e":         "none of the others",
			"scan db t --start b --end a":  "sorts after",
			"scan db t --limit -1":         "--limit",
			"delete db t":                  "exactly one of",
			"delete db t --prefix=":        "exactly one of",
			"delete db t k --drop-table":   "exactly one of",
			"delete db t k --prefix other": "exactly one of",
			"backup db - --json":           "cannot share",
		} {
			sh.fails(cli.ExitUsage, line, want)
		}
	})
}

func TestOnlyCommandsThatFillADatabaseCreateOne(t *testing.T) {
	sh := newShell(t)
	sh.must(os.Mkdir("empty", 0o777))
	sh.changesNothing(func() {
		for _, dir := range []string{"absent", "empty"} {
			for _, line := range []string{"get %s t k", "scan %s t", "export %s t", "export %s t --folder out", "delete %s t k",
				"tables %s", "stats %s", "check %s", "compact %s", "backup %s file", "salvage %s new"} {
				sh.fails(cli.ExitFailure, fmt.Sprintf(line, dir), dir)
			}
		}
	})
}

func TestReadingChangesNoByte(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db t k v")
	sh.changesNothing(func() {
		for _, line := range []string{"get db t k", "scan db t", "export db t", "tables db", "stats db", "check db", "backup db -"} {
			sh.ok(line)
		}
		for _, line := range []string{"get db other k", "scan db other", "export db other"} {
			sh.fails(cli.ExitFailure, line, `no such table: "other"; db has t`)
		}
	})
	sh.fails(cli.ExitFailure, "delete db other k", "no such table")
	sh.prints("tables db", "t\n")
}

func TestEveryCommandHasAnExampleWhoseFlagsExist(t *testing.T) {
	for _, cmd := range newRoot().Commands() {
		if !strings.Contains(cmd.Example, "nandu "+cmd.Name()+" ") {
			t.Errorf("%s has no example", cmd.Name())
		}
		for word := range strings.FieldsSeq(cmd.Example) {
			if name, ok := strings.CutPrefix(word, "--"); ok && name != "" && cmd.Flag(name) == nil {
				t.Errorf("an example of %s uses %s", cmd.Name(), word)
			}
		}
	}
}

func TestCompletionOffersTables(t *testing.T) {
	sh := newShell(t)
	sh.ok("put db prices k v")
	if got := sh.ok("__complete get db", ""); !strings.HasPrefix(got, "prices\n") {
		t.Errorf("got %q", got)
	}
}
