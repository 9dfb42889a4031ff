package engine_test

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// withSpeedTier leaves a closed database of 100 records under root, to which two speed devices were added later.
func withSpeedTier(t *testing.T, root, name string) (dir string, speed []string) {
	t.Helper()
	dir, speed = filepath.Join(root, name), members(root, name+"-speed", 2)
	create(t, dir, nil, 100)
	db, err := engine.Open(dir, &engine.Options{SpeedDevices: speed})
	must(t, err)
	must(t, db.Close())
	return dir, speed
}

// wantRecords fails unless a database opens, passes Check, and holds the last of those 100 records.
func wantRecords(t *testing.T, dir string, opts engine.Options) engine.Stats {
	t.Helper()
	db, err := engine.Open(dir, &opts)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	table, err := db.Table(mainTable, nil)
	must(t, err)
	must(t, errOf(table.Get(number(99), nil)))
	must(t, db.Check(ctx))
	return db.Stats()
}

func TestCommitsTouchOnlyTheSpeedTierAndItsSpaceIsCounted(t *testing.T) {
	eachBackend(t, config{}, func(t *testing.T, cfg config) {
		cfg.SpeedDevices = members(t.TempDir(), "speed", 2)
		r := newRig(t, cfg)
		before := r.Stats()
		r.put("a", "1")
		after := r.Stats()
		writes := map[string]uint64{}
		for i, d := range after.Devices {
			writes[d.Tier] += d.Writes - before.Devices[i].Writes
		}
		if len(writes) != 2 || writes["capacity"] != 0 || writes["speed"] != 1 || after.Log.SpeedBytes != after.Log.SizeBytes {
			t.Errorf("a commit made the writes %v, to the log %+v", writes, after.Log)
		}
		must(t, r.Compact(ctx))
		s := r.Stats().Space
		if labels := s.TotalBytes - s.DataBytes - s.LogBytes - s.DeadBytes - s.FreeBytes; labels != 3*64<<10 || s.DataBytes <= 0 {
			t.Errorf("%+v leaves %d bytes for three members' labels", s, labels)
		}
	})
}

func TestASpeedTierIsRememberedAndMayMove(t *testing.T) {
	root := t.TempDir()
	dir, speed := withSpeedTier(t, root, "db")
	unchanged(t, root, func() { wantRecords(t, dir, engine.Options{ReadOnly: true}) })
	moved := members(root, "moved", 1)[0]
	must(t, os.Rename(speed[0], moved))
	refused(t, root, dir, engine.Options{}, nil, "speed tier", speed[0], "missing")
	wantRecords(t, dir, engine.Options{SpeedDevices: []string{speed[1], moved}})
	if d := wantRecords(t, dir, engine.Options{}).Devices[1]; d.Path != moved || d.Tier != "speed" {
		t.Errorf("the second device is %+v", d)
	}
	must(t, os.Remove(filepath.Join(dir, "nandu.json")))
	refused(t, root, dir, engine.Options{}, nil, "speed tier", "SpeedDevices")
	wantRecords(t, dir, engine.Options{SpeedDevices: []string{moved, speed[1]}})
}

func TestWrongSpeedSettingsAreRefusedByNameAndChangeNothing(t *testing.T) {
	root := t.TempDir()
	dir, speed := withSpeedTier(t, root, "db")
	_, others := withSpeedTier(t, root, "other")
	plain, absent, blank := filepath.Join(root, "plain"), filepath.Join(root, "absent"), members(root, "blank", 2)
	create(t, plain, nil, 1)
	notes := filepath.Join(root, "notes.txt")
	must(t, os.WriteFile(notes, []byte("Dear diary"), 0o600))
	for _, test := range []struct {
		dir   string
		opts  engine.Options
		words []string
	}{
		{dir, engine.Options{SpeedDevices: []string{speed[0], others[1]}}, []string{"speed tier", others[1], "foreign"}},
		{dir, engine.Options{SpeedDevices: speed[:1]}, []string{"speed tier", speed[1], "missing"}},
		{dir, engine.Options{SpeedDevices: []string{speed[0], speed[0]}}, []string{speed[0], "twice"}},
		{dir, engine.Options{SpeedLevels: -2}, []string{"SpeedLevels", "-2"}},
		{dir, engine.Options{SpeedLevels: 65}, []string{"SpeedLevels", "65"}},
		{plain, engine.Options{SpeedLevels: 2}, []string{"SpeedLevels", "no speed tier"}},
		{plain, engine.Options{SpeedDevices: []string{filepath.Join(plain, "nandu.data")}}, []string{"nandu.data", "both tiers"}},
		{plain, engine.Options{SpeedDevices: []string{blank[0], notes}}, []string{notes, "not this database's"}},
		{plain, engine.Options{SpeedDevices: speed}, []string{speed[0], "another Nandu database"}},
		{plain, engine.Options{SpeedDevices: blank, ReadOnly: true}, []string{"SpeedDevices", "read-only"}},
		{absent, engine.Options{SpeedLevels: engine.SpeedLogOnly}, []string{"SpeedLevels", "no speed tier"}},
		{absent, engine.Options{Devices: blank, SpeedDevices: blank[1:]}, []string{blank[1], "both tiers"}},
		{absent, engine.Options{SpeedDevices: []string{filepath.Join(absent, "nandu.json")}}, []string{"nandu.json", "cannot be a device"}},
	} {
		refused(t, root, test.dir, test.opts, nil, test.words...)
	}
}

