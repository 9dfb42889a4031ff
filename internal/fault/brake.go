package fault

import (
	"fmt"
	"sync/atomic"
)

// A Brake holds the failure that stopped all writing. After a failed write or
// sync nobody knows what the device holds, and a retry that succeeds proves
// nothing, so the first error sticks until the database is reopened.
type Brake struct {
	// OnPull, if set, is called once with the error. It must not wait.
	OnPull func(error)

	err atomic.Pointer[error]
}

// Pull stops writing because of cause, unless it has stopped already, and returns Err.
func (b *Brake) Pull(cause error) error {
	if err := b.Err(); err != nil {
		return err
	}
	err := fmt.Errorf("writing has stopped until the database is reopened: %w", Classify(cause))
	if b.err.CompareAndSwap(nil, &err) && b.OnPull != nil {
		b.OnPull(err)
	}
	return b.Err()
}

// Err returns nil while writing is allowed.
func (b *Brake) Err() error {
	if err := b.err.Load(); err != nil {
		return *err
	}
	return nil
}
