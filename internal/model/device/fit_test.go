package device

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// measure samples the models on calibrate's grid, with log-normal noise.
func measure(read, write Model, noise float64, seed uint64) (samples []Sample) {
	rng := rand.New(rand.NewPCG(seed, 0))
	for i, m := range []Model{read, write} {
		for k := 1; k <= 128; k *= 2 {
			for size := PageBytes; size <= 4<<20; size *= 4 {
				rate := BytesPerSec(m, float64(size), float64(k)) * math.Exp(noise*rng.NormFloat64())
				samples = append(samples, Sample{i == 1, k, size, rate})
			}
		}
	}
	return samples
}

func fitted(t *testing.T, samples []Sample) *Profile {
	t.Helper()
	p, err := Fit(samples)
	if err != nil {
		t.Fatal(err)
	}
	if err := p.Models.check(); err != nil {
		t.Fatalf("the fit would be refused when loaded: %v", err)
	}
	return p
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s = %.4g, want %.4g within %v%%", what, got, want, 100*tolerance)
	}
}

// ssd is a drive whose costs fall with concurrency, the transfer of writes after a rise.
func ssd() (read, write MQSSD) {
	steps := []Step{{Concurrency: 1}, {Concurrency: 128}}
	return MQSSD{Rational{[]float64{80, 1, 0.02}, []float64{0.1, 1, 0.02}}, Rational{[]float64{2, 1.2}, []float64{0, 1}}, steps},
		MQSSD{Rational{[]float64{30, 6}, []float64{0.2, 1}}, Rational{[]float64{2, 1.5, 0.05, 0.01}, []float64{1, 0.2, 0.05, 0.012}}, steps}
}

func TestDAMAndAffineCostsAreRecoveredFromNoise(t *testing.T) {
	dam := fitted(t, measure(DAM{12}, DAM{40}, 0.03, 1)).Models
	near(t, "read page", dam.DAM.Read.PageMicros, 12, 0.05)
	near(t, "write page", dam.DAM.Write.PageMicros, 40, 0.05)
	near(t, "affine page of a device without setup", dam.Affine.Read.PageMicros, 12, 0.05)

	disk := Affine{SetupMicros: 13000, PageMicros: 41}
	affine := fitted(t, measure(Affine{SetupMicros: 80, PageMicros: 1.5}, disk, 0.03, 2)).Models.Affine
	near(t, "read setup", affine.Read.SetupMicros, 80, 0.06)
	near(t, "read page", affine.Read.PageMicros, 1.5, 0.06)
	near(t, "write setup", affine.Write.SetupMicros, 13000, 0.06)
	near(t, "write page", affine.Write.PageMicros, 41, 0.1)
	near(t, "R²", affine.Read.R2, 1, 0.02)
}

func TestSegmentedRegressionFindsTheKnee(t *testing.T) {
	for _, p := range []float64{1, 5.5, 8, 23, 100, 128} {
		for seed := range uint64(10) {
			truth := PDAM{Parallelism: p, CycleMicros: 90}
			reads, _ := direction(measure(truth, truth, 0.03, seed), false)
			got := fitPDAM(reads)
			near(t, "P", got.Parallelism, p, 0.12)
			near(t, "cycle", got.CycleMicros, 90, 0.12)
		}
	}
}

func TestMQSSDFunctionsAreRecoveredAlsoBetweenTheMeasuredPoints(t *testing.T) {
	read, write := ssd()
	for seed := range uint64(2) {
		got := fitted(t, measure(read, write, 0.03, seed)).Models.MQSSD
		for _, k := range []float64{1, 3, 8, 24, 100, 128} {
			// A setup is a difference of noisy times, and at 128 no larger than one page.
			near(t, "t", got.Read.At(k).SetupMicros, read.At(k).SetupMicros, 0.2)
			near(t, "α", got.Read.At(k).PageMicros, read.At(k).PageMicros, 0.08)
			near(t, "s", got.Write.At(k).SetupMicros, write.At(k).SetupMicros, 0.2)
			near(t, "β", got.Write.At(k).PageMicros, write.At(k).PageMicros, 0.08)
		}
		if got.Read.At(4096) != got.Read.At(128) {
			t.Error("the functions were used beyond the measured range")
		}
	}
}

func TestRationalFunctionsFollowThePapersTableOfCosts(t *testing.T) {
	for name, column := range map[string][]float64{
		"s": {3.10e5, 2.54e5, 1.54e5, 8.02e4, 4.23e4, 2.15e4, 1.34e4, 9.98e3},
		"β": {2.79, 3.01, 2.59, 1.93, 1.27, 0.891, 0.745, 0.697},
		"t": {1.47e5, 4.07e4, 1.05e4, 2.93e3, 931, 392, 263, 202},
		"α": {3.53, 1.71, 0.659, 0.265, 0.157, 0.121, 0.105, 0.0974},
	} {
		var targets []target
		for i, cost := range column {
			targets = append(targets, target{k: float64(int(1) << i), value: cost})
		}
		r := fitRational(targets, 2)
		for _, want := range targets {
			near(t, name, r.At(want.k), want.value, 0.1)
		}
	}
}

func TestHeldOutErrorIsNearTheNoiseOnlyForTheTrueModel(t *testing.T) {
	read, write := ssd()
	m := fitted(t, measure(read, write, 0.03, 1)).Models
	if e := m.MQSSD; e.ReadError < 0.02 || e.ReadError > 0.06 || e.WriteError > 0.06 {
		t.Errorf("MQSSD errs by %v and %v, with noise of 0.03", e.ReadError, e.WriteError)
	}
	if least := min(m.DAM.ReadError, m.Affine.ReadError, m.PDAM.ReadError); least < 0.15 {
		t.Errorf("a model that cannot fit errs by only %v", least)
	}
}

// recall predicts what it has seen exactly, and anything else at twice the time.
type recall []Sample

func (r recall) Micros(requestBytes, concurrency float64) float64 {
	for _, s := range r {
		if float64(s.RequestBytes) == requestBytes && s.concurrency() == concurrency {
			return s.micros()
		}
	}
	return DAM{2}.Micros(requestBytes, concurrency)
}

func TestNoSampleIsPredictedByAFitThatSawIt(t *testing.T) {
	reads, _ := direction(measure(DAM{1}, DAM{1}, 0, 1), false)
	near(t, "error", heldOutError(func(s []Sample) recall { return s }, reads), 0.5, 1e-9)
}

func TestWildSamplesStillGiveAUsableProfile(t *testing.T) {
	read, write := ssd()
	for seed := range uint64(2) {
		fitted(t, measure(read, write, 1.5, seed))
	}
}

func TestThroughputComesFromTheSumOfTimes(t *testing.T) {
	// Ten pages take 10 + 10 µs. The sum of the two throughputs would be four times this.
	near(t, "throughput", BytesPerSec(Affine{SetupMicros: 10, PageMicros: 1}, 10*PageBytes, 1), 10*PageBytes/20e-6, 1e-9)
}

func TestSamplesThatCannotBeFittedAreRefused(t *testing.T) {
	for want, spoil := range map[string]func([]Sample) []Sample{
		"writes at 2 or more concurrencies":       func(s []Sample) []Sample { return s[:len(s)/2] },
		"3 or more sizes at concurrency 1, not 2": func(s []Sample) []Sample { return s[4:] },
		"two samples of reads":                    func(s []Sample) []Sample { return append(s, s[0]) },
		"cannot move NaN bytes":                   func(s []Sample) []Sample { s[3].BytesPerSec = math.NaN(); return s },
	} {
		if _, err := Fit(spoil(measure(DAM{1}, DAM{1}, 0, 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
