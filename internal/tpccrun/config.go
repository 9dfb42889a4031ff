package tpccrun

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
)

// Defaults for what a Config leaves open.
const (
	DefaultWarehouses  = 10
	DefaultDataRatio   = 10
	TerminalsPerWorker = 64
)

// maxTerminals stops a slip of the finger from taking all memory.
const maxTerminals = 1 << 20

// A Config describes a benchmark. Its Duration may be zero, to load and check only.
type Config struct {
	bench.Flags

	Warehouses units.Count // zero for what Dir holds, or else DefaultWarehouses
	Terminals  units.Count // zero for TerminalsPerWorker
	DataRatio  float64     // data over cache, unless Cache is set
	Tasks      bool        // terminals are tasks, not ordinary goroutines
	Home       bool        // each terminal keeps to one warehouse
	AnyLayout  bool        // take that of a database in Dir, in place of TableOptions
	NoSync     bool
	Baseline   bool // run fio on the same files, before and after
	Check      bool // the caller will call Benchmark.Check
}

// Validate reports wrong usage, in terms of tpccbench's flags.
func (c *Config) Validate() error {
	switch {
	case c.Duration < 0:
		return fmt.Errorf("--duration must not be negative, as %v is", c.Duration)
	case c.Duration == 0 && !c.Check && c.Dir == "":
		return errors.New("--duration 0 leaves nothing to do; add --check, or --dir to keep what is loaded")
	case c.Duration == 0 && c.Baseline:
		return errors.New("--baseline has no run to compare with when --duration is 0")
	case c.Warehouses > 10_000_000:
		return fmt.Errorf("--warehouses must be at most 10,000,000, not %v", c.Warehouses)
	case c.Terminals > maxTerminals:
		return fmt.Errorf("--concurrency must be at most %v, not %v", units.Count(maxTerminals), c.Terminals)
	case !(c.DataRatio >= 0.01) || math.IsInf(c.DataRatio, 0):
		return fmt.Errorf("--data-ratio must be a number from 0.01 up, not %v", c.DataRatio)
	}
	shared := c.Flags
	shared.Duration = time.Second // other benchmarks have no use for zero
	return shared.Validate()
}

func (c *Config) cacheBytes(dataBytes int64) int64 {
	if c.Cache != 0 {
		return int64(c.Cache)
	}
	return max(int64(float64(dataBytes)/c.DataRatio), bench.MinCacheBytes)
}
