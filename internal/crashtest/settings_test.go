package crashtest

import (
	"math/rand/v2"
	"os"
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/layouttest"
)

// The runtime keeps a closed database for one more collection, through its
// sync.Pools. These tests open them so fast that with GOGC at 400 or more, each
// collection would keep enough to put off the next, and the heap grow without end.
func init() { debug.SetMemoryLimit(1 << 30) }

var layouts = layouttest.All(16 << 10)

// A variant is the kind of database that a test runs on.
type variant struct {
	layout  engine.TableOptions
	members int
}

func eachLayout(t *testing.T, test func(*testing.T, variant)) {
	onLayouts(t, layouttest.For(t.Name(), layouts), test)
}

func onLayouts(t *testing.T, layouts []engine.TableOptions, test func(*testing.T, variant)) {
	t.Parallel()
	for _, l := range layouts {
		t.Run(l.Layout.String(), func(t *testing.T) { test(t, variant{l, 1}) })
	}
}

// eachArray runs a test for each layout, on one member and on four.
func eachArray(t *testing.T, test func(*testing.T, variant)) {
	eachLayout(t, func(t *testing.T, v variant) { v.eachWidth(t, test) })
}

// eachWidth takes both for a B-tree or in a soak, and otherwise one.
func (v variant) eachWidth(t *testing.T, test func(*testing.T, variant)) {
	for i, members := range []int{1, 4} {
		if v.layout.Layout == engine.BTree || soaking() || i == layouttest.Turn(t.Name(), 2) {
			t.Run(strconv.Itoa(members)+"-wide", func(t *testing.T) {
				t.Parallel()
				test(t, variant{v.layout, members})
			})
		}
	}
}

// hurried reports whether a test should take samples. Outside a soak, only the B-tree gets whole sweeps.
func (v variant) hurried() bool {
	return raceDetector || testing.Short() || v.layout.Layout != engine.BTree && !soaking()
}

func soaking() bool { return os.Getenv("NANDU_SOAK") == "1" }

// scaled returns how often to repeat something. In a soak, the other layouts each get a tenth of the B-tree's count.
func (v variant) scaled(usual, soak int) int {
	switch {
	case soaking() && v.layout.Layout != engine.BTree:
		return max(usual, soak/10)
	case soaking():
		return soak
	case v.hurried():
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
