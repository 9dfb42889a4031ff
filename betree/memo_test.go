package betree

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

func TestAPolicyThatRemembersAgreesWithAFreshOne(t *testing.T) {
	const keys = 200
	seed := rand.Uint64()
	t.Log("seed", seed)
	p, random := smallPolicy(), rand.New(rand.NewPCG(seed, 0))
	all := p.Arrange([]runs.Run{{Level: 1, Tables: fullLeaves(keys)}})
	for step := range 3000 {
		// One level gets other tables, or none, for some keys.
		level, from := &all[random.IntN(len(all))], random.IntN(keys)
		to, sizes := min(keys, from+random.IntN(1+random.IntN(keys))), make([]int64, keys)
		for i, sparseness := from, 1+random.IntN(4); i < to && sparseness < 4; i += sparseness {
			sizes[i] = random.Int64N(nodeBytes)
		}
		level.Tables = slices.Concat(level.Tables[:level.Tables.From(key(from))], tables(sizes...), level.Tables[level.Tables.From(key(to)):])
		level.Busy = random.IntN(3) == 0

		want := smallPolicy().Arrange(slices.Clone(all))
		all = p.Arrange(all)
		if !slices.EqualFunc(all, want, func(a, b runs.Run) bool { return slices.EqualFunc(a.Pivots, b.Pivots, bytes.Equal) }) {
			t.Fatalf("step %d: the pivots differ", step)
		}
		if got, want := p.Backlog(all), smallPolicy().Backlog(all); got != want {
			t.Fatalf("step %d: the backlog is %+v, want %+v", step, got, want)
		}
	}
}

func TestAChangeIsWeighedByTheNodesAroundIt(t *testing.T) {
	p := smallPolicy()
	all := p.Arrange([]runs.Run{{Level: 1, Tables: fullLeaves(1000)}})
	level := &all[len(all)-2]
	level.Tables = fullLeaves(1000)
	all = p.Arrange(all)
	before := p.Backlog(all).Bytes

	level.Tables[0].Bytes *= 2 // which only a look at the far end would show
	level.Tables = slices.Concat(level.Tables[:500], sorted.Tables{{First: key(500), Last: key(500), Bytes: nodeBytes + 1}}, level.Tables[501:])
	if n := testing.AllocsPerRun(1, func() { all = p.Arrange(all) }); n > 0 {
		t.Errorf("with the leaves as they were, Arrange made %v lists", n)
	}
	if got := p.Backlog(all).Bytes; got != before+1 {
		t.Errorf("the backlog went from %d to %d, want one more", before, got)
	}
}
