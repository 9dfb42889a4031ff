package engine

import "github.com/nandudb/nandu/internal/fault"

// Test for these with errors.Is: most come wrapped in a message that says more.
var (
	// ErrNotFound means that the key is absent.
	ErrNotFound = fault.ErrNotFound
	// ErrConflict, from Commit, means that another transaction changed what this one read. Nothing was written.
	ErrConflict = fault.ErrConflict
	// ErrClosed means that the database has been closed.
	ErrClosed = fault.ErrClosed
	// ErrTxDone means that the transaction has been committed or rolled back.
	ErrTxDone = fault.ErrTxDone
	// ErrReadOnly means a write to a read-only database, or in a read-only transaction.
	ErrReadOnly = fault.ErrReadOnly
	// ErrLocked means that the database, or one of its devices, is open elsewhere, in this process or another.
	ErrLocked = fault.ErrLocked
	// ErrBusy, from TryGo, means that there is no free place for a task.
	ErrBusy = fault.ErrBusy
	// ErrTooLarge means that a key, value, table name or transaction is past its limit.
	ErrTooLarge = fault.ErrTooLarge
	// ErrNoSpace means that the disk is full. Reading and deleting still work.
	ErrNoSpace = fault.ErrNoSpace
	// ErrCorrupt means that stored data is damaged. The message names the device and offset.
	ErrCorrupt = fault.ErrCorrupt
	// ErrNoTable means that the table does not exist, or has been dropped.
	ErrNoTable = fault.ErrNoTable
)
