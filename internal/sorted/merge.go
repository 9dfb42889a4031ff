package sorted

import (
	"bytes"
	"encoding/binary"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// An Entry is one version of a key. Its slices last until its source moves on.
type Entry struct {
	Key, Value []byte
	More       int // bytes of the value that follow Value
	Seq        layout.Seq
	Deleted    bool
}

// A Remainder gives the part of an entry's value that the entry does not hold.
type Remainder interface {
	// NextPiece may be called until the pieces add up to Entry.More. Each lasts until the next call.
	NextPiece(w *scheduler.Waiter) ([]byte, error)
}

// A Source walks over entries, in their order or in exactly the reverse.
type Source interface {
	// Next returns the next entry, or nil at the end. After an error, a walk forwards may go on past the damage.
	Next(w *scheduler.Waiter) (*Entry, error)
	Remainder
	// Corrupt returns an ErrCorrupt for the place of the current entry.
	Corrupt(reason string) error
}

// A Merge is a Source made of others. Of two entries for one key, that of the
// source added first comes first, so add them newest first.
type Merge struct {
	reverse bool
	sources []Source
	started bool
	order   []input // those with an entry, by their entries
}

type input struct {
	head  uint64 // the first bytes of the key, which settle most comparisons
	entry *Entry
	rank  int
}

// Reset empties the merge. Its sources must all walk in the same direction as it does.
func (m *Merge) Reset(reverse bool) {
	clear(m.sources)
	m.reverse, m.sources, m.order, m.started = reverse, m.sources[:0], m.order[:0], false
}

// Add adds a source, before the first Next.
func (m *Merge) Add(s Source) { m.sources = append(m.sources, s) }

// Rank returns the number of sources that were added before that of the current entry.
func (m *Merge) Rank() int { return m.order[0].rank }

// NextPiece is that of the current entry's source.
func (m *Merge) NextPiece(w *scheduler.Waiter) ([]byte, error) {
	return m.sources[m.Rank()].NextPiece(w)
}

// Corrupt is that of the current entry's source.
func (m *Merge) Corrupt(reason string) error { return m.sources[m.Rank()].Corrupt(reason) }

// Next returns the next entry, or nil. An error ends the merge.
func (m *Merge) Next(w *scheduler.Waiter) (*Entry, error) {
	if !m.started {
		m.started = true
		for rank := range m.sources {
			m.order = append(m.order, input{})
			copy(m.order[1:], m.order)
			if err := m.advance(w, rank); err != nil {
				return nil, err
			}
		}
	} else if len(m.order) > 0 {
		if err := m.advance(w, m.Rank()); err != nil {
			return nil, err
		}
	}
	if len(m.order) == 0 {
		return nil, nil
	}
	return m.order[0].entry, nil
}

// advance replaces the first input by the next entry of a source, and moves that
// to its place. The sources are few and one is often far the largest, so this beats a heap.
func (m *Merge) advance(w *scheduler.Waiter, rank int) error {
	e, err := m.sources[rank].Next(w)
	if e == nil {
		m.order = m.order[:copy(m.order, m.order[1:])]
		return err
	}
	in, i := input{headOf(e.Key), e, rank}, 0
	for ; i+1 < len(m.order) && m.order[i+1].before(&in) != m.reverse; i++ {
		m.order[i] = m.order[i+1]
	}
	m.order[i] = in
	return nil
}

func (a *input) before(b *input) bool {
	if a.head != b.head {
		return a.head < b.head
	}
	order := bytes.Compare(a.entry.Key, b.entry.Key)
	return order < 0 || order == 0 && a.rank < b.rank
}

func headOf(key []byte) uint64 {
	if len(key) >= 8 {
		return binary.BigEndian.Uint64(key)
	}
	var padded [8]byte
	copy(padded[:], key)
	return binary.BigEndian.Uint64(padded[:])
}

// AppendValue appends the whole value of a source's current entry to dst.
func AppendValue(w *scheduler.Waiter, dst []byte, e *Entry, rest Remainder) ([]byte, error) {
	dst = append(dst, e.Value...)
	for end := len(dst) + e.More; len(dst) < end; {
		piece, err := rest.NextPiece(w)
		if err != nil {
			return dst, err
		}
		dst = append(dst, piece...)
	}
	return dst, nil
}
