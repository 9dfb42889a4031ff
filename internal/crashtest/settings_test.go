package crashtest

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// layouts are those that every test runs on, set so that little data makes many levels.
var layouts = []engine.TableOptions{
	{Layout: engine.BTree},
	{Layout: engine.Leveled, MemtableBytes: 16 << 10, TableBytes: 16 << 10, Level0Tables: 2, Fanout: 3},
	{Layout: engine.SingleLevel, MemtableBytes: 32 << 10, TableBytes: 32 << 10},
	{Layout: engine.Universal, MemtableBytes: 16 << 10, TableBytes: 64 << 10},
	{Layout: engine.COLA},
	{Layout: engine.SAMT, MemtableBytes: 16 << 10, TableBytes: 128 << 10, Fanout: 3},
	{Layout: engine.BEpsilon, MemtableBytes: 16 << 10, Level0Tables: 2, Fanout: 4, NodeBytes: 64 << 10},
}

// A variant is the kind of database that a test runs on.
type variant struct {
	layout  engine.TableOptions
	members int
}

func eachLayout(t *testing.T, test func(*testing.T, variant)) {
	t.Parallel()
	for _, l := range layouts {
		t.Run(l.Layout.String(), func(t *testing.T) { test(t, variant{l, 1}) })
	}
}

// eachArray runs a test for each layout, on one member and on four.
func eachArray(t *testing.T, test func(*testing.T, variant)) {
	eachLayout(t, func(t *testing.T, v variant) {
		for _, members := range []int{1, 4} {
			t.Run(strconv.Itoa(members)+"-wide", func(t *testing.T) {
				t.Parallel()
				test(t, variant{v.layout, members})
			})
		}
	})
}

func hurried() bool { return raceDetector || testing.Short() }

func soaking() bool { return os.Getenv("NANDU_SOAK") == "1" }

// scaled returns how often to repeat something.
func scaled(usual, soak int) int {
	switch {
	case soaking():
		return soak
	case hurried():
		return max(1, usual/8)
	}
	return usual
}

var freshSeed = rand.Uint64()

// newRandom returns a source that depends on the seed and the test's name, and logs the seed.
func newRandom(t *testing.T) *rand.Rand {
	t.Helper()
	seed := freshSeed
	if text := os.Getenv("NANDU_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatalf("NANDU_SEED: %v", err)
		}
	}
	t.Logf("NANDU_SEED=%d", seed)
	var stream uint64
	for _, c := range t.Name() {
		stream = 31*stream + uint64(c)
	}
	return rand.New(rand.NewPCG(seed, stream))
}

func fork(random *rand.Rand) *rand.Rand { return rand.New(rand.NewPCG(random.Uint64(), 0)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
