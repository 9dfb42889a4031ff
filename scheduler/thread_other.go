//go:build !linux

package scheduler

import "runtime"

// Only Linux pins threads; elsewhere workers are merely locked to theirs.

func onMainThread() bool { return false }

func allowedCPUs() []int { return make([]int, runtime.NumCPU()) }

func pinThread(int) error { return nil }
