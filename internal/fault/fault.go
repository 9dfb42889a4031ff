// Package fault holds the errors that several layers raise and that package
// engine exports. It imports nothing, so any layer may use it.
package fault

import (
	"errors"
	"fmt"
)

// The errors of the public API. Package engine documents each.
var (
	ErrNotFound = errors.New("key not found")
	ErrConflict = errors.New("transaction conflicts with a newer commit")
	ErrClosed   = errors.New("database is closed")
	ErrTxDone   = errors.New("transaction has ended")
	ErrReadOnly = errors.New("read-only")
	ErrLocked   = errors.New("database is open elsewhere")
	ErrBusy     = errors.New("every place for a task is taken")
	ErrTooLarge = errors.New("too large")
	ErrNoSpace  = errors.New("no space left for the database")
	ErrCorrupt  = errors.New("data is damaged")
	ErrNoTable  = errors.New("no such table")
)

// Corruption is an ErrCorrupt that says where the damage lies.
type Corruption struct {
	Device string
	Offset int64
	Reason string
}

func (c *Corruption) Error() string {
	return fmt.Sprintf("%v: %s at offset %d: %s", ErrCorrupt, c.Device, c.Offset, c.Reason)
}

func (c *Corruption) Unwrap() error { return ErrCorrupt }
