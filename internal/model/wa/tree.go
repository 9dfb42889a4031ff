package wa

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/model"
)

// DefaultTurnovers is the length of the paper's experiments.
const DefaultTurnovers = 10

const (
	// MaxItemBytes is the engine's largest key and value.
	MaxItemBytes = keys.MaxKeyBytes + keys.MaxValueBytes
	// MaxDataBytes keeps the sizes of levels within an int64.
	MaxDataBytes = 1 << 60
)

// A Tree is a table that holds every key, and has them overwritten at random.
type Tree struct {
	// Options are read as the engine reads them, but MemtableBytes must be set.
	Options engine.TableOptions
	Keys    *model.Popularity
	// ItemBytes is the size of a key and its value.
	ItemBytes int64
	// PageBytes is the database's; zero means the default.
	PageBytes int
	// Turnovers is the writes for each key, from the load on, that are accounted for.
	// Zero means the steady state, or DefaultTurnovers where that has no closed form.
	Turnovers float64
}

// A Source is one step on an item's way down, and what it adds to write amplification.
type Source struct {
	Name string
	WA   float64
}

// An Estimate is what a Tree writes, and what it looks like meanwhile.
type Estimate struct {
	Sources []Source // from the log down
	// Shapes are states of the tree, all equally likely.
	Shapes []Shape
}

// WA is the sum of the sources.
func (e Estimate) WA() (sum float64) {
	for _, s := range e.Sources {
		sum += s.WA
	}
	return sum
}

func (e *Estimate) add(name string, wa float64) { e.Sources = append(e.Sources, Source{name, wa}) }

func newEstimate() Estimate { return Estimate{Sources: []Source{{"log", 1}}} }

// step names the source that writes a level.
func step(level int) string {
	if level == 0 {
		return "memtable to level 0"
	}
	return fmt.Sprintf("level %d to %d", level-1, level)
}

// Check names the parameter that makes no sense, if any.
func (t Tree) Check() error {
	switch o := t.Options; {
	case o.Layout == engine.BTree || o.Layout == engine.BEpsilon:
		return fmt.Errorf("layout %v is not an LSM tree: choose leveled, single-level, universal, cola or samt, or see `kvbench model advise`", o.Layout)
	case t.ItemBytes < 1 || t.ItemBytes > MaxItemBytes:
		return fmt.Errorf("an item must have from 1 to %d bytes, not %d", MaxItemBytes, t.ItemBytes)
	case o.MemtableBytes < t.ItemBytes:
		return fmt.Errorf("a memtable of %d bytes cannot hold an item of %d", o.MemtableBytes, t.ItemBytes)
	case !(t.Turnovers >= 0) || math.IsInf(t.Turnovers, 0):
		return fmt.Errorf("the turnovers must be a positive number, not %v", t.Turnovers)
	case t.Keys.Total()*float64(t.ItemBytes) > MaxDataBytes:
		return errors.New("the keys times the size of an item come to more than 1 EiB")
	}
	return dbflags.Check(t.Options)
}

// Paper follows the paper's algorithms 1 to 3 to the letter.
func (t Tree) Paper() (Estimate, error) {
	if err := t.Check(); err != nil {
		return Estimate{}, err
	}
	if t.Options.Layout == engine.Leveled {
		return t.leveled(t.levelItems(float64(t.ItemBytes))), nil
	}
	return t.wholeRuns(t.Keys.Unique)
}

// Worst is the conventional analysis, in which a merge meets no key twice unless
// it has them all, and a level is equally dense everywhere.
func (t Tree) Worst() (Estimate, error) {
	if err := t.Check(); err != nil {
		return Estimate{}, err
	}
	if t.Options.Layout == engine.Leveled {
		return t.worstLeveled(), nil
	}
	keys := t.Keys.Total()
	return t.wholeRuns(func(writes float64) float64 { return min(writes, keys) })
}

// wholeRuns estimates the layouts that merge whole runs, given the size of a run
// that holds so many writes.
func (t Tree) wholeRuns(unique func(writes float64) float64) (Estimate, error) {
	switch t.Options.Layout {
	case engine.Universal:
		return t.universal(simulation{unique: unique, size: func(items float64) float64 { return items }})
	case engine.SingleLevel:
		e := newEstimate()
		e.add(step(0), unique(t.wal())/t.wal())
		e.add(step(1), t.Keys.Total()/t.wal())
		e.Shapes = []Shape{{t.everything()}}
		return e, nil
	}
	return t.counter(unique), nil
}

// wal is the number of writes in a flush.
func (t Tree) wal() float64 { return float64(t.Options.MemtableBytes) / float64(t.ItemBytes) }

func (t Tree) level0Tables() int {
	if t.Options.Layout == engine.Universal {
		return cmp.Or(t.Options.Level0Runs, 12)
	}
	return cmp.Or(t.Options.Level0Runs, 4)
}

func (t Tree) fanout() int {
	return cmp.Or(t.Options.Fanout, map[engine.Layout]int{engine.Leveled: 10, engine.COLA: 2, engine.SAMT: 4}[t.Options.Layout])
}

// everything is the oldest run.
func (t Tree) everything() Run { return Run{Writes: math.Inf(1), Items: t.Keys.Total()} }
