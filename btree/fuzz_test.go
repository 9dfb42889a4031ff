package btree

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// A specimen is a small table with every kind of page: three levels, a leaf with
// hints and dead cells, and blobs with and without a list of their own.
type specimen struct {
	*table
	t    *testing.T
	w    *scheduler.Waiter
	keys [][]byte
	seq  layout.Seq
}

func newSpecimen(t *testing.T, pool *bufferpool.Pool, w *scheduler.Waiter) *specimen {
	table := create(t, w, pool)
	s := &specimen{table: table, t: t, w: w}
	var changes writeset.Set
	add := func(key []byte, valueBytes int) {
		s.keys = append(s.keys, key)
		changes.Add(key, make([]byte, valueBytes), false)
	}
	for i := range byte(40) { // long separators, so that inner nodes fill up
		add(slices.Concat([]byte{'a', i / 10}, bytes.Repeat([]byte{'-'}, 900), []byte{i}), 1000)
	}
	add([]byte("blob"), 5000)
	add([]byte("blob with a list"), 9*page.MinBytes)
	for i := range byte(100) {
		add([]byte{'s', i / 8, i}, int(i%5))
	}
	must(t, table.Apply(w, 1, &changes, false))
	s.seq = 1
	s.commit(false, func(c *writeset.Set) { c.Add([]byte{'s', 0, 3}, []byte("longer"), false) })
	return s
}

func (s *specimen) drop() {
	_, err := s.history.Collect(s.w, s.seq, true)
	s.survive(err)
	for _, a := range s.pool.Map().Arenas() {
		s.pool.Drop(s.w, a)
	}
}

// damage changes a page as if it had been read so from a device.
func (s *specimen) damage(id page.ID, change func(node)) {
	var view bufferpool.Page
	must(s.t, s.pool.Fix(s.w, id, bufferpool.Used, &view))
	if locked, err := s.pool.Lock(s.w, &view); !locked {
		s.t.Fatalf("not locked: %v", err)
	}
	change(view.Bytes())
	view.Bytes()[0] = 1
	s.pool.Unlock(&view)
}

// survive reports whether a call succeeded. It may fail only with ErrCorrupt.
func (s *specimen) survive(err error) bool {
	s.t.Helper()
	if err != nil && !errors.Is(err, fault.ErrCorrupt) {
		s.t.Fatal(err)
	}
	return err == nil
}

func (s *specimen) commit(keepHistory bool, fill func(*writeset.Set)) bool {
	var changes writeset.Set
	fill(&changes)
	_, err := s.Prepare(s.w, &changes)
	s.seq++
	// Replay does not prepare, so Apply must be safe either way.
	return s.survive(s.Apply(s.w, s.seq, &changes, keepHistory)) && s.survive(err)
}

func (s *specimen) read(asOf layout.Seq) (ok bool) {
	ok = true
	var batch layout.Batch
	var value []byte
	for _, key := range s.keys {
		var err error
		value, _, err = s.Get(s.w, asOf, key, value[:0])
		ok = s.survive(err) && ok
		batch.Add(key, nil, false)
	}
	s.Prefetch(s.w, &batch)
	for i, want := range []int{1000, 1000, 3, 3} {
		var scan layout.Scan
		for scan.Start(keys.Range{}, i%2 == 1, want); !scan.Done; {
			if !s.survive(s.Fill(s.w, asOf, &scan)) {
				ok = false
				break
			}
			for i := range scan.Len() {
				scan.Key(i)
				if data, reference := scan.Value(i); reference {
					var err error
					value, err = s.Resolve(s.w, data, value[:0])
					ok = s.survive(err) && ok
				}
			}
		}
	}
	return ok
}

func (s *specimen) surveysClean() bool {
	clean := true
	must(s.t, s.Survey(s.w, layout.Surveyor{
		Entry:  func([]byte, []byte, bool) error { return nil },
		Damage: func(_ keys.Range, _ bool, err error) error { clean = s.survive(err); return nil },
	}))
	return clean
}

// edit splits, packs and merges nodes at every level, in an order that plan picks.
func (s *specimen) edit(plan uint16) (ok bool) {
	keepHistory, ok := plan&1 == 1, true
	each := func(step int, change func(c *writeset.Set, key []byte)) func() bool {
		return func() bool {
			return s.commit(keepHistory, func(c *writeset.Set) {
				for i := 0; i < len(s.keys); i += step {
					change(c, s.keys[i])
				}
			})
		}
	}
	steps := []func() bool{
		each(2, func(c *writeset.Set, key []byte) { c.Add(append(slices.Clip(key), '+'), make([]byte, 200), false) }),
		each(1, func(c *writeset.Set, key []byte) { c.Add(key, make([]byte, 4), false) }),
		func() bool {
			return s.survive(s.Pack(s.w, func(_ int64, change func() error) error { return change() }))
		},
		each(3, func(c *writeset.Set, key []byte) { c.Add(key, nil, true) }),
	}
	for i := range steps {
		ok = steps[(i+int(plan>>1))%len(steps)]() && ok
	}
	return s.commit(keepHistory, func(c *writeset.Set) { c.Clear(keys.Range{}) }) && ok
}

