package device

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// Each regression weighs its points by the inverse square of their values. They
// span three orders of magnitude, and their noise is in proportion.

// fitDAM takes the mean time of a page at the least concurrency.
func fitDAM(samples []Sample) DAM {
	var micros []float64
	for _, s := range least(samples, Sample.concurrency) {
		micros = append(micros, s.micros()/s.pages())
	}
	return DAM{stat.Mean(micros, nil)}
}

// fitAffine regresses time on size at the least concurrency. Where noise would make
// a cost negative, it is held at a thousandth of what it could at most be.
func fitAffine(samples []Sample) Affine {
	var pages, micros, weights []float64
	mostSetup, mostPage := math.Inf(1), math.Inf(1)
	for _, s := range least(samples, Sample.concurrency) {
		pages, micros = append(pages, s.pages()), append(micros, s.micros())
		weights = append(weights, 1/(s.micros()*s.micros()))
		mostSetup, mostPage = min(mostSetup, s.micros()), min(mostPage, s.micros()/s.pages())
	}
	setup, page := stat.LinearRegression(pages, micros, weights, false)
	if setup < mostSetup/1000 {
		_, page = stat.LinearRegression(pages, micros, weights, true)
		setup = mostSetup / 1000
	} else if page < mostPage/1000 {
		setup, page = stat.Mean(micros, weights), mostPage/1000
	}
	return Affine{setup, page, finite(stat.RSquared(pages, micros, weights, setup, page))}
}

// fitPDAM is a segmented regression of the smallest requests' throughput on their
// concurrency: a line through the origin, and then a level one. It tries the break
// after each point. If throughput never levels off, P is the most that was tried.
func fitPDAM(samples []Sample) PDAM {
	var offered, rates, weights []float64
	for _, s := range least(samples, Sample.pages) {
		rate := s.pages() / s.micros()
		offered, rates = append(offered, s.pages()*s.concurrency()), append(rates, rate)
		weights = append(weights, 1/(rate*rate))
	}
	var best PDAM
	leastLoss := math.Inf(1)
	for rising := 1; rising <= len(rates); rising++ {
		_, slope := stat.LinearRegression(offered[:rising], rates[:rising], weights[:rising], true)
		knee := offered[rising-1]
		if rising < len(rates) {
			knee = min(max(stat.Mean(rates[rising:], weights[rising:])/slope, knee), offered[rising])
		}
		served := make([]float64, len(offered))
		for i := range served {
			served[i] = min(offered[i], knee)
		}
		_, slope = stat.LinearRegression(served, rates, weights, true)
		var loss float64
		for i, rate := range rates {
			loss += weights[i] * (slope*served[i] - rate) * (slope*served[i] - rate)
		}
		if loss < leastLoss {
			leastLoss, best = loss, PDAM{knee, 1 / slope, finite(stat.RSquared(served, rates, weights, 0, slope))}
		}
	}
	return best
}

// fitMQSSD fits the affine model at each concurrency, and then a rational function
// to each of its costs. As in the paper, these are of degree 2, but for the
// transfer of writes, of degree 3.
func fitMQSSD(samples []Sample) MQSSD {
	const slack = 0.05 // of the time of the request in which a cost shows most
	var m MQSSD
	var setups, pages []target
	for _, group := range byConcurrency(samples) {
		cost, k := fitAffine(group), group[0].concurrency()
		smallest, largest := group[0], group[len(group)-1]
		m.Steps = append(m.Steps, Step{smallest.Concurrency, cost})
		setups = append(setups, target{k, cost.SetupMicros, slack * smallest.micros()})
		pages = append(pages, target{k, cost.PageMicros, slack * largest.micros() / largest.pages()})
	}
	pageDegree := 2
	if samples[0].Write {
		pageDegree = 3
	}
	m.Setup, m.Page = fitRational(setups, 2), fitRational(pages, pageDegree)
	return m
}

// finite makes zero of the R² of points that do not vary, since JSON has no NaN.
func finite(r2 float64) float64 {
	if math.IsNaN(r2) || math.IsInf(r2, 0) {
		return 0
	}
	return r2
}
