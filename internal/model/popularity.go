package model

import (
	"fmt"
	"math"
)

const (
	// MaxKeys keeps every rank exact in a float64.
	MaxKeys = 1e15
	maxSkew = 10
	// groupSpread is the most by which the probabilities within a group differ, as a
	// factor. The error is of the second order: about 2 in 10,000.
	groupSpread = 1.05
)

// A Popularity says how likely each key is to be the one written. Keys of nearly
// equal probability are grouped, so its size grows with the logarithm of their number.
type Popularity struct {
	groups []group // from the most popular
}

type group struct {
	keys   float64
	chance float64 // of each key
	rate   float64 // -ln(1 - chance): a key escapes p writes with probability exp(-rate × p)
	weight float64 // of all the keys together; their number unless weighted
}

// newPopularity scales the chances, which may be in any unit, to a sum of 1.
func newPopularity(groups []group) *Popularity {
	var sum float64
	for _, g := range groups {
		sum += g.keys * g.chance
	}
	for i := range groups {
		g := &groups[i]
		g.chance /= sum
		g.rate = -math.Log1p(-min(g.chance, math.Nextafter(1, 0)))
		g.weight = g.keys
	}
	return &Popularity{groups}
}

// Zipfian writes the key of rank r in proportion to r^-skew. A skew of zero is uniform.
func Zipfian(keys int64, skew float64) (*Popularity, error) {
	switch {
	case keys < 1 || keys > MaxKeys:
		return nil, fmt.Errorf("the number of keys must be between 1 and %g, not %d", MaxKeys, keys)
	case !(skew >= 0 && skew <= maxSkew):
		return nil, fmt.Errorf("a Zipfian skew must be between 0 and %d, not %v", maxSkew, skew)
	}
	var groups []group
	growth := math.Pow(groupSpread, 1/skew)
	for first := 1.0; first <= float64(keys); {
		last := min(math.Floor(first*growth), float64(keys))
		n := last - first + 1
		groups = append(groups, group{keys: n, chance: sumOfPowers(first, last, skew) / n})
		first = last + 1
	}
	return newPopularity(groups), nil
}

// sumOfPowers adds r^-skew for r from first to last: a few terms one by one, and
// the rest, where the curve is nearly straight, as an integral.
func sumOfPowers(first, last, skew float64) (sum float64) {
	const exactTerms = 64
	r := first
	for ; r <= last && r < first+exactTerms; r++ {
		sum += math.Pow(r, -skew)
	}
	span := math.Log1p((last - r + 1) / (r - 0.5))
	if skew == 1 {
		return sum + span
	}
	return sum + math.Pow(r-0.5, 1-skew)*math.Expm1((1-skew)*span)/(1-skew)
}

// Weighted returns p with a weight on each key, such as the size of its value.
// Unique, Inverse and Merge of the result deal in total weight in place of a number
// of keys. The function is asked about the middle key of each group, by its rank,
// from 1, and its chance of being written; it must not return a negative number.
func (p *Popularity) Weighted(weight func(rank, chance float64) float64) *Popularity {
	groups := make([]group, len(p.groups))
	var before float64
	for i, g := range p.groups {
		g.weight = g.keys * weight(before+(g.keys+1)/2, g.chance)
		groups[i], before = g, before+g.keys
	}
	return &Popularity{groups}
}

// Requests weights each key by its popularity. Unique(n) of the result is the
// chance that a read, chosen as the writes are, wants a key among the last n writes.
func (p *Popularity) Requests() *Popularity {
	return p.Weighted(func(_, chance float64) float64 { return chance })
}

// Total is the number of keys, or their total weight.
func (p *Popularity) Total() (sum float64) {
	for _, g := range p.groups {
		sum += g.weight
	}
	return sum
}
