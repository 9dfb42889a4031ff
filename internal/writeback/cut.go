// Package writeback is what a checkpoint may ask of the buffer pool, which implements it.
// It is here, and not among the pool's methods, so that a release may change the steps.
package writeback

import (
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A Cut is the pages of the checkpoint under way. Its steps come in this order.
type Cut interface {
	// Flush stages every page that was dirty at the cut, and that no writer has
	// staged already. It calls pace, which may wait, before each batch.
	Flush(w *scheduler.Waiter, pace func()) error
	// Store stages a page of the checkpoint's own, which has no frame and no entry in the map.
	Store(w *scheduler.Waiter, id page.ID, contents []byte) (page.Location, error)
	// Drain writes out every page that has been staged, and waits for that. It does not sync.
	Drain(w *scheduler.Waiter) error
	// Publish records that the checkpoint is durable, and frees what it alone held back.
	Publish(w *scheduler.Waiter)
}
