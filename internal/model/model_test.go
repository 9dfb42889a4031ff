package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func zipfian(t *testing.T, keys int64, skew float64) *Popularity {
	t.Helper()
	p, err := Zipfian(keys, skew)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s = %g, want %g within %g%%", what, got, want, 100*tolerance)
	}
}

func TestThePapersExamplesComeOut(t *testing.T) {
	uniform := zipfian(t, 1e8, 0)
	near(t, "DInterval", uniform.DInterval(10<<20), 2.26e7, 0.002)
	near(t, "Inverse", uniform.Inverse(10<<20), 1.11e7, 0.003)
	near(t, "Merge", zipfian(t, 1e8, 0.99).Merge(1e7, 9e7), 9.03e7, 0.001)
}

func TestGroupingKeysChangesLittle(t *testing.T) {
	const keys = 20_000
	size := func(rank, _ float64) float64 { return 100 + math.Sqrt(rank) }
	for _, skew := range []float64{0, 0.3, 0.99, 1, 2} {
		var sum float64
		for rank := 1.0; rank <= keys; rank++ {
			sum += math.Pow(rank, -skew)
		}
		p := zipfian(t, keys, skew)
		for _, writes := range []float64{10, 5000, 1e6} {
			var unique, bytes, hits float64
			for rank := 1.0; rank <= keys; rank++ {
				chance := math.Pow(rank, -skew) / sum
				seen := 1 - math.Pow(1-chance, writes)
				unique, bytes, hits = unique+seen, bytes+seen*size(rank, 0), hits+seen*chance
			}
			what := fmt.Sprintf("at skew %v and %v writes, ", skew, writes)
			near(t, what+"keys", p.Unique(writes), unique, 5e-4)
			near(t, what+"hits", p.Requests().Unique(writes), hits, 5e-4)
			if skew > 0 { // uniform keys have no order, and are one group
				near(t, what+"bytes", p.Weighted(size).Unique(writes), bytes, 1e-3)
			}
		}
	}
	if groups := len(zipfian(t, 1e8, 0.99).groups); groups > 400 {
		t.Errorf("10^8 keys take %d groups", groups)
	}
}

func TestMergeMatchesRandomDraws(t *testing.T) {
	const keys, skew = 100_000, 1.1
	draw := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), skew, 1, keys-1)
	both := map[uint64]bool{}
	run := func(writes int) float64 {
		seen := map[uint64]bool{}
		for range writes {
			key := draw.Uint64()
			seen[key], both[key] = true, true
		}
		return float64(len(seen))
	}
	merged := zipfian(t, keys, skew).Merge(run(30_000), run(100_000))
	near(t, "Merge", merged, float64(len(both)), 0.01)
}

func TestInversesUndoTheirFunctions(t *testing.T) {
	for _, keys := range []int64{1, 2, 1000, MaxKeys} {
		for _, skew := range []float64{0, 0.99, maxSkew} {
			plain := zipfian(t, keys, skew)
			for _, p := range []*Popularity{plain, plain.Weighted(func(rank, _ float64) float64 { return 1 / rank })} {
				for _, share := range []float64{1e-9, 0.01, 0.5, 0.999} {
					size, what := share*p.Total(), fmt.Sprintf("%v of %d keys at skew %v", share, keys, skew)
					near(t, "Unique of Inverse of "+what, p.Unique(p.Inverse(size)), size, 1e-6)
					near(t, "Swept of DInterval of "+what, p.Swept(p.DInterval(size)), size, 1e-6)
				}
				if p.Inverse(0) != 0 || p.Merge(p.Total(), 1) != p.Total() {
					t.Errorf("%d keys at skew %v: the ends are %v and %v", keys, skew, p.Inverse(0), p.Merge(p.Total(), 1))
				}
			}
		}
	}
}

func TestMeasuredCountsActAsTheDistributionTheyCameFrom(t *testing.T) {
	var file strings.Builder
	for rank := 5000; rank > 0; rank-- {
		fmt.Fprintf(&file, "%7d user %d\n", 1_000_000/rank, rank)
	}
	p, err := ReadCounts(strings.NewReader(file.String()))
	if err != nil {
		t.Fatal(err)
	}
	near(t, "keys", p.Total(), 5000, 0)
	near(t, "Unique", p.Unique(4000), zipfian(t, 5000, 1).Unique(4000), 0.002)
}

func TestCountsAreReadAsPeopleSaveThem(t *testing.T) {
	for _, file := range []string{
		"3000\n1000\n", "\ufeff# writes\r\n3,000\tk1\r\n\r\n0 never\r\n1k k2", "\xff\xfe3\x00\n\x001\x00", "3 caf\xe9\n1 b\n",
	} {
		p, err := ReadCounts(strings.NewReader(file))
		if err != nil {
			t.Fatalf("%q: %v", file, err)
		}
		near(t, fmt.Sprintf("Unique(2) of %q", file), p.Unique(2), 2-0.75*0.75-0.25*0.25, 1e-9)
	}
}

func TestMalformedCountsAreRefusedByLine(t *testing.T) {
	for file, want := range map[string]string{
		"": "no line", "0\n": "no line", "1\n-2\n": "line 2", "key,5\n": `"key,5"`, "1.5\n": "whole",
		"1\r2\r": "carriage return", "1\n" + strings.Repeat("9", 2<<20): "line 2",
	} {
		if _, err := ReadCounts(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want a mention of %s", file, err, want)
		}
	}
}
