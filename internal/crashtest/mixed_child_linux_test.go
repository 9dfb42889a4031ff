package crashtest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/nandudb/nandu/engine"
)

// A resident is the child process of the mixed load. It prints a line for each of these events.
const (
	eventDurable = "durable" // an author and the number of its commit
	eventStep    = "step"    // a party and zero as it starts, and one after each step
)

type resident struct {
	*estate
	life
	mu    sync.Mutex
	acked progress
}

// A party takes one step after another, with a pause of up to some length before each.
type party struct {
	name  string
	pause time.Duration
	step  func(*rand.Rand) error
}

type updater func(func(*engine.Tx) error) error

func randomDuration(random *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(limit) + 1))
}

// runResident works until the process is killed, or finds a fault.
func runResident(description string) (err error) {
	r := new(resident)
	if err := json.Unmarshal([]byte(description), &r.life); err != nil {
		return err
	}
	if r.estate, err = r.open(false); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(r.Seed, 0))
	if r.acked, err = r.survey(random); err != nil {
		return fmt.Errorf("after opening: %w", err)
	}
	if !maps.Equal(r.acked, r.Found) {
		return fmt.Errorf("opening finds %v, and the last to open found %v", r.acked, r.Found)
	}
	failures, parties := make(chan error), r.parties()
	for _, p := range parties {
		fmt.Println(eventStep, p.name, 0)
	}
	for _, p := range parties {
		random := fork(random)
		go func() {
			var err error
			for err == nil {
				time.Sleep(randomDuration(random, p.pause))
				if err = p.step(random); err == nil {
					_, err = fmt.Println(eventStep, p.name, 1) // this fails once the parent is gone
				}
			}
			failures <- fmt.Errorf("%s: %w", p.name, err)
		}()
	}
	return <-failures
}

func (r *resident) parties() []party {
	ctx := context.Background()
	updaters := []updater{
		func(fn func(*engine.Tx) error) error { return r.db.Update(ctx, fn) },
		func(fn func(*engine.Tx) error) error {
			return r.db.Go(func(task *engine.Task) error { return task.Update(ctx, fn) }).Wait()
		},
	}
	// In a long life chores are rare, so that the log wraps and the engine's own upkeep has its turn.
	rarely := max(r.Length/2, time.Second)
	parties := []party{
		{"watcher", time.Millisecond, r.watch},
		{"auditor", rarely / 4, r.holdSnapshot},
		{architectName, rarely / 8, r.build},
		{"checkpointer", rarely, func(*rand.Rand) error { return r.flush(r.db.Checkpoint) }},
		{"compactor", rarely, func(*rand.Rand) error { return r.flush(r.db.Compact) }},
		{"checker", rarely, func(*rand.Rand) error { return r.db.Check(ctx) }},
		{"archivist", rarely, r.archive},
	}
	for i := range tellers {
		parties = append(parties, party{tellerName(i), 0, func(random *rand.Rand) error { return r.transfer(random, tellerName(i), updaters[i%2]) }})
	}
	for i := range scribes {
		parties = append(parties, party{scribeName(i), 0, func(*rand.Rand) error { return r.inscribe(i) }})
	}
	for i := range btreeBeds + 1 {
		p := &planter{resident: r, beds: beds[i:], update: updaters[(uint64(i)+r.Seed)%2]}
		if i < btreeBeds {
			p.beds = p.beds[:1]
		}
		parties = append(parties, party{fmt.Sprint("planter", i), 0, p.plant})
	}
	return parties
}

func (r *resident) next(author string) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.acked[author] + 1
}

func (r *resident) soFar() progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.acked)
}

