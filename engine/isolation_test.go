package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// A script plays two transactions against each other, step by step.
type script struct {
	*rig
	first, second *engine.Tx
}

func eachScript(t *testing.T, play func(script), pairs ...string) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg)
		r.put(pairs...)
		play(script{r, r.begin(true), r.begin(true)})
	})
}

func (s script) sees(tx *engine.Tx, key, want string) {
	s.t.Helper()
	got, err := tx.Get(s.table, []byte(key), nil)
	if errors.Is(err, engine.ErrNotFound) {
		got, err = []byte("nothing"), nil
	}
	if must(s.t, err); string(got) != want {
		s.t.Fatalf("%s holds %s, want %s", key, got, want)
	}
}

func (s script) sets(tx *engine.Tx, key, value string) {
	s.t.Helper()
	must(s.t, tx.Put(s.table, []byte(key), []byte(value)))
}

func (s script) onlyFirstCommits() {
	s.t.Helper()
	must(s.t, s.first.Commit())
	wantError(s.t, "the second commit", s.second.Commit(), engine.ErrConflict)
}

func TestAnUpdateIsNeverLost(t *testing.T) {
	eachScript(t, func(s script) {
		s.sees(s.first, "n", "0")
		s.sees(s.second, "n", "0")
		s.sets(s.first, "n", "1")
		s.sets(s.second, "n", "2")
		s.onlyFirstCommits()
		s.want("n=1")
	}, "n", "0")
}

func TestReadsAreNeverSkewed(t *testing.T) {
	eachScript(t, func(s script) {
		s.sees(s.second, "a", "5")
		s.sets(s.first, "a", "1")
		s.sets(s.first, "b", "9")
		s.sees(s.second, "b", "5")
		must(s.t, s.first.Commit())
		s.sees(s.second, "b", "5")
		must(s.t, s.second.Commit())

		// Update may move its snapshot forward, but never past a change to what it has read.
		must(s.t, s.Update(ctx, func(tx *engine.Tx) error {
			s.sees(tx, "a", "1")
			s.put("a", "2", "b", "8")
			s.sees(tx, "b", "9")
			return nil
		}))
		must(s.t, s.Update(ctx, func(tx *engine.Tx) error {
			got := describe(tx.Scan(s.table, engine.Prefix([]byte("a"))))
			s.put("a", "3", "b", "7")
			if got += " " + describe(tx.Scan(s.table, engine.Prefix([]byte("b")))); got != "a=2 b=8" {
				return fmt.Errorf("two scans saw %s", got)
			}
			return nil
		}))
	}, "a", "5", "b", "5")
}

func TestWritesAreNeverSkewed(t *testing.T) {
	eachScript(t, func(s script) {
		s.sees(s.first, "bob", "on call")
		s.sees(s.second, "ann", "on call")
		s.sets(s.first, "ann", "off")
		s.sets(s.second, "bob", "off")
		s.onlyFirstCommits()
		s.want("ann=off bob=on call")
	}, "ann", "on call", "bob", "on call")
}

func TestAPhantomConflicts(t *testing.T) {
	eachScript(t, func(s script) {
		for i, tx := range []*engine.Tx{s.first, s.second} {
			if got := describe(tx.Scan(s.table, engine.Prefix([]byte("room1/")))); got != "" {
				s.t.Fatalf("the room is booked: %s", got)
			}
			s.sets(tx, fmt.Sprint("room1/", i), "booked")
		}
		s.onlyFirstCommits()
		s.want("room1/0=booked")
	})
}

func TestBlindWritesTakeEffectInCommitOrder(t *testing.T) {
	eachScript(t, func(s script) {
		must(s.t, s.second.DeleteRange(s.table, engine.Prefix([]byte("b"))))
		s.sets(s.second, "a", "2")
		s.sets(s.first, "a", "1")
		s.sets(s.first, "b2", "1")
		must(s.t, cmp.Or(s.first.Commit(), s.second.Commit()))
		s.want("a=2")
	}, "b1", "0")
}

