package engine_test

import (
	"flag"
	"os"
	"testing"

	"github.com/nandudb/nandu/engine"
)

// soak asks for the long versions of the tests.
var soak = os.Getenv("NANDU_SOAK") == "1"

// scaled picks the size of a test.
func scaled(usual, soaking int) int {
	if soak {
		return soaking
	}
	return usual
}

// rounds picks how often a test repeats. In a soak, the six layouts besides the
// B-tree share most of their code, and each takes a fifth of its count.
func (cfg config) rounds(usual, soaking int) int {
	if cfg.layout.Layout != engine.BTree {
		soaking = max(usual, soaking/5)
	}
	return scaled(usual, soaking)
}

func TestMain(m *testing.M) {
	// These are defaults: the command line is parsed later.
	defaults := map[string]string{"rapid.checks": "2", "rapid.steps": "40", "rapid.nofailfile": "true", "rapid.shrinktime": "10s"}
	if soak {
		defaults["rapid.checks"] = "20" // for each of 42 settings, at seconds apiece; -rapid.checks asks for more
	}
	for name, value := range defaults {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}
