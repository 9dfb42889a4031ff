package engine_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/nandudb/nandu/engine"
)

// Histories are of transactions on a few registers, half in each of two tables.
// If the whole transactions are linearizable, they are strictly serializable.
const (
	registers = 8
	perTable  = registers / 2
)

// state holds each register's value, or zero if it is absent.
type state [registers]int

// An access is a read that found a value, or a write of one.
type access struct {
	register, value int
	write           bool
}

var serialModel = porcupine.Model{
	Init: func() any { return state{} },
	Step: func(before, accesses, _ any) (bool, any) {
		s := before.(state)
		for _, a := range accesses.([]access) {
			if a.write {
				s[a.register] = a.value
			} else if s[a.register] != a.value {
				return false, nil
			}
		}
		return true, s
	},
}

func TestConcurrentHistoriesAreStrictlySerializable(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		t.Run("synced", func(t *testing.T) { checkHistories(t, cfg.cramped()) })
		t.Run("unsynced", func(t *testing.T) { checkHistories(t, cfg.cramped().unsynced()) })
	})
}

func checkHistories(t *testing.T, cfg config) {
	const clients, each = 6, 150
	r, seed := newRig(t, cfg), newSeed(t)
	tables := [2]*engine.Table{r.table, r.newTable("other")}
	for round := range scaled(3, 100) {
		var clock atomic.Int64
		histories := make([][]porcupine.Operation, clients)
		must(t, r.Update(ctx, func(tx *engine.Tx) error {
			return errors.Join(tx.DeleteRange(tables[0], engine.Range{}), tx.DeleteRange(tables[1], engine.Range{}))
		}))
		must(t, r.start(clients, func(i int, caller caller) error {
			c := client{Rand: newRandom(seed, round*clients+i), db: r.DB, caller: caller, tables: tables, clock: &clock}
			for range each {
				called := clock.Add(1)
				if err := c.act(); err != nil {
					return err
				}
				histories[i] = append(histories[i], porcupine.Operation{ClientId: i, Input: c.accesses, Call: called, Return: clock.Add(1)})
			}
			return nil
		})())
		history := slices.Concat(histories...)
		if !porcupine.CheckOperations(serialModel, history) {
			t.Fatalf("no serial order explains this history: %+v", history)
		}
	}
}

// A client notes the accesses of each transaction that it makes.
type client struct {
	*rand.Rand
	db       *engine.DB
	caller   caller
	tables   [2]*engine.Table
	clock    *atomic.Int64
	accesses []access
}

func (c *client) act() error {
	c.accesses = nil
	register := c.IntN(registers)
	table, key := c.locate(register)
	switch c.IntN(8) {
	case 0, 1:
		value, err := table.Get(key, nil)
		return c.noteRead(register, value, err)
	case 2:
		return table.Put(key, c.noteWrite(register))
	case 3:
		return c.caller.View(ctx, func(tx *engine.Tx) error { return c.mix(tx, false) })
	case 4:
		tx, err := c.db.Begin(ctx, true)
		if err != nil {
			return err
		}
		defer tx.Rollback()
		if err = errors.Join(c.mix(tx, true), tx.Commit()); errors.Is(err, engine.ErrConflict) {
			c.accesses, err = nil, nil
		}
		return err
	}
	return c.caller.Update(ctx, func(tx *engine.Tx) error { return c.mix(tx, true) })
}

func (c *client) locate(register int) (*engine.Table, []byte) {
	return c.tables[register/perTable], []byte{byte(register)}
}

func (c *client) mix(tx *engine.Tx, writable bool) (err error) {
	c.accesses = nil
	for n := 1 + c.IntN(4); n > 0 && err == nil; n-- {
		register := c.IntN(registers)
		table, key := c.locate(register)
		end := (register/perTable + 1) * perTable
		switch choice := c.IntN(12); {
		case choice < 2:
			var found state
			for key, value := range tx.Scan(table, engine.Range{Start: key, Reverse: choice == 0}) {
				found[key[0]] = numberIn(value)
			}
			for ; register < end; register++ {
				c.accesses = append(c.accesses, access{register, found[register], false})
			}
		case choice < 6 || !writable:
			value, getErr := tx.Get(table, key, nil)
			err = c.noteRead(register, value, getErr)
		case choice < 10:
			err = tx.Put(table, key, c.noteWrite(register))
		case choice < 11:
			c.accesses = append(c.accesses, access{register, 0, true})
			err = tx.Delete(table, key)
		default:
			for ; register < end; register++ {
				c.accesses = append(c.accesses, access{register, 0, true})
			}
			err = tx.DeleteRange(table, engine.Range{Start: key})
		}
		if task, ok := c.caller.(*engine.Task); ok {
			task.Yield()
		}
	}
	return err
}

func (c *client) noteRead(register int, value []byte, err error) error {
	if errors.Is(err, engine.ErrNotFound) {
		value, err = number(0), nil
	}
	if err == nil {
		c.accesses = append(c.accesses, access{register, numberIn(value), false})
	}
	return err
}

// noteWrite returns a value never used before, padded so that some lie in the leaf and some do not.
func (c *client) noteWrite(register int) []byte {
	n := int(c.clock.Add(1))
	c.accesses = append(c.accesses, access{register, n, true})
	return append(number(n), noise[:c.IntN(3)*1500]...)
}
