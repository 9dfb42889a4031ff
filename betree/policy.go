package betree

import (
	"cmp"
	"math"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
)

type policy struct {
	nodeBytes int64
	fanout    int
	// The root is flushed when it has rootRuns runs of about memtableBytes each.
	rootRuns      int
	memtableBytes int64
	rootFanout    int
	memos         memos
}

// NewPolicy returns the policy for the checked settings of a Bε-tree, whose memtables hold about memtableBytes.
func NewPolicy(s layout.Settings, memtableBytes int64) runs.Policy {
	p := &policy{nodeBytes: cmp.Or(s.NodeBytes, 1<<20), fanout: cmp.Or(s.Fanout, 16), rootRuns: cmp.Or(s.Level0Runs, 8), memtableBytes: memtableBytes}
	p.rootFanout = max(4, p.fanout*int(max(1, p.rootBytes()/(2*p.nodeBytes))))
	return p
}

func (p *policy) rootBytes() int64 { return int64(p.rootRuns) * p.memtableBytes }

func (p *policy) Loaded(int64) runs.Run { return runs.Run{Level: 1} }

func (p *policy) Format(all []runs.Run, index int) runs.Format {
	switch {
	case all[index].Level == 0:
		return runs.Format{TableBytes: 8 << 20, Filter: true}
	case index == len(all)-1:
		return runs.Format{TableBytes: p.nodeBytes}
	}
	return runs.Format{TableBytes: math.MaxInt32, PartBytes: 4 * p.nodeBytes, Cuts: childPivots(all, index)}
}

func (p *policy) Backlog(all []runs.Run) runs.Backlog {
	n, flushed, _ := runs.Flushed(all)
	overdue := max(flushed, int64(n)*p.memtableBytes) - p.rootBytes()
	for i := n; i < len(all)-1; i++ {
		overdue += p.excess(all, i)
	}
	b := runs.Backlog{Bytes: max(0, overdue), UpperBytes: flushed}
	b.Pressure = float64(b.Bytes) / float64(max(p.rootBytes()/2, 4*p.memtableBytes, 4*p.nodeBytes))
	return b
}