func TestACopyFromBeforeTheSpeedTierNeitherOpensNorOverwritesIt(t *testing.T) {
	root := t.TempDir()
	dir, speed := filepath.Join(root, "db"), members(root, "speed", 1)
	create(t, dir, nil, 100)
	data := filepath.Join(dir, "nandu.data")
	old, err := os.ReadFile(data)
	must(t, err)
	wantRecords(t, dir, engine.Options{SpeedDevices: speed})
	must(t, os.WriteFile(data, old, 0o600))
	refused(t, root, dir, engine.Options{}, engine.ErrCorrupt, data, "outdated")

	// So would the manifest read, had the copy been made while the tier was being added.
	path := filepath.Join(dir, "nandu.json")
	manifest, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, []byte(strings.Replace(string(manifest), "{", `{"speed_unfinished": true,`, 1)), 0o600))
	refused(t, root, dir, engine.Options{SpeedDevices: speed}, nil, speed[0], "another copy")
}

func TestSalvageUsesTheSpeedTierAndDoesWithoutALostOne(t *testing.T) {
	root := t.TempDir()
	dir, speed := withSpeedTier(t, root, "db")
	whole, rest := filepath.Join(root, "whole"), filepath.Join(root, "rest")
	lost, err := engine.Salvage(ctx, dir, whole, &engine.Options{SpeedDevices: members(root, "new", 1), SpeedLevels: 1})
	if must(t, err); len(lost) != 0 || len(wantRecords(t, whole, engine.Options{}).Devices) != 2 {
		t.Errorf("from a sound database, %+v were lost, or the new one has no speed tier", lost)
	}
	must(t, os.Remove(speed[1]))
	lost, err = engine.Salvage(ctx, dir, rest, nil)
	if must(t, err); len(lost) != 2 || !strings.Contains(lost[0].Reason, speed[1]) || !strings.Contains(lost[1].Reason, "commits after") {
		t.Errorf("without the speed tier, %+v were lost", lost)
	}
	wantRecords(t, rest, engine.Options{})
}

func TestTheTopLevelsLieOnTheSpeedTierAndSalvageNamesTheirLoss(t *testing.T) {
	root := t.TempDir()
	dir, speed := filepath.Join(root, "db"), members(root, "speed", 1)
	db, err := engine.Open(dir, &engine.Options{SpeedDevices: speed, SpeedLevels: 1, CacheBytes: 8 << 20, NoSync: true})
	must(t, err)
	table, err := db.Table(mainTable, &engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 64 << 10, Level0Runs: 8})
	must(t, err)
	put := func(from, to int) {
		for i := from; i < to; i++ {
			must(t, table.Put(number(i), noise[:1000]))
		}
	}
	put(0, 300)
	must(t, db.Compact(ctx))
	put(300, 500)
	for db.Stats().Tables[0].Merging {
		runtime.Gosched()
	}
	levels := db.Stats().Tables[0].Levels
	if top, last := levels[0], levels[len(levels)-1]; top.SizeBytes == 0 || top.SpeedBytes != top.SizeBytes || last.SizeBytes == 0 || last.SpeedBytes != 0 {
		t.Errorf("the levels are %+v", levels)
	}
	must(t, db.Close())
	if again := wantRecords(t, dir, engine.Options{}).Tables[0].Levels[0]; again.SpeedBytes == 0 {
		t.Errorf("after reopening, level 0 is %+v", again)
	}

	must(t, os.Remove(speed[0]))
	rest := filepath.Join(root, "rest")
	lost, err := engine.Salvage(ctx, dir, rest, nil)
	if must(t, err); !slices.ContainsFunc(lost, func(d engine.Damage) bool { return d.Table == mainTable }) {
		t.Errorf("only %+v were lost", lost)
	}
	wantRecords(t, rest, engine.Options{})
}
