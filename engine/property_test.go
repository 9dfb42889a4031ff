package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/layouttest"
)

func TestAnySequenceOfOperationsMatchesTheModel(t *testing.T) {
	chosen := layouts
	if raceDetector {
		chosen = layouttest.For(t.Name(), layouts)
	}
	onLayouts(t, chosen, func(t *testing.T, cfg config) {
		t.Parallel()
		eachBackend(t, cfg, func(t *testing.T, cfg config) {
			for _, cfg.PageBytes = range []int{4 << 10, 64 << 10} {
				t.Run(fmt.Sprintf("%dKiB", cfg.PageBytes>>10), rapid.MakeCheck(func(t *rapid.T) { runMachine(t, cfg) }))
			}
		})
	})
}

// A machine does the same things to a database and to models of its tables.
type machine struct {
	*rig
	inventor
	tables    []subject
	snapshots []*view
}

// A subject is a table and its model.
type subject struct {
	name string
	*engine.Table
	model
}

// A view is a transaction, what it should see, and one cursor that stays open in it.
type view struct {
	tx     *engine.Tx
	tables []subject

	cursor      *engine.Cursor
	cursorTable *subject
	expected    modelCursor
}

func runMachine(t *rapid.T, cfg config) {
	cfg.NoSync, cfg.Workers = rapid.Bool().Draw(t, "NoSync"), rapid.IntRange(1, 3).Draw(t, "Workers")
	m := &machine{rig: newRig(t, cfg.cramped())}
	m.tables = []subject{{name: mainTable, Table: m.table}, {name: "other", Table: m.newTable("other")}}

	// rapid draws the steps and their sizes, and shrinks those. Each step's details follow from a seed.
	actions := map[string]func(*rapid.T){}
	for name, action := range map[string]func(s *subject, size int){
		"commit":        func(s *subject, size int) { m.transact(size, true) },
		"commit again":  func(s *subject, size int) { m.transact(size, true) },
		"roll back":     func(s *subject, size int) { m.transact(size, false) },
		"fill":          m.fill,
		"thin out":      m.thinOut,
		"single calls":  m.singleCalls,
		"load":          m.load,
		"open snapshot": m.openSnapshot,
		"use snapshots": m.useSnapshots,
		"maintain":      m.maintain,
	} {
		actions[name] = func(t *rapid.T) {
			m.inventor = inventor{newRandom(rapid.Uint64().Draw(t, "seed"), 0), cfg.PageBytes}
			action(&m.tables[rapid.IntRange(0, 1).Draw(t, "table")], rapid.IntRange(1, 20).Draw(t, "size"))
		}
	}
	t.Repeat(actions)
	m.closeAndVerify()
}

func (m *machine) newView(writable bool) *view {
	v := &view{tx: m.begin(writable), tables: slices.Clone(m.tables)}
	for i := range v.tables {
		v.tables[i].model = slices.Clone(v.tables[i].model)
	}
	return v
}

func (m *machine) commit(v *view) {
	must(m.t, v.tx.Commit())
	copy(m.tables, v.tables)
}

func (m *machine) write(tx *engine.Tx, s *subject, key []byte) {
	value := m.value(key)
	lentKey, lentValue := bytes.Clone(key), bytes.Clone(value)
	must(m.t, tx.Put(s.Table, lentKey, lentValue))
	scribble(lentKey, lentValue)
	s.put(key, value)
}

func (m *machine) remove(tx *engine.Tx, s *subject, key []byte) {
	must(m.t, tx.Delete(s.Table, key))
	s.delete(key)
}

// transact mixes writes with reads that must see them.
func (m *machine) transact(size int, commit bool) {
	v := m.newView(true)
	defer v.tx.Rollback()
	for range 5 * size {
		s := &v.tables[m.IntN(len(v.tables))]
		key := m.keyNear(s.model)
		if v.expected.on != nil && m.IntN(2) == 0 { // right beside the open cursor
			s, key = v.cursorTable, m.keyFrom(v.expected.on.key[:max(0, len(v.expected.on.key)-m.IntN(3))])
		}
		switch chance := m.IntN(100); {
		case chance < 45:
			m.write(v.tx, s, key)
		case chance < 60:
			m.remove(v.tx, s, key)
		case chance < 62:
			r := engine.Prefix(key[:len(key)-m.IntN(min(3, len(key)+1))])
			if m.IntN(4) == 0 {
				r = m.keyRange(s.model)
			}
			must(m.t, v.tx.DeleteRange(s.Table, r))
			s.deleteRange(r)
		default:
			m.read(v)
		}
	}
	if commit {
		m.commit(v)
	}
}

// fill adds keys of one stem, in no order or in runs, so that nodes split with long prefixes.
func (m *machine) fill(s *subject, size int) {
	stem, counting := stems[m.IntN(len(stems)-1)], m.IntN(2) == 0
	for n, batches := m.IntN(1<<16), 1+m.IntN(4); batches > 0; batches-- {
		tx := m.begin(true)
		for range 12 * size {
			key := m.keyFrom(stem)
			if n++; counting {
				key = slices.Concat(stem, number(n)[5:])
			}
			m.write(tx, s, key)
		}
		must(m.t, tx.Commit())
	}
}

