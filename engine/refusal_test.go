package engine_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/engine"
)

const maxValueBytes = 256 << 20

// fingerprint hashes every file under a directory.
func fingerprint(t *testing.T, dir string) map[string]uint64 {
	t.Helper()
	hashes := map[string]uint64{}
	must(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		var contents []byte
		if err == nil && !d.IsDir() {
			contents, err = os.ReadFile(path)
		}
		hashes[path] = xxhash.Sum64(contents)
		return err
	}))
	return hashes
}

// unchanged fails if fn changes anything under a directory.
func unchanged(t *testing.T, dir string, fn func()) {
	t.Helper()
	before := fingerprint(t, dir)
	fn()
	if after := fingerprint(t, dir); !maps.Equal(before, after) {
		t.Errorf("the files have changed from %v to %v", before, after)
	}
}

// refused fails unless opening dir, which lies under root, gives an error with some words and changes nothing.
func refused(t *testing.T, root, dir string, opts engine.Options, target error, words ...string) {
	t.Helper()
	unchanged(t, root, func() {
		t.Helper()
		db, err := engine.Open(dir, &opts)
		if wantError(t, "Open", err, target, words...); err == nil {
			must(t, db.Close())
		}
	})
}

// members names files in a directory.
func members(dir, prefix string, n int) (paths []string) {
	for i := range n {
		paths = append(paths, filepath.Join(dir, prefix+string(rune('0'+i))))
	}
	return paths
}

// create leaves a closed database of some records.
func create(t *testing.T, dir string, devices []string, keys int) {
	t.Helper()
	db, err := engine.Open(dir, &engine.Options{Devices: devices})
	must(t, err)
	table, err := db.Table(mainTable, nil)
	must(t, err)
	must(t, table.Load(ctx, records(keys)))
	must(t, db.Close())
}

func editFile(t *testing.T, path string, edit func([]byte)) {
	t.Helper()
	contents, err := os.ReadFile(path)
	must(t, err)
	edit(contents)
	must(t, os.WriteFile(path, contents, 0o600))
}

func TestAnOversizedKeyOrValueIsRefusedAtOnce(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		key, value := make([]byte, maxKeyBytes+1), make([]byte, maxValueBytes+1)
		tx := r.begin(true)
		for name, err := range map[string]error{
			"Get": errOf(r.table.Get(key, nil)), "Put": r.table.Put(key, nil), "Delete": r.table.Delete(key),
			"Tx.Get": errOf(tx.Get(r.table, key, nil)), "Tx.Put": tx.Put(r.table, key, nil), "Tx.Delete": tx.Delete(r.table, key),
			"Load": r.table.Load(ctx, model{{nil, nil}, {key, nil}}.all),
		} {
			wantError(t, name, err, engine.ErrTooLarge, "key", "1025", "1024")
		}
		for name, err := range map[string]error{
			"Put": r.table.Put(nil, value), "Tx.Put": tx.Put(r.table, nil, value),
			"Load": r.table.Load(ctx, func(yield func(key, value []byte) bool) { yield(nil, value) }),
		} {
			wantError(t, name, err, engine.ErrTooLarge, "value", "256 MiB")
		}
		must(t, tx.Put(r.table, []byte("a"), []byte("1")))
		must(t, tx.Commit())
		r.want("a=1")
	})
}

func TestARefusedLoadLeavesTheTableAsItWas(t *testing.T) {
	const keys = 10_000
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.cramped())
		thenAlso := func(last func(yield func(key, value []byte) bool)) error {
			return r.table.Load(ctx, func(yield func(key, value []byte) bool) {
				records(keys)(yield)
				last(yield)
			})
		}
		for _, key := range []int{keys - 1, 5} {
			wantError(t, "Load", thenAlso(func(yield func(key, value []byte) bool) { yield(number(key), nil) }), nil, "not sorted", "10001")
			r.want("")
		}
		wantError(t, "a Load overtaken by a Put", thenAlso(func(func(key, value []byte) bool) { r.put("a", "1") }), nil, "not empty")
		wantError(t, "a Load of a table in use", r.table.Load(ctx, records(1)), nil, "not empty")
		r.want("a=1")
		must(t, r.Checkpoint(ctx))
		if used := r.Stats().Space.DataBytes; used > keys*recordBytes/4 {
			t.Errorf("%d bytes are still in use", used)
		}
	})
}

