package device

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
)

// A Rational is a quotient of two polynomials, whose coefficients start with the
// constant. None is negative, so it has neither pole nor root above zero.
type Rational struct {
	Numerator   []float64 `json:"numerator"`
	Denominator []float64 `json:"denominator"`
}

// At returns the function's value.
func (r Rational) At(k float64) float64 {
	return polynomial(r.Numerator, k) / polynomial(r.Denominator, k)
}

func polynomial(coefficients []float64, k float64) (sum float64) {
	for i := len(coefficients) - 1; i >= 0; i-- {
		sum = sum*k + coefficients[i]
	}
	return sum
}

// A target is a value that a function should take at k. Differences well below
// slack matter little, so that a cost too small to measure does not bend the curve.
type target struct{ k, value, slack float64 }

// fitRational minimises the squares of the logarithmic errors. It searches the
// logarithms of the coefficients, which keeps them positive. The problem has local
// minima, so it starts from a curve that levels off at each target in turn.
func fitRational(targets []target, degree int) Rational {
	var best []float64
	least := math.Inf(1)
	for _, knee := range targets {
		start := make([]float64, 2*(degree+1))
		for i := range degree + 1 {
			start[degree+1+i] = -float64(i) * math.Log(knee.k)
			start[i] = start[degree+1+i] + math.Log(knee.value+knee.slack)
		}
		scratch := make([]float64, len(start))
		problem := optimize.Problem{
			Func: func(logs []float64) float64 { return rationalLoss(targets, logs, start, scratch) },
			Grad: func(gradient, logs []float64) { rationalLoss(targets, logs, start, gradient) },
		}
		// An error says that the line search can get no further, and comes with the best point so far.
		result, _ := optimize.Minimize(problem, start, &optimize.Settings{MajorIterations: 200, GradientThreshold: 1e-7}, &optimize.BFGS{})
		if best == nil {
			best = start
		}
		if result != nil && result.F < least {
			best, least = result.X, result.F
		}
	}
	r := rationalOf(best)
	scale := 1 / r.Denominator[0]
	floats.Scale(scale, r.Numerator)
	floats.Scale(scale, r.Denominator)
	return r
}

func rationalOf(logs []float64) Rational {
	coefficients := make([]float64, len(logs))
	for i, x := range logs {
		coefficients[i] = math.Exp(x)
	}
	return Rational{coefficients[:len(logs)/2], coefficients[len(logs)/2:]}
}

// rationalLoss also fills in the gradient. A faint pull towards start settles the
// coefficients that the targets leave free.
func rationalLoss(targets []target, logs, start, gradient []float64) (loss float64) {
	const pull = 1e-6
	for i := range logs {
		loss += pull * (logs[i] - start[i]) * (logs[i] - start[i])
		gradient[i] = 2 * pull * (logs[i] - start[i])
	}
	r := rationalOf(logs)
	for _, t := range targets {
		above, below := polynomial(r.Numerator, t.k), polynomial(r.Denominator, t.k)
		value := above / below
		miss := math.Log((value + t.slack) / (t.value + t.slack))
		loss += miss * miss
		slope := 2 * miss * value / (value + t.slack)
		for i := range r.Numerator {
			gradient[i] += slope * r.Numerator[i] / above
			gradient[len(r.Numerator)+i] -= slope * r.Denominator[i] / below
			slope *= t.k
		}
	}
	return loss
}
