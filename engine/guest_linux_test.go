package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/nandudb/nandu/engine"
)

func threadMask(t *testing.T) (mask unix.CPUSet) {
	if err := unix.SchedGetaffinity(0, &mask); err != nil {
		t.Errorf("read the CPU mask: %v", err)
	}
	return mask
}

func workerMask(t *testing.T, r *rig) (mask unix.CPUSet) {
	must(t, r.Go(func(*engine.Task) error {
		mask = threadMask(t)
		return nil
	}).Wait())
	return mask
}

func TestDatabasesPinTheirWorkersToDifferentCPUs(t *testing.T) {
	if allowed := threadMask(t); allowed.Count() < 2 {
		t.Skip("there is only one CPU")
	}
	first, second := workerMask(t, newRig(t, config{}.oneWorker())), workerMask(t, newRig(t, config{}.oneWorker()))
	if first.Count() != 1 || second.Count() != 1 || first == second {
		t.Errorf("the workers run on %v and %v", first, second)
	}
}

func TestNoOtherThreadInheritsAWorkersMask(t *testing.T) {
	const threads = 64
	allowed, r := threadMask(t), newRig(t, config{})
	// Goroutines that each hold a thread use up the idle ones, and make the runtime start more.
	var holding, ended sync.WaitGroup
	hold := func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if mask := threadMask(t); mask != allowed {
			t.Errorf("a thread may run only on %v", mask)
		}
		holding.Done()
		holding.Wait()
	}
	holding.Add(2 * threads)
	must(t, r.Go(func(*engine.Task) error {
		for range threads {
			ended.Go(hold)
		}
		return nil
	}).Wait())
	must(t, r.Close()) // and the workers' own threads must not come back into use
	for range threads {
		ended.Go(hold)
	}
	ended.Wait()
}

// statusField returns a field of a status file in /proc, or nothing if its thread has ended.
func statusField(path, name string) (value string) {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	_, _ = fmt.Sscan(rest, &value)
	return value
}

func statusNumber(path, name string) (n int) {
	_, _ = fmt.Sscan(statusField(path, name), &n)
	return n
}

type holdings struct{ threads, goroutines, descriptors, rings, mappedMiB int }

func countHoldings(t *testing.T) holdings {
	descriptors, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Skip(err)
	}
	maps, err := os.ReadFile("/proc/self/maps")
	must(t, err)
	return holdings{
		threads:     statusNumber("/proc/self/status", "Threads"),
		goroutines:  runtime.NumGoroutine(),
		descriptors: len(descriptors),
		rings:       strings.Count(string(maps), "io_uring") + strings.Count(string(maps), "[aio]"),
		mappedMiB:   statusNumber("/proc/self/status", "VmSize") >> 10,
	}
}

func TestOpeningAndClosingLeaksNothing(t *testing.T) {
	inChild(t, func() {
		const cacheMiB = 1024
		r := newRig(t, config{Options: engine.Options{CacheBytes: cacheMiB << 20, Workers: 2}})
		usable := []engine.IOBackend{engine.IOAuto, engine.IOSync}
		if db, err := engine.Open(t.TempDir(), &engine.Options{IO: engine.IOAIO}); err == nil {
			must(t, db.Close())
			usable = append(usable, engine.IOAIO)
		}
		must(t, r.Close())
		cycle := func(n int) holdings {
			for i := range n {
				r.cfg.IO = usable[i%len(usable)]
				r.open()
				must(t, r.Go(func(task *engine.Task) error { return task.Put(r.table, nil, number(i)) }).Wait())
				if i%10 == 0 {
					must(t, r.Check(ctx))
				}
				must(t, r.Close())
			}
			return countHoldings(t)
		}
		before, after := cycle(3), cycle(scaled(30, 1000))
		t.Logf("from %+v to %+v", before, after)
		// The runtime keeps a few threads, with their stacks, and those of the last workers may still be ending.
		const slack = 9
		if after.threads > before.threads+slack || after.goroutines > before.goroutines+slack ||
			after.descriptors > before.descriptors || after.rings > 0 || after.mappedMiB >= before.mappedMiB+cacheMiB {
			t.Errorf("the process has grown")
		}
	})
}

func contextSwitches(t *testing.T) int64 {
	var usage unix.Rusage
	if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err != nil || usage.Nvcsw == 0 {
		t.Skipf("the kernel does not count context switches: %v", err)
	}
	return usage.Nvcsw + usage.Nivcsw
}

// runningThreads counts the caller too.
func runningThreads() (n int) {
	paths, _ := filepath.Glob("/proc/self/task/*/status")
	for _, path := range paths {
		if statusField(path, "State") == "R" {
			n++
		}
	}
	return n
}

func TestAnIdleDatabaseNeverWakes(t *testing.T) {
	inChild(t, func() {
		// With so many, a timer in each would stand out from the wake-ups of the test itself.
		const databases = 8
		for i := range databases {
			r := newRig(t, config{Options: engine.Options{NoSync: i%2 == 0, Workers: 4}})
			must(t, r.start(4, func(i int, c caller) error {
				return c.Update(ctx, func(tx *engine.Tx) error { return tx.Put(r.table, number(i), nil) })
			})())
			r.begin(false)
		}
		// The sleep is the span observed. Work that is still ending may spoil some spans, but not all.
		var switches int64
		for range 20 {
			before := contextSwitches(t)
			time.Sleep(250 * time.Millisecond)
			if switches = contextSwitches(t) - before; switches < 2*databases && runningThreads() <= 2 {
				t.Logf("%d context switches", switches)
				return
			}
		}
		t.Errorf("%d context switches while idle, and %d threads running", switches, runningThreads())
	})
}
