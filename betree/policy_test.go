package betree

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

const nodeBytes, fanout = 1000, 8

func smallPolicy() runs.Policy {
	return NewPolicy(layout.Settings{Kind: layout.BEpsilon, NodeBytes: nodeBytes, Fanout: fanout, Level0Runs: 2}, nodeBytes)
}

func key(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

// tables returns one for each size that is not zero, whose only key is its index.
func tables(sizes ...int64) (made sorted.Tables) {
	for i, size := range sizes {
		if size > 0 {
			made = append(made, &sorted.Table{First: key(i), Last: key(i), Bytes: size})
		}
	}
	return made
}

func fullLeaves(n int) sorted.Tables { return tables(slices.Repeat([]int64{nodeBytes}, n)...) }

func keysOf(tables sorted.Tables) (numbers []int) {
	for _, table := range tables {
		numbers = append(numbers, int(binary.BigEndian.Uint32(table.First)))
	}
	return numbers
}

// checkShape fails unless each pivot is one of the level below, and each node has a fair number of children.
func checkShape(t *testing.T, all []runs.Run) {
	t.Helper()
	if n := len(childPivots(all, -1)) + 1; n > fanout {
		t.Fatalf("the root has %d children", n)
	}
	for i, level := range all[:len(all)-1] {
		children, start := childPivots(all, i), 0
		for _, pivot := range level.Pivots {
			at, found := slices.BinarySearchFunc(children, pivot, bytes.Compare)
			if n := at + 1 - start; !found || n > fanout || n < fanout/4 {
				t.Fatalf("level %d: the node before %x has %d children; found among their pivots: %v", i+1, pivot, n, found)
			}
			start = at + 1
		}
		if n := len(children) + 1 - start; n > fanout || level.Level != i+1 {
			t.Fatalf("level %d is numbered %d, and its last node has %d children", i+1, level.Level, n)
		}
	}
}

func TestNodesSplitAndMergeAndTheHeightFollows(t *testing.T) {
	const most = 300
	p, leaves := smallPolicy(), fullLeaves(most)
	all := p.Arrange(nil)
	arrange := func(leaves sorted.Tables) {
		all[len(all)-1].Tables = leaves
		all = p.Arrange(all)
		checkShape(t, all)
	}
	for n := 1; n <= most; n++ {
		arrange(leaves[:n])
		if want, ok := map[int]int{fanout: 1, fanout + 1: 2, most: 4}[n]; ok && len(all) != want {
			t.Errorf("%d leaves make %d levels, want %d", n, len(all), want)
		}
	}
	for len(leaves) > 1 {
		i := len(leaves) * 7919 % 101 % len(leaves)
		leaves = slices.Delete(slices.Clone(leaves), i, i+1)
		arrange(leaves)
	}
	if len(all) != 1 {
		t.Errorf("one leaf is left under %d levels", len(all)-1)
	}
}

func TestALoadedTreeGetsAllItsLevelsAtOnce(t *testing.T) {
	all := smallPolicy().Arrange([]runs.Run{{Level: 1, Tables: fullLeaves(1000)}})
	if checkShape(t, all); len(all) != 4 {
		t.Errorf("it has %d levels, want 4", len(all))
	}
}

func TestALevelStaysWhileItHasMessagesAndNoneComesUnderAFlush(t *testing.T) {
	p := smallPolicy()
	if all := p.Arrange([]runs.Run{{Level: 1, Tables: tables(1)}, {Level: 2, Tables: fullLeaves(1)}}); len(all) != 2 {
		t.Errorf("with messages over one leaf, it has %d levels", len(all))
	}
	if all := p.Arrange([]runs.Run{{Tables: tables(1), Busy: true}, {Level: 1, Tables: fullLeaves(100), Busy: true}}); len(all) != 2 {
		t.Errorf("under a flush of the root, two runs have become %d", len(all))
	}
}

func TestAnOverfullNodeFlushesItsFullestChildrenBeforeTheRootDoes(t *testing.T) {
	p, root := smallPolicy(), runs.Run{Tables: tables(nodeBytes)}
	all := []runs.Run{
		root, root,
		{Level: 1, Pivots: [][]byte{key(3), key(6)}, Tables: tables(300, 500, 300, 900, 0, 100, 600, 500, 700, 1)},
		{Level: 2, Tables: fullLeaves(10)},
	}
	if job := p.Pick(all); job == nil || job.Target != 3 || len(job.Upper) != 1 || !slices.Equal(keysOf(job.Upper[0].Tables), []int{1, 6, 8}) {
		t.Fatalf("it picks %+v, want buffers 1, 6 and 8", job)
	}
	all[2].Tables = tables(nodeBytes)
	if job := p.Pick(all); job == nil || job.Target != 2 || len(job.Upper) != 2 {
		t.Errorf("with no node overfull it picks %+v, want the root", job)
	}
	if job := p.Pick(all[1:]); job != nil {
		t.Errorf("with room in the root too it picks %+v", job)
	}
	if cuts := p.Format(all, 2).Cuts; !slices.EqualFunc(cuts, all[3].Tables[1:], func(cut []byte, leaf *sorted.Table) bool { return bytes.Equal(cut, leaf.First) }) {
		t.Errorf("buffers are cut at %x, and not at each leaf", cuts)
	}
}

func TestMessagesJoinALeafWithRoomAndASmallLeafItsNeighbour(t *testing.T) {
	for leafBytes, want := range map[int64][]int{nodeBytes: nil, nodeBytes / 2: {1}, nodeBytes / 8: {1, 0}} {
		root := runs.Run{Tables: tables(0, 0, 1)} // a key after the last leaf's
		job := smallPolicy().Pick([]runs.Run{root, root, {Level: 1, Tables: tables(nodeBytes, leafBytes)}})
		got := keysOf(job.Also)
		if slices.Sort(got); !slices.Equal(slices.Compact(got), slices.Sorted(slices.Values(want))) {
			t.Errorf("beside a leaf of %d bytes it rewrites leaves %v, want %v", leafBytes, got, want)
		}
	}
}
