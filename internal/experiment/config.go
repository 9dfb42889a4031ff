package experiment

import (
	"fmt"
	"io"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/internal/workload"
)

// Config is what the user chose.
type Config struct {
	bench.Flags
	Keys        units.Count
	Concurrency int
	// Scale multiplies the amount of data, in the experiments that do not fix it.
	Scale float64
	// ProfilePath names the device's profile. If it is empty, one is measured.
	ProfilePath string
	// Log takes progress.
	Log io.Writer
	// LogWriter is a command line that calls [WriteLog] in a new process.
	LogWriter []string
}

// These bounds only keep a slip of the finger from overflowing a size.
const (
	maxKeys        = 1e15
	maxConcurrency = 1 << 20
	minScale       = 1e-3
	maxScale       = 1e6
)

// Validate reports wrong usage.
func (c Config) Validate() error {
	switch {
	case c.Keys < 1 || c.Keys > maxKeys:
		return fmt.Errorf("--keys must be between 1 and %v, not %v", units.Count(maxKeys), c.Keys)
	case c.Concurrency < 1 || c.Concurrency > maxConcurrency:
		return fmt.Errorf("--concurrency must be between 1 and %d, not %d", maxConcurrency, c.Concurrency)
	}
	return c.Flags.Validate()
}

// Validate reports wrong usage of an experiment.
func (e Experiment) Validate(c Config) error {
	if !(c.Scale >= minScale && c.Scale <= maxScale) {
		return fmt.Errorf("--scale must be between %v and %v, not %v", minScale, units.Count(maxScale), c.Scale)
	}
	if keys := float64(c.Keys) * c.Scale; c.Keys >= 1 && c.Scale != 1 && (keys < 1 || keys > maxKeys) {
		return fmt.Errorf("--keys times --scale must be between 1 and %v, not %v", units.Count(maxKeys), keys)
	}
	return c.Validate()
}

// scaled returns the configuration with Scale applied to Keys.
func (c Config) scaled() Config {
	c.Keys, c.Scale = units.Count(min(max(float64(c.Keys)*c.Scale, 1), maxKeys)), 1
	return c
}

func (c Config) dataBytes() int64 { return int64(c.Keys) * workload.RecordBytes }
