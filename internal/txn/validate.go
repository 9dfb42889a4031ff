package txn

import (
	"bytes"
	"slices"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
)

const (
	// smallReadSet is the most reads that are worth validating before commit.
	smallReadSet = 512
	// maxReads bounds a read set's memory. Past it, each table's reads become the
	// one range that spans them, which can only add conflicts.
	maxReads = 1 << 18
)

// A readSet is what a writable transaction has seen.
type readSet struct {
	keys  []keyRead
	data  []byte // the keys' bytes
	spans []spanRead
}

type keyRead struct {
	table      *Table
	stampIndex uint32
	start, end uint32
}

type spanRead struct {
	table *Table
	keys.Range
}

func (r *readSet) reset() {
	if r.large() {
		*r = readSet{}
	}
	r.keys, r.data, r.spans = r.keys[:0], r.data[:0], r.spans[:0]
}

func (r *readSet) large() bool { return len(r.keys)+len(r.spans) > smallReadSet }

func (r *readSet) addKey(t *Table, stampIndex uint32, key []byte) {
	r.makeRoom()
	start := uint32(len(r.data))
	r.data = append(r.data, key...)
	r.keys = append(r.keys, keyRead{t, stampIndex, start, uint32(len(r.data))})
}

func (r *readSet) addSpan(t *Table, span keys.Range) {
	r.makeRoom()
	start := len(r.data)
	r.data = append(append(r.data, span.Start...), span.End...)
	middle := start + len(span.Start)
	r.spans = append(r.spans, spanRead{t, keys.Range{Start: r.data[start:middle], End: r.data[middle:]}})
}

func (r *readSet) makeRoom() {
	if len(r.keys)+len(r.spans) < maxReads && len(r.data) < 64*maxReads {
		return
	}
	var wide []spanRead
	widen := func(t *Table, span keys.Range) {
		i := slices.IndexFunc(wide, func(s spanRead) bool { return s.table == t })
		if i < 0 {
			wide = append(wide, spanRead{t, span.Clone()})
			return
		}
		if bytes.Compare(span.Start, wide[i].Start) < 0 {
			wide[i].Start = bytes.Clone(span.Start)
		}
		if len(wide[i].End) > 0 && keys.Below(wide[i].End, span.End) {
			wide[i].End = bytes.Clone(span.End)
		}
	}
	var end []byte
	for _, k := range r.keys {
		end = keys.AppendSuccessor(end[:0], r.data[k.start:k.end])
		widen(k.table, keys.Range{Start: r.data[k.start:k.end], End: end})
	}
	for _, s := range r.spans {
		widen(s.table, s.Range)
	}
	r.keys, r.data, r.spans = r.keys[:0], r.data[:0], wide
}

// stale reports whether a commit after the transaction's snapshot has changed
// anything that it read. Without the order lock, it is sure only of the commits
// that had been applied when it was called.
func (tx *Tx) stale() (bool, error) {
	s := tx.session
	for _, k := range tx.reads.keys {
		if last := s.m.stamps.lastChange(k.table, k.stampIndex); last > tx.asOf {
			s.key = keys.AppendSuccessor(s.key[:0], tx.reads.data[k.start:k.end])
			if changed, err := tx.changed(k.table, keys.Range{Start: s.key[:len(s.key)-1], End: s.key}, last); changed || err != nil {
				return changed, err
			}
		}
	}
	for _, span := range tx.reads.spans {
		if last := span.table.lastWrite.Load(); last > tx.asOf {
			if changed, err := tx.changed(span.table, span.Range, last); changed || err != nil {
				return changed, err
			}
		}
	}
	return false, nil
}

// changed gives the exact answer for a range that commits up to last may have changed.
func (tx *Tx) changed(t *Table, r keys.Range, last layout.Seq) (bool, error) {
	s := tx.session
	b := t.current.Load()
	if b.since > tx.asOf {
		return true, nil
	}
	// A commit that is no longer being applied is by then in the table.
	if last > s.m.applied.Load() && s.m.applied.touches(t, r) {
		return true, nil
	}
	return b.Changed(s.w, tx.asOf, r)
}

// catchUp moves the snapshot to the last commit applied, if all that has been
// read is the same there. The transaction is then as if it had begun later, and a
// hot key that it reads next need not make it fail. It first waits for that key's
// last writer, if that will be quick: to read before it is to conflict for certain.
func (tx *Tx) catchUp(writer layout.Seq) {
	m, w := tx.session.m, tx.session.w
	// An open cursor has fetched more than it has shown.
	if len(tx.cursors) > 0 || tx.reads.large() || m.enter(w) != nil {
		return
	}
	defer m.leave(w)
	w.Hurry(true)
	defer w.Hurry(false)
	if !m.applied.spin(writer) && m.applied.slow.Load() == 0 {
		_ = m.applied.Wait(w, writer) // if it has failed, so will this commit
	}
	now := m.applied.Load()
	if stale, err := tx.stale(); stale || err != nil {
		tx.eager = false // it can only read on, and fail at commit if it writes
	} else {
		tx.asOf = now
	}
}
