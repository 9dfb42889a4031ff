package crashtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/nandudb/nandu/engine"
)

// A planter makes the commits to some beds, each between snapshots and rivals that put it to the test.
type planter struct {
	*resident
	beds   []bed
	update updater
	old    []*engine.Tx // from before earlier commits
}

func (p *planter) plant(random *rand.Rand) error {
	b := p.beds[random.IntN(len(p.beds))]
	n := p.next(b.name)
	before := b.plotAt(n - 1)
	after := slices.Clone(before)
	s := b.sow(after, n)
	var changed []int
	for place := range after {
		if after[place] != before[place] {
			changed = append(changed, place)
		}
	}
	if len(changed) == 0 {
		return p.acknowledge(b.name, p.update(func(tx *engine.Tx) error { return p.write(tx, b, n, s, after) }))
	}

	var txs [6]*engine.Tx
	for i := range txs {
		var err error
		if txs[i], err = p.db.Begin(context.Background(), i > 0); err != nil {
			return err
		}
	}
	snapshot, racer, early, late := txs[0], txs[1], txs[2:4], txs[4:]
	// Each rival reads a place that the commit changes. The ends of a run are the likeliest to be missed.
	read := func(rivals ...*engine.Tx) (err error) {
		for _, rival := range rivals {
			place := changed[[]int{0, len(changed) - 1, random.IntN(len(changed)), random.IntN(len(changed))}[random.IntN(4)]]
			if reach := random.IntN(2) * random.IntN(50); random.IntN(2) == 0 {
				err = errors.Join(err, b.lookUp(p.estate, rival, n-1, place))
			} else {
				err = errors.Join(err, b.scan(p.estate, rival, n-1, max(0, place-reach), place+1, random.IntN(2) == 0))
			}
		}
		return err
	}
	if err := errors.Join(read(racer), read(early...)); err != nil {
		return err
	}
	if err := p.acknowledge(b.name, p.race(random, racer, b, n, func(tx *engine.Tx) error { return p.write(tx, b, n, s, after) })); err != nil {
		return err
	}
	if err := read(late...); err != nil {
		return err
	}
	for i, rival := range slices.Concat(early, late) {
		if err := cmp.Or(rival.Put(p.tables[i], []byte("forbidden"), nil), rival.Commit()); !errors.Is(err, engine.ErrConflict) {
			return fmt.Errorf("%s: rival %d read what commit %d then changed, and got %v in place of a conflict", b.name, i, n, err) //nolint:errorlint // it may be nil
		}
	}
	return p.lookBack(random, snapshot, b, changed[0], changed[len(changed)-1]+1)
}

func (p *planter) write(tx *engine.Tx, b bed, n int64, s sowing, after plot) (err error) {
	table := p.tables[b.table]
	if s.clearTo > 0 {
		err = tx.DeleteRange(table, b.span(s.clearFrom, s.clearTo))
	}
	for _, place := range s.places {
		if after[place] == 0 {
			err = cmp.Or(err, tx.Delete(table, b.key(place)))
		} else {
			err = cmp.Or(err, tx.Put(table, b.key(place), b.value(n, place)))
		}
	}
	table, key := p.counter(b.name)
	return cmp.Or(err, tx.Put(table, key, encodeNumber(n)))
}

// race commits a write and a rival at about the same time. The rival has read what the write
// changes, and writes a note that the write reads: so it must fail, or else its note be seen.
func (p *planter) race(random *rand.Rand, rival *engine.Tx, b bed, n int64, write func(*engine.Tx) error) error {
	table, note := p.tables[random.IntN(len(p.tables))], append([]byte{notePrefix}, b.name...)
	mark, seen, started := random.Int64(), int64(0), false
	outcome, delay := make(chan error, 1), randomDuration(random, 3*time.Millisecond)
	err := p.update(func(tx *engine.Tx) (err error) {
		if err := write(tx); err != nil {
			return err
		}
		if seen, err = readNumber(tx, table, note); !started {
			started = true
			time.AfterFunc(delay, func() { outcome <- cmp.Or(rival.Put(table, note, encodeNumber(mark)), rival.Commit()) })
		}
		return err
	})
	if err != nil {
		return err
	}
	switch err := <-outcome; {
	case err == nil && seen != mark:
		return fmt.Errorf("%s: commit %d and a rival both succeeded, and neither saw the other", b.name, n)
	case !errors.Is(err, engine.ErrConflict):
		return err
	}
	return nil
}

// lookBack inspects what a commit has changed: from just before it, from earlier still, and from after.
func (p *planter) lookBack(random *rand.Rand, snapshot *engine.Tx, b bed, from, to int) error {
	const oldSnapshots = 3
	p.old = append(p.old, snapshot)
	inspect := func(tx *engine.Tx) error { return b.inspect(p.estate, tx, random, from, to) }
	if err := errors.Join(inspect(snapshot), inspect(p.old[random.IntN(len(p.old))])); err != nil {
		return fmt.Errorf("an older snapshot: %w", err)
	}
	for keep := random.IntN(4 * oldSnapshots); len(p.old) > min(keep, oldSnapshots); {
		i := random.IntN(len(p.old))
		p.old[i].Rollback()
		p.old = slices.Delete(p.old, i, i+1)
	}
	return p.db.View(context.Background(), inspect)
}
