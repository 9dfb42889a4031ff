// Package iobench measures I/O channels alone: threads that each keep a number of
// random requests in flight, with no cache and no tree above them. [Calibrate]
// fits a device's profile to a grid of such measurements.
//
// It has a loop of its own in place of package bench's clients, because the thing
// measured is that loop: one thread, many requests, submitted in batches.
package iobench
