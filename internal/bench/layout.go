package bench

import (
	"strings"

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
