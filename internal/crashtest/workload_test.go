package crashtest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/nandudb/nandu/engine"
)

// A workload keeps one database busy in every way, through any number of crashes.
type workload struct {
	*rig
	history
	architect *author // creates, loads and drops tables; the others are the writers
	// mayFill says that the disk may be full, so that ErrNoSpace is no failure.
	mayFill bool
}

// newWorkload creates the database, and leaves it closed.
func newWorkload(r *rig) *workload {
	r.t.Helper()
	w := &workload{rig: r, architect: &author{name: "the architect", progress: architectProgress}}
	w.verified = contents{ledgerTable: openingLedger(), cargoTable: {}, annexName(0): randomEntries(r.random, 1, 1)}
	for i := range writers {
		for j := range cargoKeys {
			w.verified[cargoTable][cargoKey(i, j)] = randomValue(r.random, 500)
		}
	}
	w.authors = append(newWriters(), w.architect)
	if !r.noSync {
		w.durableBefore.Store(never)
	}
	r.create(w.verified)
	return w
}

// A shift is one stretch of a workload, on an open database.
type shift struct {
	*workload
	db            *engine.DB
	ledger, cargo *engine.Table
	// Writers tick as they go, and so set the pace of the reader and the janitor.
	readerTicks, janitorTicks chan struct{}
}

// run has each writer make some commits, with everything else going on beside
// them. Each party stops at its first error, and run returns them all.
func (w *workload) run(db *engine.DB, commits int) []error {
	s := &shift{workload: w, db: db, readerTicks: make(chan struct{}, 1), janitorTicks: make(chan struct{}, 1)}
	var err error
	if s.ledger, err = db.Table(ledgerTable, nil); err == nil {
		s.cargo, err = db.Table(cargoTable, nil)
	}
	if err != nil {
		return []error{err}
	}
	var authors, others sync.WaitGroup
	results := make(chan error, writers+3)
	start := func(group *sync.WaitGroup, party func(*rand.Rand) error) {
		random := fork(w.random)
		group.Go(func() { results <- party(random) })
	}
	start(&others, s.read)
	start(&others, s.maintain)
	for i := range writers {
		start(&authors, func(random *rand.Rand) error {
			if i%2 == 0 {
				return s.write(random, i, commits, db.Update)
			}
			return db.Go(func(task *engine.Task) error { return s.write(random, i, commits, task.Update) }).Wait()
		})
	}
	start(&authors, func(random *rand.Rand) error { return s.build(random, random.IntN(2+commits/8)) })
	authors.Wait()
	close(s.readerTicks)
	close(s.janitorTicks)
	others.Wait()
	close(results)
	var errs []error
	for err := range results {
		if err != nil {
			errs = append(errs, err)
		}
	}
	return errs
}

// refused reports whether an error is the plain refusal of a full disk, after which the database goes on.
func (w *workload) refused(err error) bool {
	return w.mayFill && errors.Is(err, engine.ErrNoSpace) && !strings.Contains(err.Error(), "writing has stopped")
}

func (s *shift) write(random *rand.Rand, writer, commits int, update func(context.Context, func(*engine.Tx) error) error) error {
	for range commits {
		for _, ticks := range []chan struct{}{s.readerTicks, s.janitorTicks} {
			select {
			case ticks <- struct{}{}:
			default:
			}
		}
		t := randomTransfer(random, writer)
		err := s.record(s.authors[writer], t.apply, func() error {
			return update(context.Background(), func(tx *engine.Tx) error { return t.run(tx, s.ledger, s.cargo) })
		})
		if s.refused(err) {
			s.authors[writer].retract()
		} else if err != nil {
			return fmt.Errorf("transfer: %w", err)
		}
	}
	return nil
}

const annexPrefix = "annex"

func annexName(generation int64) string { return fmt.Sprint(annexPrefix, generation) }

