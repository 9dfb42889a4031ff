// Package tpccrun is the body of tpccbench: it loads or reuses a database, puts
// TPC-C terminals on the benchmark runner, checks what they leave, and describes
// the result as text, JSON and a report.
package tpccrun
