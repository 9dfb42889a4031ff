// Package workload defines the records of the key-value benchmarks, and the
// distributions by which they are chosen.
//
// Record i has the key i, in 8 big-endian bytes, and a value of 120 bytes that
// follows from i and a version number. So every value read can be checked, in a
// few nanoseconds and with no memory of what was written.
package workload
