package runs

import (
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// A Builder makes a table of one run. Its methods are those of layout.Builder.
type Builder struct {
	crew       *Crew
	plan       Plan
	arena      *pagemap.Arena
	writer     *sorted.Writer
	tableBytes int64
	tree       *Tree // once finished
}

// NewBuilder starts a table.
func (c *Crew) NewBuilder(plan Plan) *Builder {
	format := plan.Policy.Format([]Run{plan.Policy.Loaded(0)}, 0)
	b := &Builder{crew: c, plan: plan, arena: c.Pool.Map().NewArena(), tableBytes: format.TableBytes}
	out := c.Pool.NewExtentWriter(b.arena, layout.MaxLevels-1, nil) // its size is not known yet
	b.writer = sorted.NewWriter(c.Pool, out, sorted.Options{Filter: format.Filter})
	return b
}

// Add appends an entry, whose key must be greater than the last.
func (b *Builder) Add(w *scheduler.Waiter, key, value []byte) error {
	if b.writer.Full(b.tableBytes) {
		if err := b.writer.Cut(w); err != nil {
			return err
		}
	}
	return b.writer.Add(w, &sorted.Entry{Key: key, Value: value}, nil)
}

// Finish returns the table.
func (b *Builder) Finish(w *scheduler.Waiter) (layout.Table, error) {
	tables, err := b.writer.Finish(w)
	if err != nil {
		return nil, err
	}
	run := b.plan.Policy.Loaded(tables.Bytes())
	run.Tables = tables
	if b.tree, err = b.crew.create(w, b.plan, b.arena, []Run{run}); err != nil {
		return nil, err
	}
	return b.tree, nil
}

// Abandon frees what has been built.
func (b *Builder) Abandon(w *scheduler.Waiter) {
	if b.tree != nil {
		b.tree.Drop(w)
		return
	}
	b.writer.Abandon(w)
	b.crew.Pool.Drop(w, b.arena)
}
