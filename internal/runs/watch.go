package runs

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// A watch is a source that reports damage, and goes on past it.
type watch struct {
	layout.Surveyor
	pool      *bufferpool.Pool
	source    sorted.Source
	memtable  *memtable      // or else
	cursor    *sorted.Cursor // which is source, and walks
	tables    sorted.Tables
	overOlder bool

	begun, damaged bool
	key            []byte // of the last entry
	seq            layout.Seq
	lostValue      error // why that one's value could not be read
	holes          []keys.Range
	reported       string // the last fault, which the next entries may well meet again
}

func (wa *watch) NextPiece(w *scheduler.Waiter) ([]byte, error) { return wa.source.NextPiece(w) }

func (wa *watch) Corrupt(reason string) error { return wa.source.Corrupt(reason) }

// lostNewer reports whether a version of a key, at which the merge stands, most likely lay in a hole.
func (wa *watch) lostNewer(w *scheduler.Waiter, key []byte) bool {
	wa.holes = slices.DeleteFunc(wa.holes, func(hole keys.Range) bool { return !keys.Below(key, hole.End) })
	if !slices.ContainsFunc(wa.holes, func(hole keys.Range) bool { return hole.Contains(key) }) {
		return false
	}
	table := wa.tables.Around(key)
	return table != nil && table.Vouches(w, wa.pool, key)
}

// Next returns only the surveyor's errors.
func (wa *watch) Next(w *scheduler.Waiter) (*sorted.Entry, error) {
	var faults []error
	for {
		e, err := wa.source.Next(w)
		if err == nil && e != nil && wa.begun {
			if order := bytes.Compare(e.Key, wa.key); order < 0 || order == 0 && e.Seq >= wa.seq {
				err = wa.source.Corrupt("has keys out of order")
			}
		}
		if err != nil {
			faults = append(faults, err)
			continue
		}
		if err := wa.arrive(w, e, faults); err != nil {
			return nil, err
		}
		return e, nil
	}
}

// arrive follows a step to an entry, or to the end, past some faults.
func (wa *watch) arrive(w *scheduler.Waiter, e *sorted.Entry, faults []error) error {
	isNew := e != nil && (!wa.begun || !bytes.Equal(e.Key, wa.key))
	var flaw error
	switch {
	case isNew && wa.cursor != nil:
		flaw = wa.cursor.CheckIndex(w)
	case e == nil && wa.memtable != nil && !wa.damaged && len(faults) == 0 && wa.lostValue == nil:
		flaw = wa.memtable.Verify(w)
	}
	var err error
	if len(faults) > 0 || wa.lostValue != nil {
		err = wa.reportHole(e, wa.cursor != nil && isNew && flaw == nil, faults)
	} else if flaw != nil && flaw.Error() != wa.reported {
		var covers keys.Range
		if e != nil {
			covers = wa.cursor.Table().Range().Clone()
		}
		wa.reported, err = flaw.Error(), wa.Damage(covers, false, flaw)
	}
	if e != nil {
		wa.begun, wa.key, wa.seq = true, append(wa.key[:0], e.Key...), e.Seq
	}
	return err
}

// reportHole reports what was lost before the next entry. isNewest says that no version of its key was.
func (wa *watch) reportHole(next *sorted.Entry, isNewest bool, faults []error) error {
	var hole keys.Range
	if wa.begun {
		hole.Start = keys.AppendSuccessor(nil, wa.key)
	}
	switch {
	case len(faults) == 0:
		hole.End = hole.Start
	case next != nil && isNewest && len(next.Key) > 0:
		hole.End = bytes.Clone(next.Key)
	case next != nil:
		hole.End = keys.AppendSuccessor(nil, next.Key)
	}
	outdates := wa.overOlder && len(faults) > 0
	if wa.lostValue != nil {
		hole.Start, faults, wa.lostValue = bytes.Clone(wa.key), slices.Insert(faults, 0, wa.lostValue), nil
	}
	wa.damaged, wa.holes = true, append(wa.holes, hole)
	empty := wa.memtable != nil && wa.memtable.empty()
	for _, fault := range slices.CompactFunc(faults, func(a, b error) bool { return a.Error() == b.Error() }) {
		if outdates && !empty {
			fault = fmt.Errorf("%w; older runs may hold outdated values of its keys", fault)
		}
		if err := wa.Damage(hole.Clone(), !empty, fault); err != nil {
			return err
		}
	}
	return nil
}
