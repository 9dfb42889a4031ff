package layout

import (
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
)

// A Batch is a list of entries, copied out of a table.
type Batch struct {
	data  []byte
	spans []Span
}

// A Span says where in a batch's data an entry lies.
type Span struct {
	Key, KeyEnd, Value, ValueEnd uint32
	Reference                    bool
}

// Len returns the number of entries.
func (b *Batch) Len() int { return len(b.spans) }

// Reset empties the batch.
func (b *Batch) Reset() { b.data, b.spans = b.data[:0], b.spans[:0] }

// Key returns the key of entry i.
func (b *Batch) Key(i int) []byte {
	s := &b.spans[i]
	return b.data[s.Key:s.KeyEnd:s.KeyEnd]
}

// Value returns the value of entry i, or a reference to it for [Table.Resolve].
func (b *Batch) Value(i int) (value []byte, reference bool) {
	s := &b.spans[i]
	return b.data[s.Value:s.ValueEnd:s.ValueEnd], s.Reference
}

// Entry is Key and Value together.
func (b *Batch) Entry(i int) (key, value []byte, reference bool) {
	s, data := &b.spans[i], b.data
	return data[s.Key:s.KeyEnd:s.KeyEnd], data[s.Value:s.ValueEnd:s.ValueEnd], s.Reference
}

// Flip reverses the order of the entries.
func (b *Batch) Flip() { slices.Reverse(b.spans) }

// Add appends an entry.
func (b *Batch) Add(key, value []byte, reference bool) {
	start := uint32(len(b.data))
	b.data = append(append(slices.Grow(b.data, 1), key...), value...) // never nil, though all be empty
	middle := start + uint32(len(key))
	b.spans = append(b.spans, Span{start, middle, middle, uint32(len(b.data)), reference})
}

// Lay starts the batch over with some bytes of data and n entries, for the caller to fill in.
func (b *Batch) Lay(dataBytes, n int) ([]byte, []Span) {
	b.data, b.spans = slices.Grow(b.data[:0], dataBytes)[:dataBytes], slices.Grow(b.spans[:0], n)[:n]
	return b.data, b.spans
}

// A Scan is a walk over a range in one direction, a batch at a time. It pins
// nothing of the table between steps, so it costs nothing to leave or to keep.
type Scan struct {
	// Batch holds the entries of Covered, in the order of the walk. It may be empty.
	Batch
	// Covered is the part of the range that the last step dealt with.
	Covered keys.Range
	// Rest is the part that remains, unless Done.
	Rest    keys.Range
	Reverse bool
	Done    bool
	// Want is the most entries that the next step should fetch.
	Want int
	// Steps counts the steps taken.
	Steps int

	// Parent is the layout's note of a page from which the next step can start, if UnderParent.
	Parent      bufferpool.Page
	UnderParent bool
	// Walk is whatever else the layout keeps between steps, and from one scan for the next.
	Walk any
	// Ahead is the layout's note of how far it has read ahead.
	Ahead struct {
		Key   []byte
		Pages int
		Done  bool
	}
}

// Start begins a walk over a copy of r.
func (s *Scan) Start(r keys.Range, reverse bool, want int) {
	s.Reset()
	set(&s.Rest, r)
	s.Reverse, s.Done, s.Want, s.Steps = reverse, r.Empty(), want, 0
	s.Ahead.Pages, s.Ahead.Done, s.UnderParent = 0, false, false
}

// CoverAll ends a step that dealt with all the rest.
func (s *Scan) CoverAll() {
	set(&s.Covered, s.Rest)
	s.Done = true
	s.Steps++
}

// CoverTo ends a step that dealt with the keys below edge, or in reverse with those from edge on.
func (s *Scan) CoverTo(edge []byte) {
	s.CoverAll()
	if s.Rest.Contains(edge) && (len(edge) > 0 || s.Reverse) {
		s.Retreat(edge)
	}
}

// Retreat takes back the part of the last step that lies beyond edge. The caller drops its entries.
func (s *Scan) Retreat(edge []byte) {
	if s.Reverse {
		s.Covered.Start, s.Rest.End = append(s.Covered.Start[:0], edge...), append(s.Rest.End[:0], edge...)
		s.Done = len(edge) == 0 || s.Rest.Empty()
	} else {
		s.Covered.End, s.Rest.Start = append(s.Covered.End[:0], edge...), append(s.Rest.Start[:0], edge...)
		s.Done = false
	}
}

func set(dst *keys.Range, r keys.Range) {
	dst.Start, dst.End = append(dst.Start[:0], r.Start...), append(dst.End[:0], r.End...)
}
