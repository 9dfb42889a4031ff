package wa

import "slices"

// Geometric lists level sizes that grow from first by a factor, while the rest
// are smaller than the data.
func Geometric(firstBytes int64, factor int, dataBytes float64) []int64 {
	sizes := []int64{firstBytes}
	for size := float64(firstBytes) * float64(factor); size < dataBytes; size *= float64(factor) {
		sizes = append(sizes, int64(size))
	}
	return sizes
}

// levelItems lists the sizes of the levels from 1 on, for items that take
// itemBytes in them. The last holds all the keys.
func (t Tree) levelItems(itemBytes float64) []float64 {
	keys, limits := t.Keys.Total(), t.Options.LevelBytes
	if len(limits) == 0 {
		limits = Geometric(int64(t.level0Tables())*t.Options.MemtableBytes, t.fanout(), keys*itemBytes)
	}
	var sizes []float64
	for _, bytes := range limits {
		if items := float64(bytes) / itemBytes; items < keys {
			sizes = append(sizes, items)
		}
	}
	return append(sizes, keys)
}

// leveled is the paper's algorithm 1.
func (t Tree) leveled(sizes []float64) Estimate {
	keys, e := t.Keys, newEstimate()
	flush := Run{Writes: t.wal(), Items: keys.Unique(t.wal())}
	e.add(step(0), flush.Items/flush.Writes)

	var levels Shape
	interval := t.wal() * float64(t.level0Tables()) // in which the level above hands over all its keys
	for i, size := range sizes {
		level := Run{Writes: keys.Inverse(size), Items: size}
		written := keys.Unique(interval + level.Writes)
		if i > 0 {
			written += keys.Unique(interval) // false overlaps, at the ends of each table's range
		}
		e.add(step(i+1), written/interval)
		interval += keys.DInterval(size)
		levels = append(levels, level)
	}
	for runs := range t.level0Tables() {
		e.Shapes = append(e.Shapes, append(slices.Repeat(Shape{flush}, runs), levels...))
	}
	return e
}

func (t Tree) worstLeveled() Estimate {
	e, keys := newEstimate(), t.Keys.Total()
	e.add(step(0), min(t.wal(), keys)/t.wal())
	above := t.wal() * float64(t.level0Tables())
	for i, size := range t.levelItems(float64(t.ItemBytes)) {
		e.add(step(i+1), (above+size)/above)
		above = size
	}
	e.Shapes = t.leveled(t.levelItems(float64(t.ItemBytes))).Shapes
	return e
}
