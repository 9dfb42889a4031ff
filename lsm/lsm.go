package lsm

import (
	"cmp"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
)

// NewPolicy returns the policy for the checked settings of an LSM table, whose flushes write about memtableBytes.
func NewPolicy(s layout.Settings, memtableBytes int64) runs.Policy {
	format := format{cmp.Or(s.TableBytes, min(max(memtableBytes/4, 2<<20), 64<<20))}
	switch s.Kind {
	case layout.SingleLevel:
		return &leveled{format: format, trigger: 1, memtableBytes: memtableBytes}
	case layout.Universal:
		// With fewer runs, the third condition rewrites the newer ones again and again.
		return universal{tiered{format, memtableBytes}, max(2, cmp.Or(s.Level0Runs, 12))}
	case layout.COLA:
		return cola{counter{tiered{format, memtableBytes}, int64(cmp.Or(s.Fanout, 2))}}
	case layout.SAMT:
		return samt{counter{tiered{format, memtableBytes}, int64(cmp.Or(s.Fanout, 4))}}
	}
	trigger := cmp.Or(s.Level0Runs, 4)
	p := &leveled{format: format, trigger: trigger, memtableBytes: memtableBytes, sizes: s.LevelBytes, picking: s.Picking}
	if len(p.sizes) == 0 {
		for size := int64(trigger) * memtableBytes; size < 1<<52 && len(p.sizes) < layout.MaxLevels-2; size *= int64(cmp.Or(s.Fanout, 10)) {
			p.sizes = append(p.sizes, size)
		}
	}
	return p
}

// format is the same for every run of an LSM tree.
type format struct {
	tableBytes int64
}

func (f format) Format([]runs.Run, int) runs.Format {
	return runs.Format{TableBytes: f.tableBytes, Filter: true, Movable: true}
}
