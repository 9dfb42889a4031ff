package bench

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/dbflags"
)

// InLayout adds a table's options to the name of a dataset. B-trees go unnamed.
func InLayout(name string, table engine.TableOptions) string {
	if table.Layout == engine.BTree {
		return name
	}
	return name + inLayout + dbflags.Describe(table)
}

const inLayout = " in layout "

// contrast sets the dataset that is there against the one that is wanted.
func contrast(holds, wanted string) string {
	if strings.Contains(holds, inLayout) != strings.Contains(wanted, inLayout) {
		for _, name := range []*string{&holds, &wanted} {
			if !strings.Contains(*name, inLayout) && *name != foreignTables {
				*name += inLayout + engine.BTree.String()
			}
		}
	}
	return holds + ", not " + wanted
}

// RewrittenBytes is about the disk space that loaded data takes once it is being
// overwritten: its old versions, and the output of a merge beside the input.
func RewrittenBytes(layout engine.Layout, loadedBytes int64) int64 {
	switch layout {
	case engine.SingleLevel, engine.COLA:
		return 3 * loadedBytes // one merge rewrites everything
	case engine.Universal, engine.SAMT:
		return 4 * loadedBytes // and several full runs gather before it
	}
	return 2 * loadedBytes
}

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

// BytesWritten sums what all devices have been sent.
func BytesWritten(stats engine.Stats) (total uint64) {
	for _, device := range stats.Devices {
		total += device.BytesWritten
	}
	return total
}
