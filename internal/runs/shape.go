package runs

import (
	"slices"
	"sync/atomic"

	"github.com/nandudb/nandu/btree"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/scheduler"
)

// A shape is all that a tree holds at one time.
type shape struct {
	memtables []*memtable // newest first
	runs      []Run
	cleared   clearings

	// These follow from the runs.
	backlog                Backlog
	bytes, entries, stale  int64
	newest                 layout.Seq
	tableBytes, stateBytes int64
}

type memtable struct {
	*btree.Versions
	restored bool // from a checkpoint

	bytes, entries, deletions atomic.Int64
	oldest, newest            atomic.Uint64 // commits, which are noted before they are added
}

func newMemtable(v *btree.Versions) *memtable {
	m := &memtable{Versions: v}
	m.oldest.Store(layout.Unknown)
	return m
}

func (m *memtable) note(seq layout.Seq) {
	raise(&m.newest, seq)
	for old := m.oldest.Load(); old > seq && !m.oldest.CompareAndSwap(old, seq); old = m.oldest.Load() {
	}
}

func (m *memtable) empty() bool { return m.oldest.Load() == layout.Unknown }

// flushedBytes returns about how much its flush will write.
func (m *memtable) flushedBytes() int64 { return m.bytes.Load() + entryOverheadBytes*m.entries.Load() }

// census sums up the runs and the memtables. Stale entries are deletions and replaced versions.
func (s *shape) census() (bytes, entries, stale int64) {
	bytes, entries, stale = s.bytes, s.entries, s.stale
	for _, m := range s.memtables {
		bytes, entries, stale = bytes+m.bytes.Load(), entries+m.entries.Load(), stale+m.deletions.Load()
	}
	return bytes, entries, stale
}

// newestCommit returns the last that wrote to the tree.
func (s *shape) newestCommit() layout.Seq {
	newest := s.newest
	for _, m := range s.memtables {
		newest = max(newest, m.newest.Load())
	}
	for _, c := range s.cleared.list {
		newest = max(newest, c.seq)
	}
	return newest
}

func raise(mark *atomic.Uint64, to uint64) {
	for old := mark.Load(); old < to && !mark.CompareAndSwap(old, to); old = mark.Load() {
	}
}

func (s *shape) indexOf(id uint64) int {
	return slices.IndexFunc(s.runs, func(r Run) bool { return r.id == id })
}

// run returns one that is busy, and so cannot have gone.
func (s *shape) run(id uint64) *Run { return &s.runs[s.indexOf(id)] }

// change replaces the shape by an edited copy. edit may change its lists of memtables
// and runs, and the runs' fields, but not what those point to. Tables change by Run.replace.
func (t *Tree) change(w *scheduler.Waiter, edit func(*shape)) {
	t.crew.Cutting.Lock(w)
	defer t.crew.Cutting.Unlock()
	t.changeLocked(edit)
}

func (t *Tree) changeLocked(edit func(*shape)) {
	old := t.shape.Load()
	s := &shape{memtables: slices.Clone(old.memtables), runs: slices.Clone(old.runs), cleared: old.cleared}
	edit(s)
	for i := range s.runs {
		r := &s.runs[i]
		if r.id == 0 {
			r.Bytes = 0
			r.count(r.Tables, 1)
		}
		s.bytes, s.entries, s.stale = s.bytes+r.Bytes, s.entries+r.entries, s.stale+r.stale
		s.stateBytes, s.newest = s.stateBytes+r.stateBytes, max(s.newest, r.newest)
		for _, pivot := range r.Pivots {
			s.stateBytes += int64(len(pivot)) + 2
		}
	}
	s.runs = t.policy.Arrange(s.runs)
	for i := range s.runs {
		if s.runs[i].id == 0 {
			t.lastRunID++
			s.runs[i].id = t.lastRunID
		}
	}
	s.backlog = t.policy.Backlog(s.runs)
	if len(s.runs) > 0 {
		s.tableBytes = t.policy.Format(s.runs, len(s.runs)-1).TableBytes
	}
	t.shape.Store(s)
	t.keepFree()
}
