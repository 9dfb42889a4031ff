package units

import (
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Bytes is a size. It prints as "1.5 GiB".
type Bytes int64

func (b Bytes) String() string {
	if b <= 0 {
		return strconv.FormatInt(int64(b), 10) // pflag leaves a default of "0" out of the help
	}
	size, unit := float64(b), 0
	names := [...]string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; size >= 1024; size /= 1024 {
		unit++
	}
	return strconv.FormatFloat(math.Round(size*10)/10, 'f', -1, 64) + " " + names[unit]
}

// Set parses s with [ParseBytes].
func (b *Bytes) Set(s string) error { return setParsed(b, s, ParseBytes) }

// Type names the value in a flag's help.
func (*Bytes) Type() string { return "size" }

// Count is a number of things. It prints as "8,000,000".
type Count int64

func (c Count) String() string { return humanize.Comma(int64(c)) }

// Set parses s with [ParseCount].
func (c *Count) Set(s string) error { return setParsed(c, s, ParseCount) }

// Type names the value in a flag's help.
func (*Count) Type() string { return "count" }

// Int is a [Count] that is kept in an int.
type Int int

func (n Int) String() string { return Count(n).String() }

// Set parses s with [ParseCount].
func (n *Int) Set(s string) error { return setParsed(n, s, ParseCount) }

// Type names the value in a flag's help.
func (*Int) Type() string { return "count" }

// setParsed leaves target as it is if s is refused.
func setParsed[T ~int | ~int64](target *T, s string, parse func(string) (int64, error)) error {
	n, err := parse(s)
	if err == nil {
		*target = T(n)
	}
	return err
}

// Number prints a measured figure with at least three significant digits, and
// without an exponent: 0.0412, 2.60, 48.1, 218,403.
func Number(x float64) string {
	size := math.Abs(x)
	switch {
	case size == 0 || math.IsNaN(x) || math.IsInf(x, 0):
		return strconv.FormatFloat(x, 'f', 0, 64)
	case size >= 100:
		return humanize.Comma(int64(math.Round(x)))
	}
	return strconv.FormatFloat(x, 'f', 2-int(math.Floor(math.Log10(size))), 64)
}

// Micros prints a latency, given in microseconds, in the unit that suits it.
func Micros(us float64) string {
	switch {
	case us >= 1e6:
		return Number(us/1e6) + " s"
	case us >= 1e3:
		return Number(us/1e3) + " ms"
	}
	return Number(us) + " µs"
}
