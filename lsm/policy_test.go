package lsm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/lsm"
)

const memtableBytes = 100

// run makes up a run from words such as "a-c:40": a table's first and last keys, and its size.
func run(level int, tables string) runs.Run {
	r := runs.Run{Level: level, Weight: 1}
	for word := range strings.FieldsSeq(tables) {
		table := &sorted.Table{First: []byte(word[:1]), Last: []byte(word[2:3])}
		if _, err := fmt.Sscan(word[4:], &table.Bytes); err != nil {
			panic(err)
		}
		r.Tables, r.Bytes = append(r.Tables, table), r.Bytes+table.Bytes
	}
	return r
}

func sized(level int, sizes ...int64) (all []runs.Run) {
	for _, size := range sizes {
		all = append(all, run(level, fmt.Sprint("a-z:", size)))
	}
	return all
}

// describe gives a job as "0:ad 1:b > 2": each upper run with its tables' first keys, and the target.
func describe(job *runs.Job) string {
	if job == nil {
		return "nothing"
	}
	var b strings.Builder
	for _, in := range job.Upper {
		fmt.Fprint(&b, in.Run, ":")
		for _, table := range in.Tables {
			b.Write(table.First)
		}
		b.WriteString(" ")
	}
	return fmt.Sprint(b.String(), "> ", job.Target)
}

func wantPick(t *testing.T, what string, p runs.Policy, all []runs.Run, want string) {
	t.Helper()
	if got := describe(p.Pick(p.Arrange(slices.Clone(all)))); got != want {
		t.Errorf("%s: it picks %s, want %s", what, got, want)
	}
}

func busy(all []runs.Run, index int) []runs.Run {
	all = slices.Clone(all)
	all[index].Busy = true
	return all
}

func leveled(picking layout.Picking, sizes ...int64) runs.Policy {
	return lsm.NewPolicy(layout.Settings{Kind: layout.Leveled, Level0Runs: 2, Picking: picking, LevelBytes: sizes}, memtableBytes)
}

func TestEachWayOfPickingTakesItsOwnTable(t *testing.T) {
	all := []runs.Run{run(1, "a-c:30 d-f:50 g-i:30"), run(2, "a-b:90 e-e:90 h-h:20")}
	wantPick(t, "largest", leveled(layout.Largest, 100), all, "0:d > 1")
	wantPick(t, "least overlap", leveled(layout.LeastOverlap, 100), all, "0:g > 1")
	wantPick(t, "largest, far over its size", leveled(layout.Largest, 40), all, "0:ad > 1")
	p := leveled(layout.RoundRobin, 100)
	for _, want := range []string{"0:a > 1", "0:d > 1", "0:g > 1", "0:a > 1"} {
		wantPick(t, "round-robin", p, all, want)
	}
}

func TestLeveledMergesTheLevelThatIsFurthestOverItsSize(t *testing.T) {
	p := leveled(layout.Largest, 100, 1000)
	stack := func(flushes int, first, second int64) []runs.Run {
		return slices.Concat(sized(0, slices.Repeat([]int64{100}, flushes)...), sized(1, first), sized(2, second))
	}
	wantPick(t, "all within their sizes", p, stack(1, 100, 1000), "nothing")
	wantPick(t, "level 0", p, stack(3, 140, 1400), "0:a 1:a 2:a > 3")
	wantPick(t, "level 1", p, stack(2, 150, 1400), "2:a > 3")
	wantPick(t, "level 2, into a new one", p, stack(2, 130, 1400), "3:a > 4")
	wantPick(t, "level 2 is busy", p, busy(stack(2, 150, 1400), 3), "0:a 1:a > 2")
	wantPick(t, "the level after those listed", p, sized(3, 1e12), "nothing")
}

func TestALoadedRunIsPutWhereItFits(t *testing.T) {
	p := lsm.NewPolicy(layout.Settings{Kind: layout.Leveled}, memtableBytes)
	for bytes, want := range map[int64]int{1: 1, 400: 1, 401: 2, 4000: 2, 4001: 3} {
		if got := p.Loaded(bytes).Level; got != want {
			t.Errorf("%d bytes go to level %d, want %d", bytes, got, want)
		}
	}
}

