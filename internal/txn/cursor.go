package txn

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
)

// A scan's first step fetches few entries, since many scans want few.
const (
	firstWant = 32
	maxWant   = 1 << 12
)

// Where a cursor stands.
const (
	nowhere = iota
	onEntry
	beforeFirst
	afterLast
)

// A Cursor walks a range in both directions. It merges, entry by entry, a batch
// copied from the table with the transaction's own writes, so it sees each write
// as soon as it is made.
type Cursor struct {
	tx    *Tx // nil once closed
	table *Table
	err   error
	*cursorMemory

	state      int
	key, value []byte // shown to the caller
	reference  bool   // value has yet to be resolved
	next       int    // the batch's first entry not yet passed
	passed     bool   // whether position is set: this walk has passed a key
}

// cursorMemory outlives cursors, to be used again.
type cursorMemory struct {
	bounds   keys.Range
	walk     keys.Range // the part of bounds that lies ahead of the last seek
	scan     layout.Scan
	position []byte // the last key passed
	probe    []byte
	own      []byte // a copy of an own write, or a resolved value
}

// Open starts c on a range of a table. A failure shows in Err, and fails the transaction.
func (c *Cursor) Open(tx *Tx, t *Table, r keys.Range) {
	if c.err = tx.Fail(tx.ready(t, nil, 0)); c.err != nil {
		return
	}
	if tx.eager && len(tx.reads.spans) == 0 && t.lastWrite.Load() > tx.asOf {
		tx.catchUp(0)
	}
	c.tx, c.table = tx, t
	if n := len(tx.spareScans); n > 0 {
		c.cursorMemory, tx.spareScans = tx.spareScans[n-1], tx.spareScans[:n-1]
	} else if c.cursorMemory, _ = tx.session.m.scans.Get().(*cursorMemory); c.cursorMemory == nil {
		c.cursorMemory = new(cursorMemory)
	}
	c.bounds.Start, c.bounds.End = append(c.bounds.Start[:0], keys.Shorten(r.Start)...), append(c.bounds.End[:0], keys.Shorten(r.End)...)
	tx.cursors = append(tx.cursors, c)
}

// Failed returns a cursor that only reports an error.
func Failed(err error) Cursor { return Cursor{err: err} }

// Close ends the cursor. It may be called again.
func (c *Cursor) Close() {
	tx := c.tx
	if tx == nil {
		return
	}
	c.noteWalk()
	if cap(c.own) > 64<<10 {
		c.own = nil
	}
	tx.cursors = slices.DeleteFunc(tx.cursors, func(other *Cursor) bool { return other == c })
	if len(tx.spareScans) < 4 {
		tx.spareScans = append(tx.spareScans, c.cursorMemory)
	}
	*c = Cursor{err: c.err, table: c.table}
}

func (tx *Tx) closeCursors(err error) {
	for len(tx.cursors) > 0 {
		tx.cursors[len(tx.cursors)-1].stop(err)
	}
}

func (c *Cursor) stop(err error) {
	c.err = err
	c.Close()
}

// fail ends the cursor and dooms its transaction.
func (c *Cursor) fail(err error) bool {
	c.stop(c.tx.Fail(err))
	return false
}

// Err returns the failure that ended the cursor, if any.
func (c *Cursor) Err() error {
	if c.table != nil && c.table.manager.closed.Load() {
		return fault.ErrClosed
	}
	return c.err
}

// Key returns the current key, or nil.
func (c *Cursor) Key() []byte { return c.key }

// Value returns the current value, or nil. It reads a large one only now.
func (c *Cursor) Value() []byte {
	if c.reference {
		c.resolve()
	}
	return c.value
}

func (c *Cursor) resolve() {
	b, err := c.tx.enter(c.table)
	if err == nil {
		c.own, err = b.Resolve(c.tx.session.w, c.value, c.own[:0])
		c.tx.leave()
	}
	if err != nil {
		c.fail(err)
		return
	}
	c.value, c.reference = slices.Clip(c.own), false
}

// Next moves to the next entry, or from nowhere to the first.
func (c *Cursor) Next() bool {
	switch {
	case c.state == afterLast:
		return false
	case c.state != onEntry:
		return c.SeekGE(nil)
	case c.scan.Reverse:
		c.probe = keys.AppendSuccessor(c.probe[:0], c.position)
		return c.SeekGE(c.probe)
	}
	return c.step()
}

// Prev moves to the entry before, or from nowhere to the last.
func (c *Cursor) Prev() bool {
	switch {
	case c.state == beforeFirst:
		return false
	case c.state != onEntry:
		return c.Last()
	case !c.scan.Reverse:
		c.probe = append(c.probe[:0], c.position...)
		return c.SeekLT(c.probe)
	}
	return c.step()
}

