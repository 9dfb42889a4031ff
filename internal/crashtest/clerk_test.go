package crashtest

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"github.com/nandudb/nandu/engine"
)

const mainTable = "main"

// A clerk makes changes one at a time, and knows what the database should hold.
// After its first error, it does nothing more.
type clerk struct {
	*rig
	db  *engine.DB
	err error
	// acked holds every change that succeeded, and attempted the one that failed too.
	acked, attempted contents
}

// newClerk opens a database that holds some contents, or nothing.
func newClerk(r *rig, holds contents) *clerk {
	c := &clerk{rig: r, acked: holds.clone(), attempted: holds.clone()}
	c.db, c.err = r.open()
	return c
}

func (c *clerk) change(apply func(contents), do func() error) {
	if c.err != nil {
		return
	}
	apply(c.attempted)
	if c.err = do(); c.err == nil {
		apply(c.acked)
	}
}

func (c *clerk) createTable(name string) {
	c.change(func(m contents) { m[name] = entries{} }, func() error {
		_, err := c.table(c.db, name)
		return err
	})
}

func (c *clerk) dropTable(name string) {
	c.change(func(m contents) { delete(m, name) }, func() error { return c.db.DropTable(name) })
}

func (c *clerk) changeTable(name string, apply func(entries), do func(*engine.Table) error) {
	c.change(func(m contents) { apply(m[name]) }, func() error {
		table, err := c.db.Table(name, nil)
		if err != nil {
			return err
		}
		return do(table)
	})
}

func (c *clerk) load(name string, e entries) {
	c.changeTable(name, e.merge, func(table *engine.Table) error { return table.Load(context.Background(), e.sorted()) })
}

// write commits entries to the main table. A nil value deletes.
func (c *clerk) write(e entries) {
	c.changeTable(mainTable, e.merge, func(table *engine.Table) error {
		return c.db.Update(context.Background(), func(tx *engine.Tx) error { return e.write(tx, table) })
	})
}

func (c *clerk) put(i, valueBytes int) {
	c.write(entries{numberedKey(i): randomValue(c.random, valueBytes)})
}

func (c *clerk) deleteRange(start, end int) {
	r := engine.Range{Start: []byte(numberedKey(start)), End: []byte(numberedKey(end))}
	apply := func(e entries) { maps.DeleteFunc(e, func(key string, _ []byte) bool { return within(r, key) }) }
	c.changeTable(mainTable, apply, func(table *engine.Table) error {
		return c.db.Update(context.Background(), func(tx *engine.Tx) error { return tx.DeleteRange(table, r) })
	})
}

func (c *clerk) checkpoint() {
	c.change(func(contents) {}, func() error { return c.db.Checkpoint(context.Background()) })
}

func (c *clerk) compact() {
	c.change(func(contents) {}, func() error { return c.db.Compact(context.Background()) })
}

func (c *clerk) close() {
	if c.db != nil {
		c.err = cmp.Or(c.err, c.db.Close())
	}
}

// witness makes two more commits, so that none before is among the log's very last writes.
func (c *clerk) witness() {
	c.put(0, 10)
	c.put(0, 10)
}

// judge returns an error unless what was found has every acknowledged change, and all or none of the one that failed.
func (c *clerk) judge(found contents) error {
	if err := c.acked.compare(found); err != nil && c.attempted.compare(found) != nil {
		return fmt.Errorf("%w (the last call returned: %v)", err, c.err) //nolint:errorlint // that is no cause of this
	}
	return nil
}

// verify inspects the closed database, and judges it.
func (c *clerk) verify() error {
	found, err := c.inspect()
	if err != nil {
		return err
	}
	return c.judge(found)
}

const stockKeys = 300

// stock creates a database whose main table has several leaves and a few blobs, and returns its contents.
func (r *rig) stock() contents {
	r.t.Helper()
	c := contents{mainTable: randomEntries(r.random, stockKeys, 300)}
	for i := 50; i < stockKeys; i += 100 {
		c[mainTable][numberedKey(i)] = randomValue(r.random, 3*pageBytes)
	}
	r.create(c)
	return c
}

// tour makes every kind of change to a stocked database, and leaves some commits in the log.
func (c *clerk) tour() {
	c.put(1, 100)
	c.put(150, 10*pageBytes)
	c.createTable("side")
	c.deleteRange(20, 70)
	c.checkpoint()
	c.write(randomEntries(c.random, 20, 800))
	c.load("side", randomEntries(c.random, 30, 400))
	c.put(2, oversizedBytes)
	c.write(entries{numberedKey(2): nil, numberedKey(299): randomValue(c.random, 50)})
	c.compact()
	c.createTable("brief")
	c.put(250, 2*pageBytes)
	c.dropTable("side")
	c.put(200, 700)
}