// build takes the architect's next steps. It creates a table, loads it, and drops the one before.
func (s *shift) build(random *rand.Rand, steps int) error {
	for range steps {
		step := s.architect.next() + 2
		name, previous := annexName(step/3), annexName(step/3-1)
		var err error
		switch step % 3 {
		case 0:
			err = s.record(s.architect, func(c contents) { c[name] = entries{} }, func() error {
				_, err := s.table(s.db, name)
				return err
			})
		case 1:
			load := randomEntries(random, 1+random.IntN(40), random.IntN(3000))
			err = s.record(s.architect, func(c contents) { c[name] = load }, func() error {
				table, err := s.db.Table(name, nil)
				if err != nil {
					return err
				}
				return table.Load(context.Background(), load.sorted())
			})
		case 2:
			err = s.record(s.architect, func(c contents) { delete(c, previous) }, func() error { return s.db.DropTable(previous) })
		}
		if s.refused(err) {
			s.architect.retract()
		} else if err != nil {
			return fmt.Errorf("step %d with table %s: %w", step%3, name, err)
		}
	}
	return nil
}

func architectProgress(c contents) int64 {
	var newest int64
	for name := range c {
		var generation int64
		if _, err := fmt.Sscanf(name, annexPrefix+"%d", &generation); err == nil {
			newest = max(newest, generation)
		}
	}
	switch {
	case len(c[annexName(newest)]) == 0:
		return 3*newest - 2
	case c[annexName(newest-1)] != nil:
		return 3*newest - 1
	}
	return 3 * newest
}

// read looks at the ledger in each way that there is. Its last look comes after
// the writers have failed, when the engine holds the most that is not durable.
func (s *shift) read(random *rand.Rand) error {
	looks := []func() error{
		func() error { return s.audit(s.db.View) },
		func() error { return s.audit(s.db.Update) },
		func() error { return s.db.Go(func(task *engine.Task) error { return s.audit(task.View) }).Wait() },
		s.getCounters,
	}
	for more := true; more; {
		_, more = <-s.readerTicks
		if err := looks[random.IntN(len(looks))](); err != nil {
			return fmt.Errorf("read: %w", err)
		}
	}
	return nil
}

func (s *shift) audit(transact func(context.Context, func(*engine.Tx) error) error) error {
	var sum int64
	var counters []int64
	err := transact(context.Background(), func(tx *engine.Tx) error {
		sum, counters = 0, nil
		for key, value := range tx.Scan(s.ledger, engine.Range{}) {
			if string(key) < counterKey(0) {
				sum += decodeNumber(value)
			} else {
				counters = append(counters, decodeNumber(value))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if sum != 0 || len(counters) != writers {
		return fmt.Errorf("a snapshot has %d counters, and accounts that sum to %d", len(counters), sum)
	}
	for writer, count := range counters {
		s.noteShown(writer, count)
	}
	return nil
}

func (s *shift) getCounters() error {
	for writer := range writers {
		value, err := s.ledger.Get([]byte(counterKey(writer)), nil)
		if err != nil {
			return err
		}
		s.noteShown(writer, decodeNumber(value))
	}
	return nil
}

func (s *shift) noteShown(writer int, count int64) {
	if !s.noSync {
		raise(&s.authors[writer].shown, count)
	}
}

// maintain asks for checkpoints and compactions. In some shifts it asks for none, so that the log fills.
func (s *shift) maintain(random *rand.Rand) error {
	rarity := []int{10, 40, never >> 32}[random.IntN(3)]
	for range s.janitorTicks {
		if random.IntN(rarity) > 0 {
			continue
		}
		chore := s.db.Checkpoint
		if random.IntN(4) == 0 {
			chore = s.db.Compact
		}
		if err := s.flush(func() error { return chore(context.Background()) }); err != nil && !s.refused(err) {
			return fmt.Errorf("checkpoint or compact: %w", err)
		}
	}
	return nil
}
