package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// scaleAxis chooses the ticks for an axis whose Min and Max span the data. The
// axis of values is widened to end on ticks, and to include zero if it can.
func scaleAxis(a *plot.Axis, log, values bool) {
	if log {
		a.Scale = plot.LogScale{}
		a.Min, a.Max, a.Tick.Marker = logTicks(a.Min, a.Max)
		return
	}
	if values || a.Min == a.Max {
		a.Min, a.Max = min(a.Min, 0), max(a.Max, 0)
	}
	if a.Min == a.Max {
		a.Max = 1
	}
	step := roundUp((a.Max - a.Min) / 6)
	if values {
		a.Min, a.Max = step*math.Floor(a.Min/step), step*math.Ceil(a.Max/step)
	}
	var ticks plot.ConstantTicks
	first := math.Ceil(a.Min/step - 1e-9)
	for i := range 8 {
		if v := (first + float64(i)) * step; v <= a.Max+step*1e-9 {
			ticks = append(ticks, tick(v))
		}
	}
	a.Tick.Marker = ticks
}

// logTicks widens [lo, hi] to round numbers and marks 1, 2 and 5 in each
// decade, or only the decades if there are many.
func logTicks(lo, hi float64) (from, to float64, ticks plot.ConstantTicks) {
	multiples := []float64{1, 2, 5}
	if hi/lo > 200 {
		multiples = multiples[:1]
	}
	for exponent := int(math.Floor(math.Log10(lo))); ; exponent++ {
		for _, m := range multiples {
			v := m * math.Pow10(exponent)
			if v <= lo {
				ticks = ticks[:0]
			}
			ticks = append(ticks, tick(v))
			if v >= hi && len(ticks) > 1 {
				return ticks[0].Value, v, ticks
			}
		}
	}
}

// doublingTicks marks powers of two from lo to hi, a dozen at most.
func doublingTicks(lo, hi float64) (ticks plot.ConstantTicks) {
	step := math.Exp2(math.Ceil(math.Log2(hi/lo) / 11))
	for v := lo; v <= hi; v *= step {
		ticks = append(ticks, plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'f', -1, 64)})
	}
	return ticks
}

// roundUp returns the least number of the form {1, 2, 5} × 10ⁿ that is at least v.
func roundUp(v float64) float64 {
	decade := math.Pow10(int(math.Floor(math.Log10(v))))
	for _, m := range []float64{1, 2, 5} {
		if m*decade >= v {
			return m * decade
		}
	}
	return 10 * decade
}

func tick(v float64) plot.Tick {
	shown, suffix := v, ""
	for _, s := range []string{"k", "M", "G", "T"} {
		if math.Abs(shown) >= 1000 {
			shown, suffix = shown/1000, s
		}
	}
	return plot.Tick{Value: v, Label: strconv.FormatFloat(shown, 'g', 6, 64) + suffix}
}
