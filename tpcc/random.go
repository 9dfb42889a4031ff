package tpcc

import (
	"math/bits"
	"math/rand/v2"
)

// random draws the numbers and strings of clauses 2.1 and 4.3.2.
type random struct{ source rand.PCG }

// newRandom returns one of a seed's many independent streams.
func newRandom(seed, stream uint64) *random {
	r := new(random)
	// Streams have neighbouring numbers; the odd multiplier moves them far apart.
	r.source.Seed(seed, (stream+1)*0x9e3779b97f4a7c15)
	return r
}

// between is uniform on [lo, hi]. Ranges are so small that the bias of the
// multiplication stays below 2⁻⁴⁰.
func (r *random) between(lo, hi int) int {
	n, _ := bits.Mul64(r.source.Uint64(), uint64(hi-lo+1))
	return lo + int(n)
}

func (r *random) percent(p int) bool { return r.between(1, 100) <= p }

// A skew is the function NURand of clause 2.1.6, with its arguments.
type skew struct{ a, lo, hi, c int }

func (s skew) draw(r *random) int {
	return ((r.between(0, s.a)|r.between(s.lo, s.hi))+s.c)%(s.hi-s.lo+1) + s.lo
}

// runConstant returns the C for choosing last names during a run, given the one
// used for loading. Clause 2.1.6.1 sets them apart so that the names asked for
// most are not the names that most customers have.
func (r *random) runConstant(load int) int {
	for {
		run := r.between(0, 255)
		if delta := max(run-load, load-run); delta >= 65 && delta <= 119 && delta != 96 && delta != 112 {
			return run
		}
	}
}

var syllables = [10]string{"BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"}

// appendLastName spells a number from 0 to 999 (clause 4.3.2.3).
func appendLastName(dst []byte, n int) []byte {
	dst = append(dst, syllables[n/100]...)
	dst = append(dst, syllables[n/10%10]...)
	return append(dst, syllables[n%10]...)
}

const (
	digits       = "0123456789"
	letters      = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	alphanumeric = digits + letters + "abcdefghijklmnopqrstuvwxyz"
)

// fill overwrites dst with characters of the alphabet, eight to a draw.
func (r *random) fill(dst []byte, alphabet string) {
	var fraction, pick uint64
	for i := range dst {
		if i%8 == 0 {
			fraction = r.source.Uint64()
		}
		pick, fraction = bits.Mul64(fraction, uint64(len(alphabet)))
		dst[i] = alphabet[pick]
	}
}

// text sets a column to between minBytes and its full width of random
// characters, and returns them.
func (r *random) text(column text, row []byte, minBytes int) []byte {
	field := column.field(row)
	n := r.between(minBytes, column.width)
	r.fill(field[:n], alphanumeric)
	clear(field[n:])
	return field[:n]
}

// productData sets I_DATA or S_DATA, a tenth of which carry the brand mark.
func (r *random) productData(column text, row []byte) {
	data := r.text(column, row, 26)
	if r.percent(10) {
		copy(data[r.between(0, len(data)-len(brandMark)):], brandMark)
	}
}

func (r *random) address(dst []byte) {
	r.text(addressStreet1, dst, 10)
	r.text(addressStreet2, dst, 10)
	r.text(addressCity, dst, 10)
	r.fill(addressState.field(dst), letters)
	zip := addressZip.field(dst)
	r.fill(zip[:4], digits)
	copy(zip[4:], "11111")
}
