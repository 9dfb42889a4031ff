// Package limits holds the scheduler's bounds that the layers above it also need.
// They are here, and not exported beside it, so that a release may raise them.
package limits

const (
	// MaxWorkers bounds the workers of one scheduler.
	MaxWorkers = 1024
	// TasksPerWorker is the number of places for tasks that each worker adds.
	TasksPerWorker = 1024
)
