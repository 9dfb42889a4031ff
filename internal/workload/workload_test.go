package workload

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAnyChangeToAValueIsNoticed(t *testing.T) {
	value := new(Buffer).Value(42, 7)
	if version, err := Verify(42, value); version != 7 || err != nil {
		t.Fatalf("Verify = %d, %v; want version 7", version, err)
	}
	for bit := range 8 * len(value) {
		damaged := slices.Clone(value)
		damaged[bit/8] ^= 1 << (bit % 8)
		if _, err := Verify(42, damaged); err == nil {
			t.Errorf("a flip of bit %d passed", bit)
		}
	}
	for name, wrong := range map[string][]byte{
		"another record's": new(Buffer).Value(1, 0),
		"a short":          new(Buffer).Value(0, 0)[:ValueBytes-8],
		"a zeroed":         make([]byte, ValueBytes),
	} {
		if _, err := Verify(0, wrong); err == nil {
			t.Errorf("%s value passed", name)
		}
	}
	if _, err := VerifyRecord(42, new(Buffer).Key(43), value); err == nil {
		t.Error("the right value under the wrong key passed")
	}
}

func TestRecordsComeInKeyOrder(t *testing.T) {
	next, previous := uint64(250), []byte(nil)
	for key, value := range Records(250, 600) {
		if _, err := VerifyRecord(next, key, value); err != nil || bytes.Compare(previous, key) >= 0 {
			t.Fatalf("key %x after %x: %v", key, previous, err)
		}
		next, previous = next+1, slices.Clone(key)
	}
	if next != 600 {
		t.Errorf("the records ended at %d", next)
	}
}

func TestFrequenciesFollowZipfsLaw(t *testing.T) {
	const keys, draws = 60, 200_000
	for _, skew := range []float64{0, 0.5, 0.99, 1, 2} {
		d, err := Zipfian(keys, skew)
		if err != nil {
			t.Fatal(err)
		}
		rng := rand.New(rand.NewPCG(1, 2))
		var counts [keys]float64
		for range draws {
			counts[d.Next(rng)]++
		}
		var total float64
		for rank := range keys {
			total += math.Pow(float64(rank+1), -skew)
		}
		for rank := uint64(1); rank <= keys; rank++ {
			want := draws * math.Pow(float64(rank), -skew) / total
			if got := counts[d.record(rank)]; math.Abs(got-want) > 4*math.Sqrt(want) {
				t.Errorf("skew %v: rank %d came %v times, want about %.0f", skew, rank, got, want)
			}
		}
	}
}

func TestRanksAreScatteredOverEveryRecord(t *testing.T) {
	for keys := uint64(1); keys < 200; keys++ {
		d, _ := Zipfian(keys, 1)
		seen := map[uint64]bool{}
		for rank := uint64(1); rank <= keys; rank++ {
			seen[d.record(rank)] = true
		}
		if uint64(len(seen)) != keys {
			t.Fatalf("%d ranks reach %d records", keys, len(seen))
		}
	}
	d, _ := Zipfian(8e6, 1)
	pages := map[uint64]bool{}
	for rank := uint64(1); rank <= 1000; rank++ {
		pages[d.record(rank)/32] = true
	}
	if len(pages) != 1000 {
		t.Errorf("the 1000 most popular records lie on %d pages", len(pages))
	}
}

func TestImpossibleSkewsAreRefused(t *testing.T) {
	for _, skew := range []float64{-1, 11, math.NaN()} {
		if _, err := Zipfian(10, skew); err == nil {
			t.Errorf("skew %v was accepted", skew)
		}
	}
}
