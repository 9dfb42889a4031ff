package txn

import (
	"fmt"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// A Definition is what a table is created with, and keeps for life.
type Definition struct {
	Name string
	layout.Settings
}

// A Table is a named set of keys.
type Table struct {
	Definition
	manager *Manager
	id      uint64
	created layout.Seq
	current atomic.Pointer[body]
	// logged holds what a read-only database found in the log and cannot apply. It may be nil.
	logged *writeset.Set
	// lastSweep is the last commit to change keys without naming them.
	lastSweep atomic.Uint64

	_         [64]byte
	lastWrite atomic.Uint64
}

// A body is a table's contents from some commit on. Load and DropTable replace it.
type body struct {
	layout.Table // nil once the table is dropped
	since        layout.Seq
	previous     atomic.Pointer[body] // while a snapshot may need it
}

// at returns the table's contents as of a commit for which a snapshot is open.
func (t *Table) at(seq layout.Seq) (*body, error) {
	b := t.current.Load()
	for b.since > seq {
		b = b.previous.Load()
	}
	if b.Table == nil {
		return nil, fmt.Errorf("%w: %q has been dropped", fault.ErrNoTable, t.Name)
	}
	return b, nil
}

// nothing is the body of a table that a read-only database knows only from the log.
type nothing struct{ layout.Table }

func (nothing) Peek(_ *scheduler.Waiter, _, dst []byte) ([]byte, bool, layout.Seq, error) {
	return dst, false, 0, nil
}

func (nothing) Get(_ *scheduler.Waiter, _ layout.Seq, _, dst []byte) ([]byte, bool, error) {
	return dst, false, nil
}

func (nothing) Fill(_ *scheduler.Waiter, _ layout.Seq, scan *layout.Scan) error {
	scan.Reset()
	scan.CoverAll()
	return nil
}

func (nothing) Prefetch(*scheduler.Waiter, *layout.Batch) {}

func (nothing) Survey(*scheduler.Waiter, layout.Surveyor) error { return nil }

func (nothing) Stats() layout.Stats { return layout.Stats{} }