// thinOut deletes most of a range as a scan shows it, so that nodes merge.
func (m *machine) thinOut(s *subject, size int) {
	tx, r := m.begin(true), m.keyRange(s.model)
	unseen := len(s.within(r))
	for key := range tx.Scan(s.Table, r) {
		if unseen--; m.IntN(size+1) > 0 {
			m.remove(tx, s, key)
		}
	}
	must(m.t, tx.Commit())
	if unseen != 0 {
		m.t.Fatalf("the scan missed %d keys", unseen)
	}
}

func (m *machine) singleCalls(s *subject, size int) {
	for range size {
		switch key := m.keyNear(s.model); m.IntN(3) {
		case 0:
			value := m.value(key)
			must(m.t, s.Put(key, value))
			s.put(key, value)
		case 1:
			must(m.t, s.Delete(key))
			s.delete(key)
		default:
			m.get(s, key, s.Get)
		}
	}
}

// load empties a table, one way or the other, and fills it anew.
func (m *machine) load(s *subject, size int) {
	if m.IntN(2) == 0 {
		must(m.t, m.DropTable(s.name))
		wantError(m.t, "Get from a dropped table", errOf(s.Get(nil, nil)), engine.ErrNoTable)
		s.Table = m.newTable(s.name)
	} else {
		must(m.t, m.Update(ctx, func(tx *engine.Tx) error { return tx.DeleteRange(s.Table, engine.Range{}) }))
	}
	s.model = nil
	for range 40 * (size - 1) {
		key := m.key()
		s.put(key, m.value(key))
	}
	must(m.t, s.Load(ctx, s.all))
}

func (m *machine) openSnapshot(*subject, int) {
	if m.snapshots = append(m.snapshots, m.newView(false)); len(m.snapshots) > 3 {
		m.closeSnapshot(m.IntN(len(m.snapshots)))
	}
}

func (m *machine) useSnapshots(_ *subject, size int) {
	for _, v := range m.snapshots {
		for range 3 * size {
			m.read(v)
		}
	}
	if len(m.snapshots) > 0 && m.IntN(3) == 0 {
		m.closeSnapshot(0)
	}
}

func (m *machine) closeSnapshot(i int) {
	v := m.snapshots[i]
	for j, s := range v.tables {
		must(m.t, s.verify(v.tx, s.Table, engine.Range{Reverse: (i+j)%2 == 0}))
	}
	v.tx.Rollback()
	m.snapshots = slices.Delete(m.snapshots, i, i+1)
}

func (m *machine) maintain(*subject, int) {
	switch m.IntN(6) {
	case 0:
		m.closeAndVerify()
	case 1:
		must(m.t, m.Check(ctx))
	case 2, 3:
		must(m.t, m.Compact(ctx))
	default:
		must(m.t, m.Checkpoint(ctx))
	}
}

func (m *machine) closeAndVerify() {
	for len(m.snapshots) > 0 {
		m.closeSnapshot(0)
	}
	m.reopen()
	for i := range m.tables {
		m.tables[i].Table = m.newTable(m.tables[i].name)
	}
	m.snapshots = append(m.snapshots, m.newView(false))
	m.closeSnapshot(0)
}

func (m *machine) read(v *view) {
	s := &v.tables[m.IntN(len(v.tables))]
	switch chance := m.IntN(40); {
	case chance == 0:
		must(m.t, s.verify(v.tx, s.Table, m.keyRange(s.model)))
	case chance < 15:
		key := m.keyNear(s.model)
		v.tx.Prefetch(s.Table, m.keyNear(s.model), key)
		m.get(s, key, func(key, dst []byte) ([]byte, error) { return v.tx.Get(s.Table, key, dst) })
	case chance < 17 || v.cursor == nil:
		if v.cursor != nil {
			v.cursor.Close()
		}
		v.expected = modelCursor{bounds: m.keyRange(s.model)}
		v.cursor, v.cursorTable = v.tx.Cursor(s.Table, v.expected.bounds), s
	default:
		for move, n := m.IntN(12), 1+m.IntN(3)*m.IntN(12); n > 0; n-- {
			m.moveCursor(v, move)
			move = 4 + move%2
		}
	}
}

func (m *machine) get(s *subject, key []byte, get func(key, dst []byte) ([]byte, error)) {
	const start = "kept"
	got, err := get(key, []byte(start))
	i, found := s.search(key)
	if !found {
		if !errors.Is(err, engine.ErrNotFound) || string(got) != start {
			m.t.Fatalf("Get of the absent %s: %s, %v", brief(key), brief(got), err)
		}
		return
	}
	must(m.t, err)
	must(m.t, entry{key, slices.Concat([]byte(start), s.model[i].value)}.verify(bytes.Clone(key), got))
}

func (m *machine) moveCursor(v *view, move int) {
	c, want, entries := v.cursor, &v.expected, v.cursorTable.model
	var found bool
	switch key := m.bound(entries); {
	case move == 0:
		want.seekGE(entries, nil)
		found = c.First()
	case move == 1:
		want.last(entries)
		found = c.Last()
	case move == 2:
		want.seekGE(entries, key)
		found = c.SeekGE(key)
	case move == 3:
		want.seekLT(entries, key)
		found = c.SeekLT(key)
	case move%2 == 0:
		want.next(entries)
		found = c.Next()
	default:
		want.prev(entries)
		found = c.Prev()
	}
	if must(m.t, c.Err()); found != (want.on != nil) {
		m.t.Fatalf("move %d of the cursor returned %v, at %s", move, found, brief(c.Key()))
	}
	if found {
		must(m.t, want.on.verify(c.Key(), c.Value()))
	}
}
