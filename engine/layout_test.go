package engine_test

import (
	"path/filepath"
	"reflect"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/placement"
)

// The engine hands its constants down by conversion.
func TestConstantsHaveTheNumbersOfTheLayersBelow(t *testing.T) {
	for name, pair := range map[string][2]int{
		"BTree":            {int(engine.BTree), int(layout.BTree)},
		"Leveled":          {int(engine.Leveled), int(layout.Leveled)},
		"SingleLevel":      {int(engine.SingleLevel), int(layout.SingleLevel)},
		"Universal":        {int(engine.Universal), int(layout.Universal)},
		"COLA":             {int(engine.COLA), int(layout.COLA)},
		"SAMT":             {int(engine.SAMT), int(layout.SAMT)},
		"BEpsilon":         {int(engine.BEpsilon), int(layout.BEpsilon)},
		"PickRoundRobin":   {int(engine.PickRoundRobin), int(layout.RoundRobin)},
		"PickLargest":      {int(engine.PickLargest), int(layout.Largest)},
		"PickLeastOverlap": {int(engine.PickLeastOverlap), int(layout.LeastOverlap)},
		"SpeedLogOnly":     {engine.SpeedLogOnly, placement.LogOnly},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s is %d, but %d below", name, pair[0], pair[1])
		}
	}
}

func TestNonsensicalSettingsAreRefusedByName(t *testing.T) {
	r := newRig(t, config{})
	for name, all := range map[string][]engine.TableOptions{
		"MemtableBytes": {{MemtableBytes: 1 << 20}, {Layout: engine.COLA, MemtableBytes: -1}, {Layout: engine.Leveled, MemtableBytes: 1 << 50}},
		"Fanout":        {{Layout: engine.Universal, Fanout: 4}, {Layout: engine.SAMT, Fanout: 1}, {Layout: engine.Leveled, Fanout: 4, LevelBytes: []int64{1}}},
		"Level0Runs":    {{Layout: engine.SingleLevel, Level0Runs: 2}, {Layout: engine.Leveled, Level0Runs: -4}},
		"TableBytes":    {{Layout: engine.BEpsilon, TableBytes: 1 << 20}, {Layout: engine.Leveled, TableBytes: 100}},
		"Picking":       {{Layout: engine.COLA, Picking: engine.PickLargest}, {Layout: engine.Leveled, Picking: 3}},
		"NodeBytes":     {{Layout: engine.Leveled, NodeBytes: 1 << 20}, {Layout: engine.BEpsilon, NodeBytes: 4 << 10}, {Layout: engine.BEpsilon, NodeBytes: 8 << 20}},
		"LevelBytes": {
			{Layout: engine.SAMT, LevelBytes: []int64{1}}, {Layout: engine.Leveled, LevelBytes: []int64{1, 0}},
			{Layout: engine.Leveled, LevelBytes: []int64{2, 1}}, {Layout: engine.Leveled, LevelBytes: make([]int64, 100)},
		},
	} {
		for _, opts := range all {
			wantError(t, opts.Layout.String(), errOf(r.Table("new", &opts)), nil, `"new"`, name)
		}
	}
	if names := r.Tables(); len(names) != 1 {
		t.Errorf("the tables are now %q", names)
	}
}

func TestAnExistingTableRefusesOtherSettingsByName(t *testing.T) {
	r := newRig(t, config{layout: engine.TableOptions{Layout: engine.Leveled, MemtableBytes: 1 << 20, LevelBytes: []int64{1 << 22}}})
	for words, opts := range map[[2]string]engine.TableOptions{
		{"leveled", "btree"}:         {},
		{"leveled", "cola"}:          {Layout: engine.COLA},
		{"MemtableBytes", "1048576"}: {Layout: engine.Leveled, MemtableBytes: 2 << 20},
		{"LevelBytes", "4194304"}:    {Layout: engine.Leveled, LevelBytes: []int64{1 << 23}},
		{"Picking", "cannot become"}: {Layout: engine.Leveled, Picking: engine.PickLargest},
	} {
		wantError(t, words[0], errOf(r.Table(mainTable, &opts)), nil, mainTable, words[0], words[1])
	}
	for _, opts := range []*engine.TableOptions{nil, {Layout: engine.Leveled}, &r.cfg.layout} {
		must(t, errOf(r.Table(mainTable, opts)))
	}
}

func TestSettingsSurviveACrashReopeningBackupAndSalvage(t *testing.T) {
	all := map[string]engine.TableOptions{
		"listed": {Layout: engine.Leveled, LevelBytes: []int64{1 << 20, 1 << 40}, Picking: engine.PickLeastOverlap},
	}
	for _, opts := range layouts {
		all[opts.Layout.String()] = opts
	}
	create := func(r *rig) {
		for name, opts := range all {
			table, err := r.Table(name, &opts)
			if must(t, err); opts.Layout%2 == 0 { // the others stay empty
				must(t, table.Put([]byte("a"), nil))
			}
		}
	}
	check := func(after string, r *rig) {
		for name, want := range all {
			table, err := r.Table(name, nil)
			if must(t, err); !reflect.DeepEqual(table.Options(), want) {
				t.Errorf("after %s, table %s has %+v, want %+v", after, name, table.Options(), want)
			}
		}
	}
	cfg, disk := simulated(engine.TableOptions{})
	cfg.NoSync = false
	crashed := newRig(t, cfg)
	create(crashed)
	crashed.crash(disk)
	check("a crash", crashed)

	r := newRig(t, config{})
	create(r)
	r.reopen()
	check("reopening", r)
	check("a backup", restore(t, r.backup(), config{}, 1))
	must(t, r.Close())
	dir := filepath.Join(t.TempDir(), "salvaged")
	must(t, errOf(engine.Salvage(ctx, r.dir, dir, nil)))
	check("a salvage", openRig(t, dir, config{}))
}
