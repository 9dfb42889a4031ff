package btree

import (
	"bytes"
	"encoding/binary"
	"sync"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// A version is an entry of a generation: what a key held before a commit. Its key is
//
//	| arena ID: 8 | the key, in groups | commit: 8 | state: 1 |
//
// big-endian, so that versions sort by table, then key, then commit. A group is
// eight bytes of the key, padded with zeros, and their count, or 9 if more follow;
// that keeps the order of keys of different lengths with something after them.
// The value is the old one. One that would not fit behind the longer key is cut
// in two, and the second part is stored under the same key with the next state.
const (
	arenaBytes   = 8
	groupBytes   = 8
	trailerBytes = 9
)

func (t *tree) appendVersionPrefix(dst, key []byte) []byte {
	return appendGroups(binary.BigEndian.AppendUint64(dst, t.arena.ID()), key)
}

func appendGroups(dst, key []byte) []byte {
	for ; len(key) > groupBytes; key = key[groupBytes:] {
		dst = append(append(dst, key[:groupBytes]...), groupBytes+1)
	}
	var last [groupBytes + 1]byte
	last[groupBytes] = byte(copy(last[:], key))
	return append(dst, last[:]...)
}

// appendUngrouped is the inverse of appendGroups.
func appendUngrouped(dst, groups []byte) []byte {
	for ; len(groups) > 0; groups = groups[groupBytes+1:] {
		dst = append(dst, groups[:min(groups[groupBytes], groupBytes)]...)
	}
	return dst
}

// The last byte of a version's key.
const (
	wasAbsent byte = iota
	wasWhole
	wasFirstPart
	wasSecondPart
)

// record adds to a generation what key held before commit seq.
func (t *table) record(w *scheduler.Waiter, s *scratch, g *generation, seq layout.Seq, key []byte, old entry) error {
	s.versionKey = append(binary.BigEndian.AppendUint64(t.appendVersionPrefix(s.versionKey[:0], key), seq), wasAbsent)
	if len(s.versionKey) > maxKeyBytes {
		return t.pool.Corrupt(t.root, "leads to a key that is too long")
	}
	state := &s.versionKey[len(s.versionKey)-1]
	if old.found {
		*state = wasWhole
	}
	if room := maxEntryBytes(t.pool.PageBytes()) - len(s.versionKey); len(old.bytes) > room {
		*state = wasFirstPart
		if err := g.put(w, s, &s.recorder, s.versionKey, value{bytes: old.bytes[:room]}, 0); err != nil {
			return err
		}
		*state, old.bytes = wasSecondPart, old.bytes[room:]
	}
	return g.put(w, s, &s.recorder, s.versionKey, old.value, 0)
}

// A versionReader searches the generations for one table's versions.
type versionReader struct {
	table *table
	scan  layout.Scan
	span  keys.Range // of version keys
	probe keys.Range
	fence []byte

	key   []byte // of the version last found
	old   entry
	other layout.Batch
}

var versionReaders = sync.Pool{New: func() any { return new(versionReader) }}

func (t *table) takeReader() *versionReader {
	r := versionReaders.Get().(*versionReader)
	r.table = t
	return r
}

func (r *versionReader) release() {
	r.table = nil
	versionReaders.Put(r)
}

// seek finds the first or last version in a range of version keys, and returns its key.
func (r *versionReader) seek(w *scheduler.Waiter, g *generation, span keys.Range, reverse bool) ([]byte, error) {
	for r.scan.Start(span, reverse, 1); !r.scan.Done && r.scan.Len() == 0; {
		if _, err := g.fill(w, &r.scan, &r.fence); err != nil {
			return nil, err
		}
	}
	if r.scan.Len() == 0 {
		return nil, nil
	}
	return r.scan.Key(0), nil
}

// find sets r.old to what a key held before its first change after asOf in a
// generation, and reports whether there was one. prefix is the key's version prefix.
func (r *versionReader) find(w *scheduler.Waiter, g *generation, prefix []byte, asOf layout.Seq) (bool, error) {
	r.probe.Start = binary.BigEndian.AppendUint64(append(r.probe.Start[:0], prefix...), asOf+1)
	r.probe.End = append(append(r.probe.End[:0], r.probe.Start[:len(prefix)]...), 0xff)
	found, err := r.seek(w, g, r.probe, false)
	if found == nil {
		return false, err
	}
	state := found[len(found)-1]
	data, reference := r.scan.Value(0)
	r.old = entry{value: value{append(r.old.bytes[:0], data...), reference}, found: state != wasAbsent}
	if state == wasFirstPart {
		// Until the second part is there the table is unchanged, and this is no version yet.
		found[len(found)-1] = wasSecondPart
		rest, err := g.lookup(w, found, r.old.bytes)
		r.old.bytes = rest.bytes
		return rest.found, err
	}
	return true, nil
}

// enter limits next to the versions of a range of keys.
func (r *versionReader) enter(keyRange keys.Range) {
	r.span.Start = r.table.appendVersionPrefix(r.span.Start[:0], keyRange.Start)
	if len(keyRange.End) > 0 {
		r.span.End = r.table.appendVersionPrefix(r.span.End[:0], keyRange.End)
	} else {
		r.span.End = binary.BigEndian.AppendUint64(r.span.End[:0], r.table.arena.ID()+1)
	}
}

// next moves to the next key that changed after asOf, sets r.key and r.old, and reports whether there was one.
func (r *versionReader) next(w *scheduler.Waiter, g *generation, asOf layout.Seq, reverse bool) (bool, error) {
	for {
		found, err := r.seek(w, g, r.span, reverse)
		if found == nil {
			return false, err
		}
		// However many versions the key has, this steps over them all.
		prefix := found[:len(found)-trailerBytes]
		if reverse {
			r.span.End = append(r.span.End[:0], prefix...)
			prefix = r.span.End
		} else {
			r.span.Start = append(append(r.span.Start[:0], prefix...), 0xff)
			prefix = r.span.Start[:len(prefix)]
		}
		if changed, err := r.find(w, g, prefix, asOf); changed || err != nil {
			r.key = appendUngrouped(r.key[:0], prefix[arenaBytes:])
			return changed, err
		}
		w.Pace(2)
	}
}

// rewind turns a scan's batch back to what it was before a generation's changes after asOf.
func (r *versionReader) rewind(w *scheduler.Waiter, g *generation, asOf layout.Seq, scan *layout.Scan) error {
	// One leaf may have taken over the range of any number of deleted keys.
	const maxChanges = 256
	out, i, direction := &r.other, 0, 1
	if scan.Reverse {
		direction = -1
	}
	keep := func() {
		data, reference := scan.Value(i)
		out.Add(scan.Key(i), data, reference)
	}
	out.Reset()
	r.enter(scan.Covered)
	for changes := 0; ; changes++ {
		changed, err := r.next(w, g, asOf, scan.Reverse)
		if err != nil || !changed && changes == 0 {
			return err
		}
		for ; i < scan.Len() && (!changed || direction*bytes.Compare(scan.Key(i), r.key) < 0); i++ {
			keep()
		}
		if !changed {
			break
		}
		if i < scan.Len() && bytes.Equal(scan.Key(i), r.key) {
			i++
		}
		if r.old.found {
			out.Add(r.key, r.old.bytes, r.old.reference)
		}
		if changes == maxChanges {
			if !scan.Reverse {
				r.key = append(r.key, 0)
			}
			if scan.Covered.Contains(r.key) {
				scan.Retreat(r.key)
			}
			break
		}
	}
	scan.Batch, r.other = r.other, scan.Batch
	return nil
}
