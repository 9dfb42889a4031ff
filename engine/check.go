package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
)

// Damage describes one part of a database that cannot be read.
type Damage struct {
	Table  string // empty if the damage is to no table in particular
	Device string // empty if the fault is an I/O error, which Reason then names
	Offset int64  // in bytes, from the start of Device
	Keys   Range  // those that the damaged page covers
	Reason string
}

func newDamage(table string, covers keys.Range, err error) Damage {
	d := Damage{Table: table, Keys: Range{Start: covers.Start, End: covers.End}, Reason: err.Error()}
	if c, ok := errors.AsType[*fault.Corruption](err); ok {
		if d.Device, d.Offset = c.Device, c.Offset; error(c) == err { //nolint:errorlint // if it is wrapped, the whole says more
			d.Reason = c.Reason
		}
	}
	return d
}

// A CheckError lists all the damage that Check found. It is an ErrCorrupt.
type CheckError struct {
	Damage []Damage
}

// Error describes the first damage, and counts the rest.
func (e *CheckError) Error() string {
	if len(e.Damage) == 0 {
		return ErrCorrupt.Error()
	}
	first := e.Damage[0]
	text := fmt.Sprintf("%v: %s", ErrCorrupt, first.Reason)
	if first.Device != "" {
		text = fmt.Sprintf("%v: %s at offset %d: %s", ErrCorrupt, first.Device, first.Offset, first.Reason)
	}
	if first.Table != "" {
		text += fmt.Sprintf(" (table %q)", first.Table)
	}
	if more := len(e.Damage) - 1; more > 0 {
		text += fmt.Sprintf(", and %d more", more)
	}
	return text
}

// Unwrap returns ErrCorrupt.
func (e *CheckError) Unwrap() error { return ErrCorrupt }

// Check writes a checkpoint, unless the database is read-only, and then reads all of
// it back from the devices while other work goes on. It verifies every checksum, the
// order of all keys, and that all disk space is either used once or free. Damage comes
// back as a [*CheckError].
func (db *DB) Check(ctx context.Context) error {
	s := db.manager.Session()
	defer s.Release()
	var found CheckError
	err := s.Check(ctx, func(table string, covers keys.Range, err error) {
		found.Damage = append(found.Damage, newDamage(table, covers, err))
	})
	if err == nil && len(found.Damage) > 0 {
		return &found
	}
	return err
}
