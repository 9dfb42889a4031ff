// Package writeset holds the changes that a transaction makes to one table, in
// key order, until they are committed.
//
// A [Set] belongs to one goroutine while it changes, and may be shared after.
package writeset

import (
	"bytes"
	"iter"
	"slices"

	"github.com/nandudb/nandu/internal/keys"
)

const (
	runEntries     = 256
	minChunkBytes  = 1 << 10
	maxChunkBytes  = 512 << 10
	maxSpareChunks = 10
)

// A Write is the last change to a key. Its slices belong to the set, and last until Reset.
type Write struct {
	Key, Value []byte
	Deleted    bool
}

// An entry places a write in the chunks. It holds no pointer, so the collector
// has nothing to trace in a set of millions.
type entry struct {
	chunk, offset uint32
	valueBytes    uint32
	keyBytes      uint16
	deleted       bool
}

// A Set is some ranges to clear, and then some keys to write. The zero value is empty.
type Set struct {
	chunks  [][]byte  // keys and values, which never move
	spare   [][]byte  // empty chunks from before Reset
	runs    [][]entry // sorted, none empty: a B-tree of two levels
	cleared []keys.Range
	len     int
	bytes   int64
	puts    int
}

// Len returns the number of writes.
func (s *Set) Len() int { return s.len }

// Bytes returns the length of their keys and values together.
func (s *Set) Bytes() int64 { return s.bytes }

// Empty reports whether the set changes nothing.
func (s *Set) Empty() bool { return s.len == 0 && len(s.cleared) == 0 }

// OnlyDeletes reports whether the set stores no value.
func (s *Set) OnlyDeletes() bool { return s.puts == 0 }

// Deletions returns the number of writes that delete.
func (s *Set) Deletions() int { return s.len - s.puts }

// Writes reports whether key is among the writes.
func (s *Set) Writes(key []byte) bool {
	_, found := s.search(key)
	return found
}

// Reset empties the set, and keeps a little of its memory.
func (s *Set) Reset() {
	spare := s.spare
	for _, chunk := range s.chunks {
		if len(spare) < maxSpareChunks && cap(chunk) <= maxChunkBytes {
			spare = append(spare, chunk[:0])
		}
	}
	slices.Reverse(spare[len(s.spare):]) // to be taken in the same order
	clear(s.chunks)
	if cap(s.runs) > 64 {
		s.runs = nil
	}
	*s = Set{chunks: s.chunks[:0], spare: spare, runs: s.runs[:0]}
}

func (s *Set) key(e entry) []byte {
	end := e.offset + uint32(e.keyBytes)
	return s.chunks[e.chunk][e.offset:end:end]
}

func (s *Set) write(e entry) Write {
	start := e.offset + uint32(e.keyBytes)
	return Write{s.key(e), s.chunks[e.chunk][start : start+e.valueBytes : start+e.valueBytes], e.deleted}
}

// A position is an index into runs. The end is {len(runs), 0}.
type position struct{ run, index int }

// search returns the position of the first write at or after key.
func (s *Set) search(key []byte) (at position, found bool) {
	run, high := 0, len(s.runs)
	for probe := high - 1; run < high; probe = (run + high) / 2 { // the last first: keys often ascend
		if entries := s.runs[probe]; bytes.Compare(s.key(entries[len(entries)-1]), key) < 0 {
			run = probe + 1
		} else {
			high = probe
		}
	}
	if run == len(s.runs) {
		return position{run, 0}, false
	}
	entries := s.runs[run]
	low, high := 0, len(entries)
	for low < high {
		middle := (low + high) / 2
		switch order := bytes.Compare(s.key(entries[middle]), key); {
		case order == 0:
			return position{run, middle}, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return position{run, low}, false
}

// Add records a write, with copies of its key and value.
func (s *Set) Add(key, value []byte, deleted bool) {
	e := s.store(key, value)
	e.deleted = deleted
	at, found := s.search(key)
	s.count(e, 1)
	if found {
		s.count(s.runs[at.run][at.index], -1)
		s.runs[at.run][at.index] = e
		return
	}
	if last := len(s.runs) - 1; at.run > last {
		if last < 0 || len(s.runs[last]) == runEntries {
			s.runs = slices.Grow(s.runs, 1)[:last+2]
			last++
			s.runs[last] = s.runs[last][:0] // memory from before Reset, if any
		}
		s.runs[last] = append(s.runs[last], e)
		return
	}
	entries := slices.Insert(s.runs[at.run], at.index, e)
	if s.runs[at.run] = entries; len(entries) >= runEntries {
		s.runs[at.run] = entries[:runEntries/2]
		s.runs = slices.Insert(s.runs, at.run+1, slices.Clone(entries[runEntries/2:]))
	}
}

func (s *Set) count(e entry, sign int) {
	s.len += sign
	s.bytes += int64(sign) * (int64(e.keyBytes) + int64(e.valueBytes))
	if !e.deleted {
		s.puts += sign
	}
}

func (s *Set) store(key, value []byte) entry {
	size, last := len(key)+len(value), len(s.chunks)-1
	if last < 0 || cap(s.chunks[last])-len(s.chunks[last]) < size {
		s.chunks = append(s.chunks, s.newChunk(size))
		last++
	}
	e := entry{chunk: uint32(last), offset: uint32(len(s.chunks[last])), keyBytes: uint16(len(key)), valueBytes: uint32(len(value))}
	s.chunks[last] = append(append(s.chunks[last], key...), value...)
	return e
}

// newChunk returns an empty chunk with room for size bytes.
func (s *Set) newChunk(size int) []byte {
	if last := len(s.spare) - 1; last >= 0 && cap(s.spare[last]) >= size {
		chunk := s.spare[last]
		s.spare = slices.Delete(s.spare, last, last+1)
		return chunk
	}
	capacity := min(minChunkBytes<<min(2*len(s.chunks), 10), maxChunkBytes)
	if size > capacity/8 { // so that little is left unused at the end
		capacity = size * max(1, capacity/size)
	}
	return make([]byte, 0, capacity)
}

// Get returns what the set says of a key, if anything. A key in a cleared range counts as deleted.
func (s *Set) Get(key []byte) (Write, bool) {
	if at, found := s.search(key); found {
		return s.write(s.runs[at.run][at.index]), true
	}
	_, cleared := s.ClearedAround(key)
	return Write{Deleted: true}, cleared
}

// SeekGE returns the first write at or after key.
func (s *Set) SeekGE(key []byte) (Write, bool) {
	at, _ := s.search(key)
	if at.run == len(s.runs) {
		return Write{}, false
	}
	return s.write(s.runs[at.run][at.index]), true
}

// SeekLT returns the last write before an end; if that is empty, the last of all.
func (s *Set) SeekLT(end []byte) (Write, bool) {
	at := position{len(s.runs), 0}
	if len(end) > 0 {
		at, _ = s.search(end)
	}
	switch {
	case at.index > 0:
		return s.write(s.runs[at.run][at.index-1]), true
	case at.run > 0:
		entries := s.runs[at.run-1]
		return s.write(entries[len(entries)-1]), true
	}
	return Write{}, false
}

// All yields the writes in key order.
func (s *Set) All() iter.Seq[Write] {
	return func(yield func(Write) bool) {
		for _, entries := range s.runs {
			for _, e := range entries {
				if !yield(s.write(e)) {
					return
				}
			}
		}
	}
}
