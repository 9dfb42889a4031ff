package engine

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/limits"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/placement"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/iochannel"
)

const (
	defaultCacheBytes = 256 << 20
	minCacheBytes     = 8 << 20
	minLogLimitBytes  = 32 << 20
)

// SpeedLogOnly, as Options.SpeedLevels, keeps the speed tier for the log.
const SpeedLogOnly = -1

// Options configures a database. The zero value is a good choice.
type Options struct {
	// CacheBytes is the engine's memory: the cache of pages, and its buffers. The writes
	// of open transactions come on top, as does the list of an LSM table's sorted
	// tables. The default is 256 MiB, and the least 8 MiB.
	CacheBytes int64
	// Devices are the members of the RAID0 array: files, which are created if need
	// be, or block devices. They must be empty when the database is created. The
	// default is one file in the directory. They are remembered; name them again,
	// in any order, only if they have moved.
	Devices []string
	// SpeedDevices are the members of a second, faster array, which holds the log and
	// the top levels of LSM tables. What does not fit there goes to Devices. They must
	// be empty when first named, which may be at any Open, and are remembered as
	// Devices are. From then on the database cannot be opened without them.
	SpeedDevices []string
	// SpeedLevels says which levels of LSM tables are written to SpeedDevices: with n > 0,
	// levels 0 to n-1, and with SpeedLogOnly, none. It applies to new data, and is not
	// remembered. By default the engine chooses, from the tiers' measured bandwidth and
	// free space.
	SpeedLevels int
	// Workers is the number of pinned threads that do I/O and run tasks, at most 1,024.
	// The default is GOMAXPROCS, or the number of CPUs allowed if that is less.
	Workers int
	// IO chooses how to reach the devices.
	IO IOBackend
	// PageBytes is the page size of a new database: a power of two from 4 KiB,
	// the default, to 64 KiB. An existing database keeps its own.
	PageBytes int
	// NoSync lets commits return before they are durable, which they become
	// within moments. A crash may lose the newest, but never tears or reorders them.
	NoSync bool
	// ReadOnly opens an existing database without writing anything, even after a
	// crash. Several processes may do so at once.
	ReadOnly bool
	// Logger hears of fallbacks, recovery and failures. If nil, nothing is logged.
	Logger *slog.Logger
}

// IOBackend is a way to reach the devices. [Open] fails if one other than IOAuto is not available.
type IOBackend int

const (
	// IOAuto takes the first of IOUring, IOAIO and IOSync that works.
	IOAuto IOBackend = iota
	// IOUring is Linux's io_uring.
	IOUring
	// IOAIO is Linux AIO.
	IOAIO
	// IOSync is pread and pwrite, which every platform has.
	IOSync
	// IOUringIOPoll is io_uring that polls for completions in place of taking
	// interrupts. It needs NVMe poll queues, and keeps a worker busy while I/O is in flight.
	IOUringIOPoll
	// IOUringSQPoll is io_uring with a kernel thread for each worker that picks up its requests.
	IOUringSQPoll
)

func (b IOBackend) channel() (iochannel.Config, bool) {
	cfg, ok := map[IOBackend]iochannel.Config{
		IOAuto:        {Backend: iochannel.Auto},
		IOUring:       {Backend: iochannel.Uring},
		IOAIO:         {Backend: iochannel.AIO},
		IOSync:        {Backend: iochannel.Portable},
		IOUringIOPoll: {Backend: iochannel.Uring, PollCompletions: true},
		IOUringSQPoll: {Backend: iochannel.Uring, PollSubmissions: true},
	}[b]
	return cfg, ok
}

// complete returns a copy of the options with the defaults filled in, or says what is wrong with them.
func (o *Options) complete() (Options, error) {
	var c Options
	if o != nil {
		c = *o
	}
	c.CacheBytes = cmp.Or(c.CacheBytes, defaultCacheBytes)
	c.PageBytes = cmp.Or(c.PageBytes, page.MinBytes)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	switch _, known := c.IO.channel(); {
	case c.CacheBytes < minCacheBytes:
		return c, fmt.Errorf("a cache of %d bytes is too small: the least CacheBytes is %d (8 MiB)", c.CacheBytes, minCacheBytes)
	case !checkpoint.ValidPageBytes(c.PageBytes):
		return c, fmt.Errorf("a page size of %d bytes will not do: PageBytes must be a power of two from %d to %d", c.PageBytes, page.MinBytes, page.MaxBytes)
	case c.Workers < 0 || c.Workers > limits.MaxWorkers:
		return c, fmt.Errorf("%d workers will not do: Workers must be from 1 to %d, or 0 for the default", c.Workers, limits.MaxWorkers)
	case c.SpeedLevels < SpeedLogOnly || c.SpeedLevels > placement.MaxLevels:
		return c, fmt.Errorf("%d speed levels will not do: SpeedLevels must be from 1 to %d, 0 to let the engine choose, or SpeedLogOnly (%d)", c.SpeedLevels, placement.MaxLevels, SpeedLogOnly)
	case !known:
		return c, fmt.Errorf("there is no I/O backend number %d", c.IO)
	}
	return c, nil
}

// logLimitBytes bounds the log by half the cache. A larger cache holds more dirty
// pages, so each checkpoint costs more, and they should come less often.
func (o *Options) logLimitBytes() int64 {
	return min(max(o.CacheBytes/2, minLogLimitBytes), wal.MaxLimitBytes)
}
