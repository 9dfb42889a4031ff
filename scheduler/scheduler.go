package scheduler

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/limits"
	"github.com/nandudb/nandu/iochannel"
)

const (
	channelDepth = 256
	defaultBatch = 64
)

// Config describes a scheduler.
type Config struct {
	// Workers is the number of workers; if zero, the lesser of GOMAXPROCS and
	// the number of CPUs that the process may use.
	Workers int
	// Channel describes each worker's I/O channel.
	Channel iochannel.Config
	// SubmitBatch is the number of queued requests that a worker submits
	// without first running its other ready tasks; 64 if zero.
	SubmitBatch int
	// Logger hears of fallbacks. It may be nil.
	Logger *slog.Logger
}

// A Scheduler is a set of workers. It is safe for concurrent use.
type Scheduler struct {
	pinned, roamers []*worker
	complete        chan struct{} // closed once those are
	backend         iochannel.Backend
	batch           int
	logger          *slog.Logger
	evict           atomic.Pointer[func(*Waiter)]
	memory          atomic.Pointer[[]byte] // for the channels to register
	unregistered    atomic.Bool            // one has failed to, and said so
	stopping        atomic.Bool

	waiterShards  int
	waitersMade   atomic.Uint32
	_             [64]byte
	waiting       atomic.Int32 // goroutines in a blocking call, parked, or woken and yet to run
	runnable      atomic.Int32 // the last of these
	_             [64]byte
	places        places
	allTasksEnded sync.WaitGroup
}

// Start starts the workers and returns when each has its channel.
func Start(cfg Config) (*Scheduler, error) {
	cpus := allowedCPUs()
	if cfg.Workers == 0 {
		cfg.Workers = min(runtime.GOMAXPROCS(0), len(cpus), limits.MaxWorkers)
	}
	if cfg.Workers < 1 || cfg.Workers > limits.MaxWorkers {
		return nil, fmt.Errorf("%d workers: the number must be between 1 and %d", cfg.Workers, limits.MaxWorkers)
	}
	if cfg.Channel.Depth == 0 {
		cfg.Channel.Depth = channelDepth
	}
	s := &Scheduler{
		batch:        cfg.SubmitBatch,
		logger:       cfg.Logger,
		complete:     make(chan struct{}),
		waiterShards: max(64, 4*runtime.GOMAXPROCS(0)),
	}
	if s.batch <= 0 {
		s.batch = defaultBatch
	}
	if s.logger == nil {
		s.logger = slog.New(slog.DiscardHandler)
	}
	s.places.limit = int32(cfg.Workers * limits.TasksPerWorker)
	if err := s.startWorkers(cfg, cpus); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	// A limit may let some workers have what it refuses others.
	last := slices.MaxFunc(s.pinned, func(a, b *worker) int { return int(a.channel.Backend() - b.channel.Backend()) }).channel
	if s.backend = last.Backend(); last.Skipped() != nil {
		s.logger.Info("using a fallback I/O backend", "backend", s.backend, "reason", last.Skipped())
	}
	return s, nil
}

func (s *Scheduler) startWorkers(cfg Config, cpus []int) error {
	defer close(s.complete)
	for range cfg.Workers {
		if err := s.startPinned(cpus, cfg.Channel); err != nil {
			return err
		}
	}
	// Whoever asks for polling wants threads that are given over to I/O.
	if cfg.Channel.PollCompletions || cfg.Channel.PollSubmissions {
		return nil
	}
	for _, twin := range s.pinned {
		cfg.Channel.Backend = twin.channel.Backend()
		if err := s.startRoamer(cfg.Channel); err != nil {
			s.logger.Info("goroutines will share fewer I/O channels", "channels", len(s.roamers), "reason", err)
			break
		}
	}
	return nil
}

// onDuty returns the workers that take goroutines' I/O and the engine's own tasks.
func (s *Scheduler) onDuty() []*worker {
	if len(s.roamers) == 0 || s.places.taken.Load() > 0 {
		return s.pinned
	}
	return s.roamers
}

// Workers returns the number of pinned workers.
func (s *Scheduler) Workers() int { return len(s.pinned) }

// Backend returns the I/O backend in use; if workers differ, the one furthest down the fallbacks.
func (s *Scheduler) Backend() iochannel.Backend { return s.backend }

// Shards bounds [Waiter.Shard].
func (s *Scheduler) Shards() int { return 2*len(s.pinned) + s.waiterShards }

// SetEvictor has each worker that runs tasks call evict once a round, outside
// any task. It must not wait.
func (s *Scheduler) SetEvictor(evict func(*Waiter)) { s.evict.Store(&evict) }

// RegisterMemory has each worker, on its next round, register memory with its
// channel. Only the first call counts.
func (s *Scheduler) RegisterMemory(memory []byte) { s.memory.CompareAndSwap(nil, &memory) }

// Close waits for all tasks and I/O to end, and stops the workers. Only running
// tasks may still use the scheduler while it does.
func (s *Scheduler) Close() error {
	// The caller may be a task of another scheduler, whose worker ours are waiting for.
	var ended atomic.Bool
	caller := s.NewWaiter()
	go func() {
		s.allTasksEnded.Wait()
		ended.Store(true)
		caller.Wake()
	}()
	for !ended.Load() {
		caller.Park()
	}
	s.stopping.Store(true)
	var err error
	for _, w := range slices.Concat(s.pinned, s.roamers) {
		w.wake()
		err = errors.Join(err, <-w.exited)
	}
	return err
}