func TestABadTableIsRefused(t *testing.T) {
	r, foreign := newRig(t, config{}), newRig(t, config{}).table
	wantError(t, "an empty name", errOf(r.Table("", nil)), nil, "empty")
	wantError(t, "a long name", errOf(r.Table(strings.Repeat("n", 256), nil)), engine.ErrTooLarge, "255")
	wantError(t, "an unknown layout", errOf(r.Table("new", &engine.TableOptions{Layout: 99})), nil, "layout", "99")
	if names := r.Tables(); len(names) != 1 {
		t.Errorf("the tables are %q", names)
	}
	earlier := r.table
	r.reopen()
	for word, table := range map[string]*engine.Table{"nil": nil, "another database": foreign, "earlier opening": earlier} {
		tx := r.begin(true)
		wantError(t, "Get", errOf(tx.Get(table, nil, nil)), nil, word)
		wantError(t, "Put", tx.Put(table, nil, nil), nil, word)
		wantError(t, "Cursor", tx.Cursor(table, engine.Range{}).Err(), nil, word)
		wantError(t, "Task.Put", r.Go(func(task *engine.Task) error { return task.Put(table, nil, nil) }).Wait(), nil, word)
	}
}

func TestBadOptionsAreRefusedAndCreateNothing(t *testing.T) {
	root := t.TempDir()
	dir, device := filepath.Join(root, "new", "db"), filepath.Join(root, "device")
	for word, opts := range map[string]engine.Options{
		"8 MiB":          {CacheBytes: 8<<20 - 1},
		"CacheBytes":     {CacheBytes: -1},
		"power of two":   {PageBytes: 12 << 10},
		"PageBytes":      {PageBytes: 128 << 10},
		"Workers":        {Workers: -1},
		"backend":        {IO: 99},
		"named twice":    {Devices: []string{device, device}},
		"is empty":       {Devices: []string{""}},
		"nowhere":        {Devices: []string{device, filepath.Join(root, "nowhere", "device")}},
		"regular file":   {Devices: []string{root}},
		"no database in": {ReadOnly: true},
	} {
		refused(t, root, dir, opts, nil, word)
	}
}

func TestADatabaseOrDeviceThatIsOpenElsewhereIsLocked(t *testing.T) {
	// Each Open waits a moment for the lock, so they run together.
	t.Parallel()
	root := t.TempDir()
	cfg := config{Options: engine.Options{Devices: members(root, "member", 1)}}
	r := openRig(t, filepath.Join(root, "db"), cfg)
	r.put("a", "1")
	second := filepath.Join(root, "second")
	must(t, r.start(5, func(i int, _ caller) error {
		switch i {
		case 0:
			wantError(t, "Open", errOf(engine.Open(r.dir, nil)), engine.ErrLocked)
		case 2:
			wantError(t, "Open to read", errOf(engine.Open(r.dir, &engine.Options{ReadOnly: true})), engine.ErrLocked)
		case 4:
			wantError(t, "Open on its device", errOf(engine.Open(second, &cfg.Options)), engine.ErrLocked, "member0")
		}
		return nil
	})())
	wantError(t, "the second directory", errOf(os.Stat(second)), fs.ErrNotExist)
	r.want("a=1")
}

func TestAMissingOrForeignMemberIsNamed(t *testing.T) {
	root := t.TempDir()
	dir, own, foreign := filepath.Join(root, "db"), members(root, "own", 3), members(root, "foreign", 3)
	create(t, dir, own, 3000)
	create(t, filepath.Join(root, "other"), foreign, 1)

	refused(t, root, dir, engine.Options{Devices: []string{own[0], own[2]}}, nil, "missing", "own1")
	refused(t, root, dir, engine.Options{Devices: []string{own[0], foreign[1], own[2]}}, nil, "foreign1", "is foreign")
	refused(t, root, dir, engine.Options{Devices: foreign}, nil, "foreign0", "is foreign")
	moved := filepath.Join(root, "moved")
	must(t, os.Rename(own[1], moved))
	refused(t, root, dir, engine.Options{}, nil, "missing", "own1")

	r := openRig(t, dir, config{Options: engine.Options{Devices: []string{own[2], moved, own[0]}}})
	r.cfg.Devices = nil // they are remembered
	r.reopen()
	r.wantRecords(r.begin(false), 3000)
}

func TestAFileThatHoldsOtherDataIsLeftAlone(t *testing.T) {
	root := t.TempDir()
	letter, taken := filepath.Join(root, "letter.txt"), members(root, "taken", 1)
	must(t, os.WriteFile(letter, []byte("Dear reader,\n"), 0o600))
	create(t, filepath.Join(root, "other"), taken, 1)
	dir := filepath.Join(root, "db")
	refused(t, root, dir, engine.Options{Devices: []string{filepath.Join(root, "blank"), letter}}, nil, "letter.txt", "holds data")
	refused(t, root, dir, engine.Options{Devices: taken}, nil, "taken0", "another Nandu database")
}

