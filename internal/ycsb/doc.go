// Package ycsb generates the core workloads of the Yahoo! Cloud Serving Benchmark
// for any key-value store, and checks all that the store returns.
//
// A record is one value under a key of 8 bytes, and an update replaces the whole
// value without reading it. A value follows from its key and a version that it
// carries, and the loaded keys are evenly spaced. So a wrong value, and a scan that
// skips, repeats or misorders a record, are caught with no memory of what was written.
package ycsb