func TestACommitConflictsWithJustWhatWasRead(t *testing.T) {
	type reader func(*engine.Tx, *engine.Table)
	get := func(key string) reader {
		return func(tx *engine.Tx, table *engine.Table) { _, _ = tx.Get(table, []byte(key), nil) }
	}
	scan := func(start, end string, reverse bool, entries int) reader {
		return func(tx *engine.Tx, table *engine.Table) {
			n := 0
			for range tx.Scan(table, engine.Range{Start: []byte(start), End: []byte(end), Reverse: reverse}) {
				if n++; n == entries {
					break
				}
			}
		}
	}
	const all = 0
	cases := []struct {
		name            string
		read            reader
		inside, outside []string
	}{
		{"a key", get("d"), []string{"d"}, []string{"c\xff", "d\x00", "b", "f"}},
		{"an absent key", get("e"), []string{"e"}, []string{"d", "e\x00", "f"}},
		{"the empty key", get(""), []string{""}, []string{"\x00"}},
		{"a range", scan("c", "g", false, all), []string{"c", "d", "e", "f\xff"}, []string{"b\xff", "g"}},
		{"a range in reverse", scan("c", "g", true, all), []string{"c", "d", "f\xff"}, []string{"b\xff", "g"}},
		{"a scan that stops", scan("a", "", false, 2), []string{"a", "c", "d"}, []string{"", "d\x00", "f", "z"}},
		{"a reverse scan that stops", scan("", "", true, 2), []string{"f", "g", "z"}, []string{"e\xff", "d", ""}},
		{"a cursor left open", func(tx *engine.Tx, table *engine.Table) {
			c := tx.Cursor(table, engine.Range{})
			c.First()
			c.SeekGE([]byte("e"))
			c.Prev()
		}, []string{"", "b", "d", "d\x00", "f"}, []string{"b\x00", "c\xff", "f\x00"}},
	}
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.unsynced())
		other := r.newTable("other")
		try := func(read reader, change func(*engine.Tx) error) error {
			must(t, r.Update(ctx, func(tx *engine.Tx) error { return tx.DeleteRange(r.table, engine.Range{}) }))
			r.put("b", "", "d", "", "f", "", "h", "")
			tx := r.begin(true)
			read(tx, r.table)
			must(t, r.Update(ctx, change))
			return cmp.Or(tx.Put(other, nil, nil), tx.Commit())
		}
		put := func(table *engine.Table, key string) func(*engine.Tx) error {
			return func(tx *engine.Tx) error { return tx.Put(table, []byte(key), []byte("new")) }
		}
		for _, c := range cases {
			for _, key := range c.inside {
				wantError(t, fmt.Sprintf("%s, then a write of %q", c.name, key), try(c.read, put(r.table, key)), engine.ErrConflict)
				if err := try(c.read, put(other, key)); err != nil {
					t.Errorf("%s, then a write of %q to another table: %v", c.name, key, err)
				}
			}
			for _, key := range c.outside {
				if err := try(c.read, put(r.table, key)); err != nil {
					t.Errorf("%s, then a write of %q: %v", c.name, key, err)
				}
			}
		}
		clearD := func(tx *engine.Tx) error { return tx.DeleteRange(r.table, engine.Prefix([]byte("d"))) }
		wantError(t, "a key that DeleteRange then removes", try(get("d"), clearD), engine.ErrConflict)
		must(t, try(get("f"), clearD))
	})
}

func TestAReadSetTooLargeToKeepStillConflicts(t *testing.T) {
	eachScript(t, func(s script) {
		var key []byte
		for i := range 20_000 {
			key = append(number(i), noise[:1000]...)
			_, _ = s.second.Get(s.table, key, nil)
		}
		s.sets(s.first, string(number(7))+string(noise[:1000]), "")
		s.sets(s.second, "other", "")
		s.onlyFirstCommits()
	})
}

func TestLoadAndDropTableConflictWithEarlierReads(t *testing.T) {
	eachScript(t, func(s script) {
		other := s.newTable("other")
		s.sees(s.first, "a", "nothing")
		must(s.t, s.table.Load(ctx, model{{[]byte("a"), []byte("1")}}.all))
		s.sees(s.first, "a", "nothing")
		wantError(s.t, "after Load", cmp.Or(s.first.Put(other, nil, nil), s.first.Commit()), engine.ErrConflict)

		tx := s.begin(true)
		s.sets(s.second, "b", "2")
		must(s.t, s.DropTable(mainTable))
		s.sees(tx, "a", "1")
		wantError(s.t, "after DropTable", cmp.Or(tx.Put(other, nil, nil), tx.Commit()), engine.ErrConflict)
		wantError(s.t, "a write to the dropped table", s.second.Commit(), engine.ErrNoTable)
		s.table = s.newTable(mainTable)
		s.want("")
	})
}

func increment(tx *engine.Tx, table *engine.Table, key []byte, by int) error {
	value, err := tx.Get(table, key, nil)
	if errors.Is(err, engine.ErrNotFound) {
		value, err = number(0), nil
	}
	if err != nil {
		return err
	}
	return tx.Put(table, key, number(numberIn(value)+by))
}

func TestManyCallersIncrementOneKeyToTheExactTotal(t *testing.T) {
	const callers = 128 // half of them goroutines
	eachLayout(t, func(t *testing.T, cfg config) {
		r, each := newRig(t, cfg), scaled(20, 1000)
		must(t, r.start(callers, func(_ int, c caller) (err error) {
			for i := 0; i < each && err == nil; i++ {
				err = c.Update(ctx, func(tx *engine.Tx) error { return increment(tx, r.table, []byte("n"), 1) })
			}
			return err
		})())
		r.want("n=" + string(number(callers*each)))
	})
}

func TestAnUpdateThatKeepsConflictingFinishes(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.unsynced())
		// A rival commits during every attempt, for as long as it is let.
		attempts, rivals := 0, []*engine.Future{}
		must(t, r.Update(ctx, func(tx *engine.Tx) error {
			if attempts++; attempts > 100 {
				return errors.New("the update is starved")
			}
			err := increment(tx, r.table, []byte("n"), 1000)
			rival := r.Go(func(task *engine.Task) error {
				return task.Update(ctx, func(tx *engine.Tx) error { return increment(tx, r.table, []byte("n"), 1) })
			})
			if rivals = append(rivals, rival); attempts <= 8 {
				return cmp.Or(err, rival.Wait()) // even priority must give way here, or this would never return
			}
			return err
		}))
		for _, rival := range rivals {
			must(t, rival.Wait())
		}
		r.want("n=" + string(number(1000+len(rivals))))
	})
}

func TestALongUpdateFinishesBesideTirelessWriters(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		const keys = 20_000
		r := newRig(t, cfg.unsynced())
		must(t, r.table.Load(ctx, records(keys)))
		stop := r.keep(4, func(i int, c caller) error {
			return c.Update(ctx, func(tx *engine.Tx) error { return tx.Put(r.table, number(i), nil) })
		})
		err := r.Update(ctx, func(tx *engine.Tx) error {
			n := 0
			for range tx.Scan(r.table, engine.Range{}) {
				n++
			}
			return tx.Put(r.table, number(0), number(n))
		})
		must(t, errors.Join(err, stop()))
	})
}
