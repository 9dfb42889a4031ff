package model

import "math"

// Unique is the expected number of distinct keys among so many writes, which may
// be infinite.
func (p *Popularity) Unique(writes float64) (keys float64) {
	for _, g := range p.groups {
		keys -= g.weight * math.Expm1(-g.rate*writes)
	}
	return keys
}

// Inverse is the number of writes among which so many distinct keys are expected.
// It is infinite for all the keys.
func (p *Popularity) Inverse(keys float64) (writes float64) { return p.solve(p.Unique, keys) }

// Merge is the expected size of the merge of runs of the given sizes.
func (p *Popularity) Merge(sizes ...float64) float64 {
	var writes float64
	for _, size := range sizes {
		writes += p.Inverse(size)
	}
	return p.Unique(writes)
}

// Swept is the size of a level that a cursor empties as it goes round the keys,
// once in so many writes. A key's place has been filling since the cursor last
// passed, so this is the mean of Unique from zero to writes.
func (p *Popularity) Swept(writes float64) (keys float64) {
	for _, g := range p.groups {
		if x := g.rate * writes; x < 1e-4 {
			keys += g.weight * x * (0.5 - x/6) // the form below would cancel
		} else {
			keys += g.weight * (1 + math.Expm1(-x)/x)
		}
	}
	return keys
}

// DInterval is the inverse of Swept: the writes between two compactions of the
// same key, in a level of so many keys that is compacted round-robin.
func (p *Popularity) DInterval(keys float64) (writes float64) { return p.solve(p.Swept, keys) }

// solve inverts f, which rises from zero to the total weight and is concave. So a
// secant through two points left of the root never passes it, and its steps close
// in from below.
func (p *Popularity) solve(f func(float64) float64, want float64) float64 {
	if want <= 0 {
		return 0
	}
	if want >= p.Total() {
		return math.Inf(1)
	}
	var slope float64 // at zero, where it is steepest
	for _, g := range p.groups {
		slope += g.weight * g.rate
	}
	var lastX, lastY float64
	for x := want / slope; ; {
		y := f(x)
		if want-y <= want*1e-13 || y <= lastY {
			return x
		}
		x, lastX, lastY = x+(want-y)*((x-lastX)/(y-lastY)), x, y
	}
}
