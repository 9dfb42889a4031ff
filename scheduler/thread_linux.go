package scheduler

import (
	"runtime"

	"golang.org/x/sys/unix"
)

func threadID() uint64 { return uint64(unix.Gettid()) }

func onMainThread() bool { return unix.Gettid() == unix.Getpid() }

// allowedCPUs reads the mask of the main thread, since the caller's may be a pinned worker's.
func allowedCPUs() []int {
	var set unix.CPUSet
	var cpus []int
	if unix.SchedGetaffinity(unix.Getpid(), &set) != nil {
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
func pinThread(cpu int) error {
	if cpu < 0 {
		return unix.EINVAL
	}
	var set unix.CPUSet
	set.Set(cpu)
	return unix.SchedSetaffinity(0, &set)
}
