package layout

import "github.com/nandudb/nandu/internal/keys"

// A Batch is a list of entries, copied out of a table.
type Batch struct {
	data  []byte
	spans []span
}

type span struct {
	key, value, end uint32
	reference       bool
}

// Len returns the number of entries.
func (b *Batch) Len() int { return len(b.spans) }

// Reset empties the batch.
func (b *Batch) Reset() { b.data, b.spans = b.data[:0], b.spans[:0] }

// Key returns the key of entry i.
func (b *Batch) Key(i int) []byte {
	s := b.spans[i]
	return b.data[s.key:s.value:s.value]
}

// Value returns the value of entry i, or a reference to it for [Table.Resolve].
func (b *Batch) Value(i int) (value []byte, reference bool) {
	s := b.spans[i]
	return b.data[s.value:s.end:s.end], s.reference
}

// Add appends an entry.
func (b *Batch) Add(key, value []byte, reference bool) { b.AddJoined(key, value, 0, reference) }

// AddJoined appends an entry whose key is prefix and the first suffixBytes of rest, and whose value is the remainder.
func (b *Batch) AddJoined(prefix, rest []byte, suffixBytes int, reference bool) {
	start := len(b.data)
	b.data = append(append(b.data, prefix...), rest...)
	b.spans = append(b.spans, span{uint32(start), uint32(start + len(prefix) + suffixBytes), uint32(len(b.data)), reference})
}

// A Scan is a walk over a range in one direction, a batch at a time. It holds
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
	s.Ahead.Pages, s.Ahead.Done = 0, false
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