func TestSingleLevelMergesEveryFlushIntoOneRun(t *testing.T) {
	p := lsm.NewPolicy(layout.Settings{Kind: layout.SingleLevel}, memtableBytes)
	wantPick(t, "one flush", p, slices.Concat(sized(0, 1), sized(1, 1e12)), "0:a > 1")
	wantPick(t, "none", p, sized(1, 1e12), "nothing")
}

func TestUniversalTriesItsThreeConditionsInOrder(t *testing.T) {
	p := lsm.NewPolicy(layout.Settings{Kind: layout.Universal, Level0Runs: 4}, memtableBytes)
	wantPick(t, "too few runs", p, sized(1, 100, 100, 10), "nothing")
	wantPick(t, "size amplification", p, sized(1, 100, 100, 1801, 1000), "0:a 1:a 2:a > 3")
	wantPick(t, "size ratio, just short of that", p, sized(1, 100, 100, 1800, 1000), "0:a > 1")
	wantPick(t, "size ratio, further down", p, sized(1, 10, 100, 101, 203, 9000), "1:a 2:a > 3")
	wantPick(t, "sizes that rise", p, sized(1, 10, 100, 102, 9000), "nothing")
	wantPick(t, "too many runs", p, sized(1, 1, 10, 100, 1e3, 1e4, 1e5, 1e6), "0:a 1:a > 2")
	wantPick(t, "beside an older merge", p, busy(sized(1, 100, 100, 100, 100), 2), "0:a > 1")
}

// play flushes, and carries out each job as if no key were written twice. It returns the runs' weights after each flush.
func play(p runs.Policy, flushes int) (states string, jobs int) {
	var all []runs.Run
	for range flushes {
		all = slices.Concat(sized(0, memtableBytes), all)
		for job := p.Pick(all); job != nil; job = p.Pick(all) {
			target := &all[job.Target]
			for _, in := range job.Upper {
				target.Bytes, target.Weight = target.Bytes+all[in.Run].Bytes, target.Weight+all[in.Run].Weight
				all[in.Run].Tables = nil
			}
			target.Level, jobs = job.Level, jobs+1
			all = p.Arrange(all)
		}
		var weights []int64
		for _, r := range all {
			weights = append(weights, r.Weight)
		}
		states += fmt.Sprint(weights)
	}
	return states, jobs
}

func TestCOLACountsAndCarriesInOneMergeAndSAMTGathersRuns(t *testing.T) {
	for _, c := range []struct {
		kind                  layout.Kind
		fanout, flushes, jobs int
		want                  string
	}{
		{layout.COLA, 2, 8, 4, "[1][2][1 2][4][1 4][2 4][1 2 4][8]"},
		{layout.COLA, 3, 9, 6, "[1][2][3][1 3][2 3][6][1 6][2 6][9]"},
		{layout.SAMT, 3, 12, 4, "[1][1 1][3][1 3][1 1 3][6][1 6][1 1 6][9][1 9][1 1 9][3 9]"},
	} {
		got, jobs := play(lsm.NewPolicy(layout.Settings{Kind: c.kind, Fanout: c.fanout}, memtableBytes), c.flushes)
		if got != c.want || jobs != c.jobs {
			t.Errorf("%v with fanout %d: %d jobs leave %s, want %d and %s", c.kind, c.fanout, jobs, got, c.jobs, c.want)
		}
	}
}

func TestSAMTLetsAMiddleLevelGatherRuns(t *testing.T) {
	got, _ := play(lsm.NewPolicy(layout.Settings{Kind: layout.SAMT, Fanout: 3}, memtableBytes), 18)
	if want := "[3 3 9][1 3 3 9][1 1 3 3 9][18]"; !strings.HasSuffix(got, want) {
		t.Errorf("the runs go through %s, which should end in %s", got, want)
	}
}

func TestOverwritesAddNoLevels(t *testing.T) {
	all := sized(1, memtableBytes, memtableBytes)
	all[1].Weight = 1 << 20
	wantPick(t, "a small run of many flushes", lsm.NewPolicy(layout.Settings{Kind: layout.COLA}, memtableBytes), all, "0:a > 1")
}
