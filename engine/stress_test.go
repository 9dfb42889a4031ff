package engine_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/engine"
)

func TestConcurrentWritersUnderEvictionMatchTheirModels(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		eachBackend(t, cfg, func(t *testing.T, cfg config) {
			t.Run("4KiB", func(t *testing.T) {
				cfg.PageBytes = 4 << 10
				runCrowd(t, cfg.cramped(), 12, cfg.rounds(30, 500))
			})
			t.Run("64KiB", func(t *testing.T) {
				cfg.PageBytes = 64 << 10
				runCrowd(t, cfg.cramped().unsynced(), 6, cfg.rounds(15, 150))
			})
		})
	})
}

func TestHundredsOfWritersShareFewerFramesThanThemselves(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		cfg.PageBytes = 4 << 10
		runCrowd(t, cfg.cramped(), 250, cfg.rounds(2, 20))
	})
}

// A crowd of writers share leaves but no keys: each key is a bucket, its writer's
// number, and more. Every commit also stores a digest of all that its writer owns,
// so a reader can tell any snapshot that is not a state between commits.
type crowd struct {
	*rig
	digests *engine.Table
	seed    uint64
	models  []model
}

func runCrowd(t *testing.T, cfg config, writers, commits int) {
	c := &crowd{rig: newRig(t, cfg), seed: newSeed(t), models: make([]model, writers)}
	c.digests = c.newTable("digests")
	var inventors [6]inventor
	for i := range inventors {
		inventors[i] = inventor{newRandom(c.seed, -1-i), cfg.PageBytes}
	}
	stop := c.keep(len(inventors), func(i int, caller caller) error {
		if i < 2 {
			return c.maintain(inventors[i], caller)
		}
		return c.read(inventors[i], caller)
	})
	err := c.start(writers, func(i int, caller caller) error { return c.write(i, caller, commits) })()
	must(t, errors.Join(err, stop()))
	if stats := c.Stats(); stats.Cache.Evictions == 0 {
		t.Errorf("nothing was evicted: %+v", stats.Cache)
	}

	all := slices.Concat(c.models...)
	slices.SortFunc(all, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	must(t, all.verify(c.begin(false), c.table, engine.Range{}))
	c.reopen()
	must(t, all.verify(c.begin(false), c.table, engine.Range{Reverse: true}))
}

// digest covers only the ends of a value, which is enough to tell pieces of noise apart.
func digest(key, value []byte) int {
	n := min(len(value), 16)
	return int(xxhash.Sum64(slices.Concat(key, value[:n], value[len(value)-n:], number(len(value)))))
}

func (c *crowd) write(writer int, caller caller, commits int) error {
	v := inventor{newRandom(c.seed, writer), c.cfg.PageBytes}
	for i := range commits {
		var next model
		err := caller.Update(ctx, func(tx *engine.Tx) (err error) {
			next = slices.Clone(c.models[writer])
			shrinking := i/10%3 == 2
			for n := 1 + v.IntN(12); n > 0 && err == nil; n-- {
				err = c.change(v, tx, writer, &next, shrinking)
			}
			sum := 0
			for _, e := range next {
				sum += digest(e.key, e.value)
			}
			return cmp.Or(err, tx.Put(c.digests, number(writer), number(sum)))
		})
		if err != nil {
			return fmt.Errorf("writer %d: %w", writer, err)
		}
		if c.models[writer] = next; len(next) > 0 {
			e := next[v.IntN(len(next))]
			value, err := c.table.Get(e.key, nil)
			if err = cmp.Or(err, e.verify(bytes.Clone(e.key), value)); err != nil {
				return fmt.Errorf("writer %d, after its commit: %w", writer, err)
			}
		}
	}
	return nil
}

func (c *crowd) change(v inventor, tx *engine.Tx, writer int, m *model, shrinking bool) error {
	own := []byte{byte(v.IntN(16)), byte(writer)}
	key := slices.Concat(own, v.key())
	key = key[:min(len(key), maxKeyBytes)]
	switch chance := v.IntN(40); {
	case chance == 0:
		m.deleteRange(engine.Prefix(own))
		return tx.DeleteRange(c.table, engine.Prefix(own))
	case chance < 3:
		return m.verify(tx, c.table, engine.Prefix(own))
	case len(*m) > 0 && (chance < 8 || shrinking):
		key = (*m)[v.IntN(len(*m))].key
		m.delete(key)
		return tx.Delete(c.table, key)
	case len(*m) > 0 && chance < 16:
		key = (*m)[v.IntN(len(*m))].key
	}
	value := v.value(key)
	m.put(key, value)
	return tx.Put(c.table, key, value)
}

func (c *crowd) read(v inventor, caller caller) error {
	return caller.View(ctx, func(tx *engine.Tx) error {
		sums := make([]int, len(c.models))
		var sample model
		for key, value := range tx.Scan(c.table, engine.Range{Reverse: v.IntN(2) == 0}) {
			if sums[key[1]] += digest(key, value); v.IntN(16) == 0 {
				sample = append(sample, entry{bytes.Clone(key), bytes.Clone(value)})
			}
		}
		for key, value := range tx.Scan(c.digests, engine.Range{}) {
			sums[numberIn(key)] -= numberIn(value)
		}
		if writer := slices.IndexFunc(sums, func(sum int) bool { return sum != 0 }); writer >= 0 {
			return cmp.Or(tx.Err(), fmt.Errorf("a snapshot holds keys of writer %d that do not match its digest", writer))
		}
		for _, e := range sample {
			value, err := tx.Get(c.table, e.key, nil)
			if err = cmp.Or(err, e.verify(bytes.Clone(e.key), value)); err != nil {
				return fmt.Errorf("Get differs from Scan in one snapshot: %w", err)
			}
		}
		return nil
	})
}

func (c *crowd) maintain(v inventor, caller caller) error {
	// The read leaves the writers some time between one chore and the next.
	chore := []func() error{
		func() error { return c.Checkpoint(ctx) },
		func() error { return c.Compact(ctx) },
		func() error { return c.Check(ctx) },
	}[v.IntN(3)]
	return cmp.Or(chore(), c.read(v, caller))
}
