package experiment

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/throttle"
	"github.com/nandudb/nandu/iochannel"
)

// The simulated tiers have the bandwidths of SpanDB's SATA SSD and Optane drive,
// both divided by five, and latencies long enough for a sleeping thread to keep.
var (
	capacityLimits = throttle.Limits{Latency: time.Millisecond, BytesPerSec: 100 << 20, Channels: 8}
	speedLimits    = throttle.Limits{Latency: 200 * time.Microsecond, BytesPerSec: 400 << 20, Channels: 8}
)

// tierFixes are the flags that mean nothing on simulated tiers.
var tierFixes = withoutProfiles("device", "force", "io", "layout", "rate")

// tiers are the files of a scratch database with a speed tier.
type tiers struct {
	dir         string
	compactions int
	// The models are nil on the real disk.
	capacity, speed *throttle.Model
}

// withTiers calls use with a new directory, which it removes afterwards. With limits for the speed tier, both tiers are simulated.
func (c Config) withTiers(speed *throttle.Limits, use func(*tiers) error) (err error) {
	t := &tiers{compactions: c.Compactions}
	if speed != nil {
		if t.capacity, err = throttle.New(capacityLimits); err != nil {
			return err
		}
		if t.speed, err = throttle.New(*speed); err != nil {
			return err
		}
	}
	if t.dir, err = bench.TempDir(c.Dir); err != nil {
		return err
	}
	return errors.Join(use(t), os.RemoveAll(t.dir))
}

// lift takes the limits of time off both tiers, or puts them back.
func (t *tiers) lift(lifted bool) {
	if t.speed != nil {
		t.capacity.Lifted.Store(lifted)
		t.speed.Lifted.Store(lifted)
	}
}

// with opens the database for the length of a call.
func (t *tiers) with(opts engine.Options, setup lab.Setup, use func(*bench.Database) error) error {
	const speedName = "speed.data"
	if t.speed != nil {
		setup.OpenDevice = func(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
			if filepath.Base(path) == speedName {
				return t.speed.Open(path, opts)
			}
			return t.capacity.Open(path, opts)
		}
	}
	defer lab.Mount(t.dir, setup)()
	opts.SpeedDevices = []string{filepath.Join(t.dir, speedName)}
	t.lift(true)
	db := &bench.Database{Dir: t.dir, Compactions: t.compactions}
	if err := db.Reopen(opts); err != nil {
		return err
	}
	err := use(db)
	t.lift(true)
	return errors.Join(err, db.Suspend())
}
