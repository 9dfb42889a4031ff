// Compare runs the same workloads on Nandu, bbolt, Pebble and Badger, and where
// they are installed, on RocksDB through db_bench and on the bare device through
// fio. It is a module of its own so that Nandu does not depend on its peers.
//
// A row (rows.go) is one kind of work. For each, the engines take turns, round
// after round (contest.go). Each turn is a trial in a new process (trial.go), so
// that memory and counters are one engine's alone. An engine takes part through
// the store interface (store.go), in a file that also holds all its settings.
//
// docs/benchmarks.md says how memory and durability are made equal.
package main
