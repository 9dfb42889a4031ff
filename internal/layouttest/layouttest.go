// Package layouttest says which table layouts a test runs on.
//
// To keep `make test` short, most tests take the B-tree and one other layout,
// which their name picks. With NANDU_LAYOUTS=all, as in CI, or with NANDU_SOAK=1,
// every test takes every layout.
package layouttest

import (
	"hash/crc32"
	"os"

	"github.com/nandudb/nandu/engine"
)

// All returns the B-tree and then every other layout, set so that a few memtables of some size make many levels.
func All(memtableBytes int64) []engine.TableOptions {
	m := memtableBytes
	return []engine.TableOptions{
		{Layout: engine.BTree},
		{Layout: engine.Leveled, MemtableBytes: m, TableBytes: m, Level0Runs: 2, Fanout: 3},
		{Layout: engine.SingleLevel, MemtableBytes: 4 * m, TableBytes: 2 * m},
		{Layout: engine.Universal, MemtableBytes: m, TableBytes: 2 * m},
		{Layout: engine.COLA}, // on the shared budget
		{Layout: engine.SAMT, MemtableBytes: m, TableBytes: 4 * m, Fanout: 3},
		{Layout: engine.BEpsilon, MemtableBytes: m, Level0Runs: 2, Fanout: 4, NodeBytes: 64 << 10},
	}
}

// For returns those of All that a test takes.
func For(testName string, all []engine.TableOptions) []engine.TableOptions {
	if os.Getenv("NANDU_LAYOUTS") == "all" || os.Getenv("NANDU_SOAK") == "1" {
		return all
	}
	return []engine.TableOptions{all[0], all[1+Turn(testName, len(all)-1)]}
}

// Turn returns a number below n that a test's name picks.
func Turn(testName string, n int) int { return int(crc32.ChecksumIEEE([]byte(testName)) % uint32(n)) }