// acknowledge records an author's next commit, unless that has failed.
func (r *resident) acknowledge(author string, err error) error {
	if err != nil {
		return err
	}
	n := r.next(author)
	if !r.Options.NoSync {
		fmt.Println(eventDurable, author, n)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.acked[author] = n
	return nil
}

// flush runs a chore that makes all earlier commits durable.
func (r *resident) flush(chore func(context.Context) error) error {
	before := r.soFar()
	if err := chore(context.Background()); err != nil {
		return err
	}
	for author, n := range before {
		fmt.Println(eventDurable, author, n)
	}
	return nil
}

// transfer moves an amount between accounts in two tables, and adds one to a third account and to the teller's counter.
func (r *resident) transfer(random *rand.Rand, teller string, update updater) error {
	n, amount, seed := r.next(teller), random.Int64N(1000), random.Uint64()
	return r.acknowledge(teller, update(func(tx *engine.Tx) error {
		random := rand.New(rand.NewPCG(seed, 0))
		for _, addition := range []int64{-amount, amount, 1} {
			table, key := r.tables[random.IntN(len(r.tables))], []byte{accountPrefix, byte(random.IntN(tableAccounts))}
			balance, err := readNumber(tx, table, key)
			if err = cmp.Or(err, tx.Put(table, key, encodeNumber(balance+addition))); err != nil {
				return err
			}
		}
		table, key := r.counter(teller)
		return tx.Put(table, key, encodeNumber(n))
	}))
}

// inscribe makes a scribe's next commit by a single call, and reads its key before and after.
func (r *resident) inscribe(scribe int) error {
	n := r.next(scribeName(scribe))
	t, key, value := r.inscription(scribe, n)
	_, _, old := r.inscription(scribe, n-int64(r.ringKeys))
	table := r.tables[t]
	run := func(get func(*engine.Table, []byte, []byte) ([]byte, error), put func(*engine.Table, []byte, []byte) error) error {
		expect := func(want []byte) error {
			got, err := get(table, key, nil)
			if want == nil && errors.Is(err, engine.ErrNotFound) || want != nil && err == nil && string(got) == string(want) {
				return nil
			}
			return errors.Join(err, fmt.Errorf("around commit %d, table %v: Get returns %.8x, and should return %.8x", n, mixedLayouts[t].Layout, got, want))
		}
		if err := expect(old); err != nil {
			return err
		}
		if value == nil {
			return cmp.Or(table.Delete(key), expect(nil))
		}
		return cmp.Or(put(table, key, value), expect(value))
	}
	if scribe%2 == 0 {
		return r.acknowledge(scribeName(scribe), run((*engine.Table).Get, (*engine.Table).Put))
	}
	return r.acknowledge(scribeName(scribe), r.db.Go(func(task *engine.Task) error { return run(task.Get, task.Put) }).Wait())
}

// watch inspects part of a bed, mostly of the B-tree, while commits are being applied to it.
func (r *resident) watch(random *rand.Rand) error {
	b, from := beds[random.IntN([]int{btreeBeds, btreeBeds, len(beds)}[random.IntN(3)])], random.IntN(bedPlaces/2)
	inspect := func(tx *engine.Tx) error {
		return b.inspect(r.estate, tx, random, from, from+1+random.IntN(bedPlaces/2))
	}
	if random.IntN(2) == 0 {
		return r.db.View(context.Background(), inspect)
	}
	return r.db.Go(func(task *engine.Task) error { return task.View(context.Background(), inspect) }).Wait()
}

// holdSnapshot audits one snapshot in both directions, with a pause in between.
func (r *resident) holdSnapshot(random *rand.Rand) error {
	promised, reverse := r.soFar(), random.IntN(2) == 0
	delete(promised, architectName)
	return r.db.View(context.Background(), func(tx *engine.Tx) error {
		first, err := r.audit(tx, reverse)
		if err = cmp.Or(err, first.covers(promised)); err != nil {
			return err
		}
		time.Sleep(randomDuration(random, min(r.Length/4, 5*time.Second)))
		second, err := r.audit(tx, !reverse)
		if err == nil && !maps.Equal(first, second) {
			return fmt.Errorf("a snapshot has moved from %v to %v", first, second)
		}
		return err
	})
}

// build takes the architect's next step, under a snapshot that must not see it. See auditAnnexes.
func (r *resident) build(*rand.Rand) error {
	step, ctx := r.next(architectName)+2, context.Background()
	generation := step / 3
	if step%3 == 2 {
		if generation--; generation == 0 {
			return r.acknowledge(architectName, nil)
		}
	}
	table, err := r.db.Table(annexName(generation), &mixedLayouts[generation%int64(len(mixedLayouts))])
	if err != nil || step%3 == 0 {
		return r.acknowledge(architectName, err)
	}
	return r.db.View(ctx, func(tx *engine.Tx) error {
		dropping := step%3 == 2
		if dropping {
			err = r.db.DropTable(annexName(generation))
		} else {
			err = table.Load(ctx, annexLoad(generation))
		}
		if err := r.acknowledge(architectName, err); err != nil {
			return err
		}
		count, err := readAnnex(tx, table, generation)
		if err == nil && count > 0 != dropping {
			return fmt.Errorf("a snapshot from before step %d sees %d entries in %s", step-2, count, annexName(generation))
		}
		return err
	})
}

// archive restores a backup as it is being made, and verifies the copy.
func (r *resident) archive(random *rand.Rand) error {
	ctx, dir, promised := context.Background(), filepath.Join(r.Dir, "copy"), r.soFar()
	opts := &engine.Options{CacheBytes: leastCacheBytes, Workers: 1}
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	in, out := io.Pipe()
	go func() { out.CloseWithError(r.db.Backup(ctx, out)) }()
	if err := engine.Restore(ctx, in, dir, opts); err != nil {
		return err
	}
	twin, err := openEstate(dir, opts, r.ringKeys)
	if err != nil {
		return err
	}
	found, err := twin.survey(random)
	return errors.Join(cmp.Or(err, found.covers(promised)), twin.db.Check(ctx), twin.db.Close())
}