// Last moves to the last entry.
func (c *Cursor) Last() bool { return c.tx != nil && c.seek(c.bounds, true) }

// SeekGE moves to the first entry at or after key.
func (c *Cursor) SeekGE(key []byte) bool {
	if c.tx == nil {
		return false
	}
	r := c.bounds
	if bytes.Compare(key, r.Start) > 0 {
		r.Start = keys.Shorten(key)
	}
	return c.seek(r, false)
}

// SeekLT moves to the last entry before key.
func (c *Cursor) SeekLT(key []byte) bool {
	if c.tx == nil {
		return false
	}
	r := c.bounds
	if len(key) == 0 { // nothing lies before it, and as an End it would mean the opposite
		r = keys.Range{Start: []byte{0}, End: []byte{0}}
	} else if keys.Below(key, r.End) {
		r.End = keys.Shorten(key)
	}
	return c.seek(r, true)
}

func (c *Cursor) seek(r keys.Range, reverse bool) bool {
	c.noteWalk()
	c.walk.Start, c.walk.End = append(c.walk.Start[:0], r.Start...), append(c.walk.End[:0], r.End...)
	c.scan.Start(c.walk, reverse, firstWant)
	c.next, c.passed, c.state = 0, false, onEntry
	return c.step()
}

// noteWalk adds to the read set the keys that the cursor has passed since its last seek.
func (c *Cursor) noteWalk() {
	if !c.tx.writable || c.state == nowhere || c.walk.Empty() {
		return
	}
	seen := c.walk
	if c.state == onEntry && c.passed && c.scan.Reverse {
		seen.Start = c.position
	} else if c.state == onEntry && c.passed {
		c.position = append(c.position, 0)
		seen.End = c.position
	}
	c.tx.reads.addSpan(c.table, seen)
}

// step moves on in the scan's direction.
func (c *Cursor) step() bool {
	if c.table.manager.closed.Load() {
		return c.fail(fault.ErrClosed)
	}
	for {
		for c.next >= c.scan.Len() && !c.scan.Done {
			if err := c.fill(); err != nil {
				return c.fail(err)
			}
		}
		var stored []byte
		isStored := c.next < c.scan.Len()
		if isStored {
			stored = c.scan.Key(c.next)
		}
		changes := c.tx.changesTo(c.table)
		if changes != nil {
			if change, ok := c.nextChange(changes); ok && (!isStored || c.compare(change.Key, stored) <= 0) {
				if isStored && bytes.Equal(change.Key, stored) {
					c.next++
				}
				if c.pass(change.Key); change.Deleted {
					continue
				}
				c.own = append(append(slices.Grow(c.own[:0], 1), change.Key...), change.Value...)
				c.key, c.value, c.reference = slices.Clip(c.own[:len(change.Key)]), slices.Clip(c.own[len(change.Key):]), false
				return true
			}
		}
		if !isStored {
			c.key, c.value, c.reference, c.state = nil, nil, false, afterLast
			if c.scan.Reverse {
				c.state = beforeFirst
			}
			return false
		}
		c.pass(stored)
		c.next++
		if changes != nil {
			if _, cleared := changes.ClearedAround(stored); cleared {
				continue
			}
		}
		c.key = stored
		c.value, c.reference = c.scan.Value(c.next - 1)
		return true
	}
}

func (c *Cursor) pass(key []byte) { c.position, c.passed = append(c.position[:0], key...), true }

func (c *Cursor) compare(a, b []byte) int {
	if c.scan.Reverse {
		a, b = b, a
	}
	return bytes.Compare(a, b)
}

// nextChange returns the first own write that the walk has not passed.
func (c *Cursor) nextChange(changes *writeset.Set) (change writeset.Write, ok bool) {
	switch {
	case !c.passed && c.scan.Reverse:
		change, ok = changes.SeekLT(c.walk.End)
	case !c.passed:
		change, ok = changes.SeekGE(c.walk.Start)
	case !c.scan.Reverse:
		c.probe = keys.AppendSuccessor(c.probe[:0], c.position)
		change, ok = changes.SeekGE(c.probe)
	case len(c.position) > 0:
		change, ok = changes.SeekLT(c.position)
	}
	return change, ok && c.walk.Contains(change.Key)
}

func (c *Cursor) fill() error {
	tx := c.tx
	if err := tx.Err(); err != nil {
		return err
	}
	if c.scan.Steps > 2 {
		tx.session.w.Pace(4)
	}
	b, err := tx.enter(c.table)
	if err != nil {
		return err
	}
	err = b.Fill(tx.session.w, tx.asOf, &c.scan)
	tx.leave()
	c.next, c.scan.Want = 0, min(8*c.scan.Want, maxWant)
	return err
}
