package tpcc

import (
	"fmt"
	"math"
	"testing"
)

func TestNURandFollowsItsFormula(t *testing.T) {
	for _, s := range []skew{{255, 0, 999, 123}, {1023, 1, 3000, 259}} {
		exact := make([]float64, s.hi+1)
		for a := 0; a <= s.a; a++ {
			for b := s.lo; b <= s.hi; b++ {
				exact[((a|b)+s.c)%(s.hi-s.lo+1)+s.lo] += 1 / float64((s.a+1)*(s.hi-s.lo+1))
			}
		}
		const draws = 1_000_000
		r := newRandom(1, 0)
		for range draws {
			exact[s.draw(r)] -= 1.0 / draws
		}
		distance := 0.0
		for _, excess := range exact {
			distance += math.Abs(excess) / 2
		}
		// Uniform draws would be more than 0.4 away.
		near(t, fmt.Sprint("distance from the distribution of ", s), distance, 0, 0.02)
	}
}

func TestLastNameConstantsKeepTheirDistance(t *testing.T) {
	for seed := range uint64(2000) {
		s := manifest{1, seed, fullScale}.skews()
		delta := max(s.lastName.c-s.loadedLastName.c, s.loadedLastName.c-s.lastName.c)
		if delta < 65 || delta > 119 || delta == 96 || delta == 112 || s.lastName.c < 0 || s.lastName.c > 255 {
			t.Fatalf("seed %d: C is %d for loading and %d for running", seed, s.loadedLastName.c, s.lastName.c)
		}
	}
}
