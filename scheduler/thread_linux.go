package scheduler

import (
	"runtime"

	"golang.org/x/sys/unix"
)

func threadID() uint64 { return uint64(unix.Gettid()) }

func onMainThread() bool { return unix.Gettid() == unix.Getpid() }

// maxCPUs is the most that Linux supports. It refuses to fill in a mask that is shorter than its own.
const maxCPUs = 8192

// allowedCPUs reads the mask of the main thread, since the caller's may be a pinned worker's.
func allowedCPUs() []int {
	set := unix.NewCPUSet(maxCPUs)
	var cpus []int
	if unix.SchedGetaffinityDynamic(unix.Getpid(), set) != nil {
		return unknownCPUs(runtime.NumCPU())
	}
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

func unknownCPUs(n int) []int {
	cpus := make([]int, n)
	for i := range cpus {
		cpus[i] = -1
	}
	return cpus
}

// pinThread ties the calling thread to a CPU. Threads that the runtime starts
// later do not inherit that: for a locked thread, it has a template thread start them.
// A process that a task starts does inherit it.
func pinThread(cpu int) error {
	if cpu < 0 {
		return unix.EINVAL
	}
	set := unix.NewCPUSet(maxCPUs)
	set.Set(cpu)
	return unix.SchedSetaffinityDynamic(0, set)
}
