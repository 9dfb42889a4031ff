package bench

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nandudb/nandu/engine"
)

// Settle waits until no flush or merge is running or due.
func Settle(ctx context.Context, db *engine.DB) error {
	const patience = time.Minute
	var written uint64
	for progressed := time.Now(); ; {
		stats := db.Stats()
		busy := slices.IndexFunc(stats.Tables, func(t engine.TableStats) bool { return t.Merging })
		if busy < 0 {
			return nil
		}
		if now := BytesWritten(stats); now != written {
			written, progressed = now, time.Now()
		} else if time.Since(progressed) > patience {
			return fmt.Errorf("a merge of table %q is due, but nothing has been written for %v; is the disk full?", stats.Tables[busy].Name, patience)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Rest waits until no merge is due, and then leaves no page dirty.
func Rest(ctx context.Context, db *engine.DB) error {
	if err := Settle(ctx, db); err != nil {
		return err
	}
	return db.Checkpoint(ctx)
}

// BytesWritten sums what all devices have been sent.
func BytesWritten(stats engine.Stats) (total uint64) {
	for _, device := range stats.Devices {
		total += device.BytesWritten
	}
	return total
}
