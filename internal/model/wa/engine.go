package wa

import "github.com/nandudb/nandu/engine"

// StoredBytes is the room that an item takes in a sorted table.
func StoredBytes(itemBytes int64) float64 { return 1.01 * (float64(itemBytes) + 6) }

// Engine is the paper's model with the engine's format.
func (t Tree) Engine() (Estimate, error) {
	e, err := t.Paper()
	if err != nil {
		return e, err
	}
	stored := StoredBytes(t.ItemBytes)
	if t.Options.Layout == engine.Leveled {
		e = t.leveled(t.levelItems(stored))
	}
	for i := range e.Sources[1:] {
		e.Sources[i+1].WA *= stored / float64(t.ItemBytes)
	}
	return e, nil
}
