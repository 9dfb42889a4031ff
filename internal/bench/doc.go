// Package bench is the one benchmark runner, shared by kvbench, tpccbench and
// the comparison with other engines.
//
// A command registers [Flags], gets a loaded database from [Flags.Open], and
// hands [Run] a [Spec] whose clients each repeat an [Op]. Clients are goroutines
// or engine tasks. They run back to back (closed loop), or at exponential
// arrivals with latency counted from the intended start (open loop), so that a
// stall is charged to every operation that it delays.
//
// The runner stays out of what it measures. An operation writes only to its own
// client's memory; latencies reach the shared histograms in batches; operations
// too quick to time cheaply are timed in samples; and nothing blocks a task's
// thread.
package bench