func TestAPathThatCannotBeADirectoryIsNamed(t *testing.T) {
	root := t.TempDir()
	dir := filepath.Join(root, "db")
	create(t, dir, nil, 1)
	var image bytes.Buffer
	db, err := engine.Open(dir, nil)
	must(t, err)
	must(t, db.Backup(ctx, &image))
	must(t, db.Close())

	each := func(path, words string) {
		t.Helper()
		for _, path := range []string{path, filepath.Join(path, "below", "db")} {
			for name, err := range map[string]error{
				"Open":         errOf(engine.Open(path, nil)),
				"Open to read": errOf(engine.Open(path, &engine.Options{ReadOnly: true})),
				"Restore":      engine.Restore(ctx, bytes.NewReader(image.Bytes()), path, nil),
				"Salvage from": errOf(engine.Salvage(ctx, path, filepath.Join(root, "new"), nil)),
				"Salvage to":   errOf(engine.Salvage(ctx, dir, path, nil)),
			} {
				wantError(t, name, err, nil, words)
			}
		}
	}
	file := filepath.Join(dir, "nandu.data")
	unchanged(t, root, func() { each(file, file+" is a file, not a directory") })

	link := filepath.Join(root, "link")
	if err := os.Symlink(filepath.Join(root, "unmounted"), link); err != nil {
		t.Skip("there are no symbolic links here:", err)
	}
	each(link, link+" is a link to something that does not exist")
	must(t, os.Mkdir(filepath.Join(root, "unmounted"), 0o700))
	create(t, link, nil, 1)
}

func TestANewerFormatIsRefused(t *testing.T) {
	root := t.TempDir()
	devices := members(root, "member", 1)
	create(t, root, devices, 1)
	editFile(t, devices[0], func(contents []byte) {
		// These fields of a label keep their place in every version.
		const labelSpacing, version, checksum = 32 << 10, 8, 4088
		for _, label := range [][]byte{contents, contents[labelSpacing:]} {
			binary.LittleEndian.PutUint32(label[version:], binary.LittleEndian.Uint32(label[version:])+1)
			binary.LittleEndian.PutUint64(label[checksum:], xxhash.Sum64(label[:checksum]))
		}
	})
	refused(t, root, root, engine.Options{}, nil, "newer", "upgrade")
}

func TestADamagedPageIsNamedAndTheRestStaysUsable(t *testing.T) {
	const keys, damaged = 3000, 1500
	root := t.TempDir()
	devices := members(root, "member", 1)
	create(t, root, devices, keys)
	editFile(t, devices[0], func(contents []byte) { contents[bytes.Index(contents, recordValue(damaged))] ^= 1 })

	db, err := engine.Open(root, nil)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	table, err := db.Table(mainTable, nil)
	must(t, err)
	for name, err := range map[string]error{
		"Get": errOf(table.Get(number(damaged), nil)), "Put": table.Put(number(damaged), nil),
		"Backup": db.Backup(ctx, io.Discard), "Check": db.Check(ctx),
		"DeleteRange": db.Update(ctx, func(tx *engine.Tx) error { return tx.DeleteRange(table, engine.Range{}) }),
		"a Scan whose error is ignored": db.Update(ctx, func(tx *engine.Tx) error {
			_ = tx.Delete(table, number(0))
			describe(tx.Scan(table, engine.Range{}))
			return nil
		}),
	} {
		wantError(t, name, err, engine.ErrCorrupt, "member0", "offset")
	}
	must(t, errOf(table.Get(number(0), nil)))
	must(t, table.Put(number(keys), nil))
}

func TestReadOnlyRefusesEveryWriteAndChangesNoByte(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.put("a", "1")
		reader := r.begin(false)
		wantError(t, "Put in a reader", reader.Put(r.table, nil, nil), engine.ErrReadOnly)
		wantError(t, "DeleteRange in a reader", reader.DeleteRange(r.table, engine.Range{}), engine.ErrReadOnly)
		must(t, r.Close())

		r.cfg.ReadOnly = true
		unchanged(t, r.dir, func() {
			beside, err := engine.Open(r.dir, &r.cfg.Options)
			must(t, err)
			r.open()
			r.want("a=1")
			for name, err := range map[string]error{
				"Put": r.table.Put(nil, nil), "Delete": r.table.Delete(nil), "Load": r.table.Load(ctx, records(1)),
				"Table": errOf(r.Table("new", nil)), "DropTable": r.DropTable(mainTable), "Begin": errOf(r.Begin(ctx, true)),
				"Checkpoint": r.Checkpoint(ctx), "Compact": r.Compact(ctx),
			} {
				wantError(t, name, err, engine.ErrReadOnly)
			}
			for _, err := range []error{r.Check(ctx), r.Backup(ctx, io.Discard), r.Close(), beside.Close()} {
				must(t, err)
			}
		})
	})
}