func FuzzPage(f *testing.F) {
	fuzzing.Seed(f, 100)
	table, sched := newTable(f)
	w := sched.NewWaiter()
	f.Fuzz(func(t *testing.T, choice uint16, script []byte) {
		fuzzing.BoundMemory(t, 32<<20)
		s := newSpecimen(t, table.pool, w)
		defer s.drop()
		ids := slices.Collect(s.pool.Map().IDs(s.arena))
		s.damage(ids[int(choice&0xff)%len(ids)], func(n node) { fuzzing.Edit(n[page.HeaderBytes-2:], script) })

		clean := s.surveysClean()
		read, edited := s.read(s.seq), s.edit(choice>>8)
		if reread := s.read(s.seq - 1); clean && (!read || !edited || choice>>8&1 == 1 && !reread) {
			t.Errorf("the survey found nothing, and yet: read %v, edited %v, read again %v", read, edited, reread)
		}
	})
}

func TestMalformedNodesGiveErrCorruptBeforeACommitTakesEffect(t *testing.T) {
	table, sched := newTable(t)
	slot := func(n node, i int) []byte { return n[headerBytes+i*slotBytes:][:slotBytes] }
	for name, change := range map[string]func(node){
		"too many entries":    func(n node) { n.setU16(offsetCount, 1000) },
		"invented free space": func(n node) { n.setU16(offsetDead, 3000) },
		"a cell past the end": func(n node) { le.PutUint16(slot(n, 50)[4:], 0xfff0) },
		"one cell twice":      func(n node) { copy(slot(n, 50), slot(n, 45)) },
		"a wrong head":        func(n node) { slot(n, 50)[0]++ },
		"a wrong hint":        func(n node) { n[offsetHints]++ },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSpecimen(t, table.pool, sched.NewWaiter())
			defer s.drop()
			key, d := s.keys[len(s.keys)-1], descent{}
			must(t, s.descend(s.w, key, &d))
			s.damage(d.node.ID(), change)
			var put, cleared writeset.Set
			put.Add(key, []byte("new"), false)
			cleared.Clear(keys.Range{Start: key})
			for _, changes := range []*writeset.Set{&put, &cleared} {
				if _, err := s.Prepare(s.w, changes); !errors.Is(err, fault.ErrCorrupt) {
					t.Errorf("Prepare: %v", err)
				}
			}
		})
	}
}

// Apply comes after the log, so what it alone refuses, every recovery refuses too.
func TestAnOverwriteOfAMalformedCellFailsBeforeTheCommitTakesEffect(t *testing.T) {
	table, sched := newTable(t)
	moveCell := func(n node, i, offset int) { n.setU16(headerBytes+i*slotBytes+4, offset) }
	for name, change := range map[string]func(n node, i int){
		"past the end":  func(n node, i int) { moveCell(n, i, 0xfff0) },
		"in the header": func(n node, i int) { moveCell(n, i, offsetFirst) },
		"too long for a leaf": func(n node, i int) {
			offset := headerBytes + n.count()*slotBytes
			moveCell(n, i, offset)
			n.setU16(offset, maxEntryBytes(len(n)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSpecimen(t, table.pool, sched.NewWaiter())
			defer s.drop()
			key, d := s.keys[len(s.keys)-1], descent{}
			must(t, s.descend(s.w, key, &d))
			s.damage(d.node.ID(), func(n node) { change(n, n.count()-1) })
			old, err := s.lookup(s.w, key, nil)
			if must(t, err); !old.found {
				t.Fatal("the damage hides the key")
			}
			var changes writeset.Set
			changes.Add(key, old.bytes, false)
			if _, err := s.Prepare(s.w, &changes); !errors.Is(err, fault.ErrCorrupt) {
				t.Errorf("Prepare: %v; Apply: %v", err, s.Apply(s.w, s.seq+1, &changes, false))
			}
		})
	}
}

func TestTheSpecimenHasThreeLevels(t *testing.T) {
	table, sched := newTable(t)
	s := newSpecimen(t, table.pool, sched.NewWaiter())
	d := descent{level: 99}
	must(t, s.descend(s.w, nil, &d))
	if level := node(d.node.Bytes()).level(); level != 2 || !s.surveysClean() {
		t.Errorf("the root is at level %d, or the table is unsound", level)
	}
}
