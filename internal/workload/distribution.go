package workload

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
)

// maxSkew is far past any real workload: the first key then takes 99.9%.
const maxSkew = 10

// A Distribution chooses among the records from 0 up to a count. It has no state,
// so clients share one.
type Distribution struct {
	keys uint64
	skew float64

	stride          uint64  // between the records of consecutive ranks; coprime to keys
	lowest, highest float64 // the range of area that rank draws from
}

// Uniform chooses each of keys records equally often.
func Uniform(keys uint64) *Distribution { return &Distribution{keys: keys} }

// Zipfian chooses the record of rank r in proportion to r^-skew, and scatters the
// ranks over the key space so that popular records do not share pages. A skew of
// zero is uniform; YCSB uses 0.99.
func Zipfian(keys uint64, skew float64) (*Distribution, error) {
	if !(skew >= 0 && skew <= maxSkew) {
		return nil, fmt.Errorf("a Zipfian skew must be between 0 and %d, not %v", maxSkew, skew)
	}
	d := &Distribution{keys: keys, skew: skew, stride: uint64(float64(keys) / math.Phi)}
	for gcd(d.stride, keys) != 1 {
		d.stride++
	}
	d.lowest, d.highest = d.area(1.5)-1, d.area(float64(keys)+0.5)
	return d, nil
}

// Next returns the number of a record.
func (d *Distribution) Next(rng *rand.Rand) uint64 {
	if d.skew == 0 {
		return rng.Uint64N(d.keys)
	}
	return d.record(d.rank(rng))
}

// Rank returns a number from 1 to the count, of which the lowest are the most likely.
func (d *Distribution) Rank(rng *rand.Rand) uint64 {
	if d.skew == 0 {
		return rng.Uint64N(d.keys) + 1
	}
	return d.rank(rng)
}

// record is a permutation. Hashing would merge some ranks, and leave a third of
// the records unread.
func (d *Distribution) record(rank uint64) uint64 {
	hi, lo := bits.Mul64(rank, d.stride)
	return bits.Rem64(hi, lo, d.keys)
}

// rank draws from 1 to keys by rejection-inversion, which is exact and needs no
// table: draw a point of area under the curve x^-skew, round its x to a rank, and
// keep it if it lies in the last rank^-skew of that rank's area. The curve is
// convex, so each rank has at least that much.
func (d *Distribution) rank(rng *rand.Rand) uint64 {
	for {
		area := d.lowest + rng.Float64()*(d.highest-d.lowest)
		x := d.position(area)
		rank := min(max(math.Round(x), 1), float64(d.keys))
		// Right of the rank, the area up to rank+0.5 is too small to be rejected.
		if x >= rank || area >= d.area(rank+0.5)-math.Pow(rank, -d.skew) {
			return uint64(rank)
		}
	}
}

// area integrates x^-skew from 1 to x.
func (d *Distribution) area(x float64) float64 {
	if d.skew == 1 {
		return math.Log(x)
	}
	return math.Expm1((1-d.skew)*math.Log(x)) / (1 - d.skew)
}

// position is the inverse of area.
func (d *Distribution) position(area float64) float64 {
	if d.skew == 1 {
		return math.Exp(area)
	}
	return math.Exp(math.Log1p(max((1-d.skew)*area, -1)) / (1 - d.skew))
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
