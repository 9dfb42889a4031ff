package writeset

import (
	"bytes"
	"slices"
	"sort"

	"github.com/nandudb/nandu/internal/keys"
)

// Cleared returns the ranges to clear: in order, and none touching another.
func (s *Set) Cleared() []keys.Range { return s.cleared }

// ClearedAround returns the cleared range that holds key, if any.
func (s *Set) ClearedAround(key []byte) (keys.Range, bool) {
	if len(s.cleared) == 0 {
		return keys.Range{}, false
	}
	i := sort.Search(len(s.cleared), func(i int) bool { return keys.Below(key, s.cleared[i].End) })
	if i == len(s.cleared) || bytes.Compare(key, s.cleared[i].Start) < 0 {
		return keys.Range{}, false
	}
	return s.cleared[i], true
}

// Clear records the deletion of a range, which undoes the writes made in it so far.
func (s *Set) Clear(r keys.Range) {
	if r.Empty() {
		return
	}
	s.dropWrites(r)
	r = r.Clone()
	first := sort.Search(len(s.cleared), func(i int) bool { return reaches(s.cleared[i], r.Start) })
	last := first
	for ; last < len(s.cleared) && reaches(r, s.cleared[last].Start); last++ {
		other := s.cleared[last]
		if bytes.Compare(other.Start, r.Start) < 0 {
			r.Start = other.Start
		}
		if len(r.End) > 0 && keys.Below(r.End, other.End) {
			r.End = other.End
		}
	}
	s.cleared = slices.Replace(s.cleared, first, last, r)
}

// reaches reports whether r ends at or after key.
func reaches(r keys.Range, key []byte) bool { return len(r.End) == 0 || bytes.Compare(r.End, key) >= 0 }

func (s *Set) dropWrites(r keys.Range) {
	at, _ := s.search(r.Start)
	emptied := false
	for ; at.run < len(s.runs); at = (position{at.run + 1, 0}) {
		entries, end := s.runs[at.run], at.index
		for ; end < len(entries) && keys.Below(s.key(entries[end]), r.End); end++ {
			s.count(entries[end], -1)
		}
		s.runs[at.run] = slices.Delete(entries, at.index, end)
		emptied = emptied || len(s.runs[at.run]) == 0
		if end < len(entries) {
			break
		}
	}
	if emptied {
		s.runs = slices.DeleteFunc(s.runs, func(entries []entry) bool { return len(entries) == 0 })
	}
}
