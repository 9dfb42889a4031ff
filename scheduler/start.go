package scheduler

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/iochannel"
)

// cpuTurn deals out CPUs across all schedulers in the process.
var cpuTurn atomic.Uint32

func (s *Scheduler) newWorker(roams bool) *worker {
	index := len(s.pinned) + len(s.roamers)
	w := &worker{sched: s, index: index, roams: roams, nudged: index, exited: make(chan error, 1), bell: make(chan struct{}, 1), born: time.Now()}
	w.self = Waiter{sched: s, worker: w, shard: index}
	return w
}

// startPinned adds a worker on the next of some CPUs.
func (s *Scheduler) startPinned(cpus []int, cfg iochannel.Config) error {
	w, cpu, started := s.newWorker(false), cpus[int(cpuTurn.Add(1)%uint32(len(cpus)))], make(chan error)
	goOnOwnThread(func() {
		if err := pinThread(cpu); err != nil {
			s.logger.Info("worker is not pinned", "worker", w.index, "cpu", cpu, "reason", err)
		}
		setHost(w)
		defer setHost(nil)
		w.run(cfg, started)
	})
	err := <-started
	if err == nil {
		s.pinned = append(s.pinned, w)
	}
	return err
}

func (s *Scheduler) startRoamer(cfg iochannel.Config) error {
	w, started := s.newWorker(true), make(chan error)
	cfg.Roaming = true
	go w.run(cfg, started)
	err := <-started
	if err == nil {
		s.roamers = append(s.roamers, w)
	}
	return err
}

func (w *worker) run(cfg iochannel.Config, started chan<- error) {
	var err error
	w.channel, err = iochannel.Open(cfg)
	if started <- err; err == nil {
		<-w.sched.complete
		w.loop()
		w.exited <- w.shutDown()
	}
}

// goOnOwnThread runs fn on a locked thread, which ends with it and so passes its
// CPU mask to no one. The main thread cannot end, so it is passed over.
func goOnOwnThread(fn func()) {
	locked := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if onMainThread() {
			goOnOwnThread(fn)
			runtime.UnlockOSThread()
			close(locked)
			return
		}
		close(locked)
		fn()
	}()
	<-locked
}
