package bench

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/limits"
	"github.com/nandudb/nandu/internal/units"
)

// MinCacheBytes is the least cache that the engine accepts.
const MinCacheBytes = dbflags.MinCacheBytes

// Flags are the settings that all benchmarks share.
type Flags struct {
	Dir     string
	Scratch bool // not a flag: the database is a temporary one, inside Dir if that is set
	Devices []string
	Force   bool
	Cache   units.Bytes // zero leaves it to the benchmark
	IO      engine.IOBackend
	Workers int

	SpeedDevices []string
	SpeedLevels  int
	Compactions  int
	// Register sets only the layout; a command adds the rest with dbflags.Settings.
	engine.TableOptions

	Duration, Warmup time.Duration
	Rate             units.Count
	Seed             uint64

	JSON                   bool
	Report                 string
	CPUProfile, MemProfile string
}

// Register adds the flags to a command's, except those that mean nothing to it.
// The values that f holds are their defaults.
func (f *Flags) Register(command *pflag.FlagSet, except ...string) {
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	set.StringVar(&f.Dir, "dir", f.Dir, "database `directory`, reused if loaded (default a temporary one, removed afterwards)")
	set.StringArrayVar(&f.Devices, "device", f.Devices, "file or block device to stripe over, by `path`; repeat for each")
	dbflags.SpeedDevices(set, &f.SpeedDevices)
	dbflags.SpeedLevels(set, &f.SpeedLevels)
	set.BoolVar(&f.Force, "force", f.Force, "destroy other data that the directory's database or the devices hold")
	set.Var(&f.Cache, "cache", "the engine's memory (default a tenth of the data)")
	dbflags.IO(set, &f.IO)
	set.IntVar(&f.Workers, "workers", f.Workers, "worker threads (default from the CPUs allowed)")
	dbflags.Layout(set, &f.Layout)
	set.IntVar(&f.Compactions, "compactions", f.Compactions, "merges that run at once (default as the slack and the backlog say)")
	set.DurationVar(&f.Duration, "duration", f.Duration, "time to measure for")
	set.DurationVar(&f.Warmup, "warmup", f.Warmup, "time to run for before measuring")
	set.Var(&f.Rate, "rate", "operations offered a second, at exponential arrivals (default as fast as they finish)")
	set.Uint64Var(&f.Seed, "seed", cmp.Or(f.Seed, 1), "seed of all random choices")
	f.RegisterOutput(set)
	set.StringVar(&f.CPUProfile, "cpuprofile", f.CPUProfile, "write a CPU profile, without the load, to `file`")
	set.StringVar(&f.MemProfile, "memprofile", f.MemProfile, "write an allocation profile to `file`")
	if slices.Contains(except, "layout") { // it has no tables, or arranges them itself
		except = slices.Concat(except, []string{"speed-device", "speed-levels", "compactions"})
	}
	if slices.Contains(except, "device") {
		except = slices.Concat(except, []string{"speed-device", "speed-levels"})
	}
	set.VisitAll(func(flag *pflag.Flag) {
		if !slices.Contains(except, flag.Name) {
			command.AddFlag(flag)
		}
	})
}

// RegisterOutput adds only the flags that say what form the result takes.
func (f *Flags) RegisterOutput(set *pflag.FlagSet) {
	set.BoolVar(&f.JSON, "json", f.JSON, "print the result as one JSON object")
	set.StringVar(&f.Report, "report", f.Report, "write a self-contained HTML report to `file`")
}

// Validate reports wrong usage that parsing lets through.
func (f *Flags) Validate() error {
	switch {
	case f.Duration <= 0:
		return fmt.Errorf("--duration must be positive, not %v", f.Duration)
	case f.Warmup < 0:
		return fmt.Errorf("--warmup must not be negative, as %v is", f.Warmup)
	case f.Workers < 0 || f.Workers > limits.MaxWorkers:
		return fmt.Errorf("--workers must be from 1 to %d, not %d", limits.MaxWorkers, f.Workers)
	case f.Compactions < 0 || f.Compactions > limits.MaxWorkers:
		return fmt.Errorf("--compactions must be from 1 to %d, not %d", limits.MaxWorkers, f.Compactions)
	case f.SpeedLevels != 0 && len(f.SpeedDevices) == 0 && f.Dir == "":
		return errors.New("--speed-levels needs a --speed-device")
	}
	return cmp.Or(dbflags.CheckCache(cmp.Or(f.Cache, MinCacheBytes)), dbflags.Check(f.TableOptions),
		CheckOutput(f.Report), CheckOutput(f.CPUProfile), CheckOutput(f.MemProfile))
}

// CheckOutput finds a mistyped path before the run, and not after it. The empty path is no file.
func CheckOutput(path string) error {
	if path == "" {
		return nil
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("cannot write %s: there is no directory %s", path, filepath.Dir(path))
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("cannot write %s: it is a directory", path)
	}
	return nil
}

// Options returns the engine's options for data of the given size.
func (f *Flags) Options(dataBytes int64) engine.Options {
	return engine.Options{
		CacheBytes:   cmp.Or(int64(f.Cache), max(dataBytes/10, MinCacheBytes)),
		Devices:      f.Devices,
		Workers:      f.Workers,
		IO:           f.IO,
		SpeedDevices: f.SpeedDevices,
		SpeedLevels:  f.SpeedLevels,
	}
}

// Spec returns a Spec with the times, the rate and the seed filled in.
func (f *Flags) Spec() Spec {
	return Spec{Warmup: f.Warmup, Duration: f.Duration, Rate: float64(f.Rate), Seed: f.Seed}
}

var modes = []cli.Named[bool]{{Name: "tasks", Value: true}, {Name: "goroutines", Value: false}}

// RegisterMode adds --mode, whose default is tasks.
func RegisterMode(set *pflag.FlagSet, tasks *bool) {
	*tasks = true
	set.Var(cli.Choice(tasks, modes), "mode", "what the clients are: tasks on the engine's workers, or goroutines")
}

// ModeName says what the clients are, as --mode does.
func ModeName(tasks bool) string { return cli.Choice(&tasks, modes).String() }
