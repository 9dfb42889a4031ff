package formattest

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

// A fixture is a zip file of these: what is expected, and a database's directory or a backup.
const (
	expectedName = "expected.json"
	databaseName = "db"
	backupName   = "backup"

	releasedDir = "testdata/format"
)

func TestFixturesWrittenNowHoldEveryRecord(t *testing.T) {
	dir := t.TempDir()
	writeFixtures(t, dir)
	checkFixtures(t, dir)
	if version := os.Getenv("NANDU_WRITE_FIXTURES"); version != "" && !t.Failed() {
		// CopyFS refuses to overwrite.
		must(t, os.CopyFS(filepath.Join(releasedDir, version), os.DirFS(dir)))
	}
}

func TestFixturesOfEarlierReleasesHoldEveryRecord(t *testing.T) {
	versions, err := os.ReadDir(releasedDir)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("no format has been released")
	}
	must(t, err)
	for _, version := range versions {
		t.Run(version.Name(), func(t *testing.T) { checkFixtures(t, filepath.Join(releasedDir, version.Name())) })
	}
}

func writeFixtures(t *testing.T, dir string) {
	var sums []byte
	write := func(name string, s *sample, files map[string][]byte) {
		var err error
		files[expectedName], err = json.Marshal(s.expected())
		must(t, err)
		archive := zipOf(t, files)
		must(t, os.WriteFile(filepath.Join(dir, name+".zip"), archive, 0o644))
		sums = fmt.Appendf(sums, "%x  %s.zip\n", sha256.Sum256(archive), name)
	}
	database := func(name string, s *sample, disk *simdisk.Disk) {
		manifest, err := os.ReadFile(filepath.Join(s.dir, "nandu.json"))
		must(t, err)
		files := map[string][]byte{databaseName + "/nandu.json": manifest}
		for _, member := range s.members {
			files[databaseName+"/"+member] = disk.Contents(member)
		}
		write(name, s, files)
	}

	s := newSample(t, shape{tables: layouts, records: 1000, members: 1})
	s.wantLevels()
	database("layouts-log", s, s.crashed())
	write("backup", s, map[string][]byte{backupName: s.backup()})
	database("layouts-clean", s, s.closed())

	s = newSample(t, shape{tables: layouts[:2], records: 400, members: 3, pageBytes: 16 << 10})
	database("striped-log", s, s.crashed())
	database("striped-clean", s, s.closed())

	s = newSample(t, shape{tables: []engine.TableOptions{layouts[0], layouts[1], layouts[5]}, records: 400, members: 1, speedMembers: 2})
	if !slices.ContainsFunc(s.db.Stats().Tables, func(t engine.TableStats) bool { return len(t.Levels) > 0 && t.Levels[0].SpeedBytes > 0 }) {
		t.Error("no level lies on the speed tier")
	}
	database("speed-log", s, s.crashed())
	database("speed-clean", s, s.closed())

	must(t, os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums, 0o644))
}

// wantLevels fails unless each table that can has both a memtable and data below level 0.
func (s *sample) wantLevels() {
	for _, t := range s.db.Stats().Tables {
		deep := len(t.Levels) > 1 && slices.ContainsFunc(t.Levels[1:], func(l engine.LevelStats) bool { return l.Tables > 0 })
		if t.Layout != engine.BTree && (!deep || t.MemtableBytes == 0) {
			s.t.Errorf("the sample leaves parts of the format out: %+v", t)
		}
	}
}

func zipOf(t *testing.T, files map[string][]byte) []byte {
	var b bytes.Buffer
	archive := zip.NewWriter(&b)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		w, err := archive.Create(name)
		must(t, err)
		_, err = w.Write(files[name])
		must(t, err)
	}
	must(t, archive.Close())
	return b.Bytes()
}

func checkFixtures(t *testing.T, dir string) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.zip"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("%s holds no fixtures: %v", dir, err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { checkFixture(t, path) })
	}
}

// checkFixture reads a fixture as it is, after recovery, and after it has been rewritten.
func checkFixture(t *testing.T, path string) {
	archive, err := zip.OpenReader(path)
	must(t, err)
	defer archive.Close()
	scratch := t.TempDir()
	must(t, os.CopyFS(scratch, archive))
	var want expected
	text, err := fs.ReadFile(archive, expectedName)
	must(t, errors.Join(err, json.Unmarshal(text, &want)))

	dir := filepath.Join(scratch, databaseName)
	if backup, err := fs.ReadFile(archive, backupName); err == nil {
		must(t, engine.Restore(t.Context(), bytes.NewReader(backup), dir, options()))
	}
	for _, readOnly := range []bool{true, false} {
		opts := options()
		opts.ReadOnly = readOnly
		db, err := engine.Open(dir, opts)
		must(t, err)
		defer db.Close()
		if replayed, want := db.Stats().Log.ReplayedBytes > 0, strings.HasSuffix(path, "-log.zip"); replayed != want {
			t.Errorf("a log was replayed: %v, want %v", replayed, want)
		}
		if want.verify(t, db); !readOnly {
			must(t, db.Compact(t.Context()))
			want.verify(t, db)
		}
		must(t, db.Close())
	}
}
