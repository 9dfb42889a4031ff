package engine_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/nandudb/nandu/engine"
)

type entry struct{ key, value []byte }

// A model is what a table should hold, in order.
type model []entry

func (m model) search(key []byte) (int, bool) {
	return slices.BinarySearchFunc(m, key, func(e entry, key []byte) int { return bytes.Compare(e.key, key) })
}

func (m *model) put(key, value []byte) {
	if i, found := m.search(key); found {
		(*m)[i].value = value
	} else {
		*m = slices.Insert(*m, i, entry{key, value})
	}
}

func (m *model) delete(key []byte) {
	if i, found := m.search(key); found {
		*m = slices.Delete(*m, i, i+1)
	}
}

func (m *model) deleteRange(r engine.Range) {
	from, to := m.span(r)
	*m = slices.Delete(*m, from, to)
}

func (m model) span(r engine.Range) (from, to int) {
	from, _ = m.search(r.Start)
	if to = len(m); len(r.End) > 0 {
		to, _ = m.search(r.End)
	}
	return from, max(from, to)
}

func (m model) within(r engine.Range) model {
	from, to := m.span(r)
	return m[from:to]
}

// all yields the entries through one buffer, as a careless caller would.
func (m model) all(yield func(key, value []byte) bool) {
	var buffer []byte
	for _, e := range m {
		buffer = append(append(buffer[:0], e.key...), e.value...)
		if !yield(buffer[:len(e.key)], buffer[len(e.key):]) {
			return
		}
	}
}

// verify scans a range, and returns the first difference.
func (m model) verify(tx *engine.Tx, table *engine.Table, r engine.Range) error {
	want := slices.Clone(m.within(r))
	if r.Reverse {
		slices.Reverse(want)
	}
	for key, value := range tx.Scan(table, r) {
		if len(want) == 0 {
			return fmt.Errorf("the scan goes on to %s", brief(key))
		}
		if err := want[0].verify(key, value); err != nil {
			return err
		}
		want = want[1:]
	}
	if tx.Err() == nil && len(want) > 0 {
		return fmt.Errorf("the scan ends before %s", brief(want[0].key))
	}
	return tx.Err()
}

// verify compares what the engine has shown with the entry, and then scribbles over it.
func (e entry) verify(key, value []byte) error {
	defer scribble(key, value)
	if !bytes.Equal(key, e.key) || !bytes.Equal(value, e.value) {
		return fmt.Errorf("got %s = %s, want %s = %s", brief(key), brief(value), brief(e.key), brief(e.value))
	}
	return nil
}

func scribble(buffers ...[]byte) {
	for _, b := range buffers {
		clear(append(b, 0))
		clear(b)
	}
}

func brief(b []byte) string {
	if len(b) <= 24 {
		return fmt.Sprintf("%q", b)
	}
	return fmt.Sprintf("%q…%q (%d bytes)", b[:8], b[len(b)-12:], len(b))
}

// A modelCursor says where a Cursor should stand.
type modelCursor struct {
	bounds                 engine.Range
	on                     *entry
	beforeFirst, afterLast bool
}

func (c *modelCursor) seekGE(m model, key []byte) {
	m = m.within(c.bounds)
	i, _ := m.search(key)
	c.land(m, i)
}

func (c *modelCursor) seekLT(m model, key []byte) {
	m = m.within(c.bounds)
	i, _ := m.search(key)
	c.land(m, i-1)
}

func (c *modelCursor) last(m model) {
	m = m.within(c.bounds)
	c.land(m, len(m)-1)
}

func (c *modelCursor) next(m model) {
	if c.on != nil {
		c.seekGE(m, append(slices.Clip(c.on.key), 0))
	} else if !c.afterLast {
		c.seekGE(m, nil)
	}
}

func (c *modelCursor) prev(m model) {
	if c.on != nil {
		c.seekLT(m, c.on.key)
	} else if !c.beforeFirst {
		c.last(m)
	}
}

func (c *modelCursor) land(m model, i int) {
	if c.on, c.beforeFirst, c.afterLast = nil, i < 0, i >= len(m); i >= 0 && i < len(m) {
		c.on = new(m[i])
	}
}

// An inventor makes the keys and values that are hardest on a layout.
type inventor struct {
	*rand.Rand
	pageBytes int
}

const maxKeyBytes = 1024

// stems are shared by many keys. Their lengths lie around those at which encodings change.
var stems = [][]byte{
	nil, nil, {0}, {0xff}, []byte("seven.."), []byte("eight..."),
	bytes.Repeat([]byte{0}, 15), bytes.Repeat([]byte{0xff}, 300),
	bytes.Repeat([]byte{'k'}, 500), bytes.Repeat([]byte{'k'}, maxKeyBytes-4), bytes.Repeat([]byte{0xff}, maxKeyBytes-2),
}

func (v inventor) key() []byte { return v.keyFrom(stems[v.IntN(len(stems))]) }

func (v inventor) keyFrom(stem []byte) []byte {
	key := bytes.Clone(stem)
	for range v.IntN(7) {
		key = append(key, "\x00\x00\x01ab\xfe\xff"[v.IntN(7)])
	}
	if v.IntN(8) == 0 {
		key = append(key, noise[:v.IntN(maxKeyBytes)]...)
	}
	return slices.Clip(key[:min(len(key), maxKeyBytes)])
}

// keyNear often returns one of the model's.
func (v inventor) keyNear(m model) []byte {
	if len(m) == 0 || v.IntN(3) == 0 {
		return v.key()
	}
	return m[v.IntN(len(m))].key
}

// bound may be empty, or longer than any key.
func (v inventor) bound(m model) []byte {
	switch v.IntN(8) {
	case 0, 1:
		return nil
	case 2:
		return slices.Concat(v.keyNear(m), make([]byte, v.IntN(2*maxKeyBytes)))
	}
	return v.keyNear(m)
}

func (v inventor) keyRange(m model) engine.Range {
	r := engine.Range{Start: v.bound(m), End: v.bound(m), Reverse: v.IntN(2) == 0}
	if len(r.End) > 0 && bytes.Compare(r.Start, r.End) > 0 && v.IntN(8) > 0 {
		r.Start, r.End = r.End, r.Start
	}
	return r
}

// value returns one for a key: mostly small, or near half a page, where it leaves the leaf, or of many pages.
func (v inventor) value(key []byte) []byte {
	size := v.IntN(v.pageBytes / 32)
	switch chance := v.IntN(200); {
	case chance < 20:
		size = 0
	case chance < 40:
		size = v.pageBytes/2 - len(key) - 60 - v.IntN(12)
	case chance < 50:
		size = v.IntN(2 * v.pageBytes)
	case chance < 52:
		size = (v.pageBytes-24)*(1+v.IntN(9)) + v.IntN(3) - 1
	case chance < 53:
		size = v.IntN(20 * v.pageBytes)
	}
	return noise[v.IntN(len(noise)-size):][:size:size]
}
