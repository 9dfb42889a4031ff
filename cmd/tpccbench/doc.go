// Tpccbench runs a workload derived from TPC-C on Nandu, serializable and synced,
// with data ten times the cache unless told otherwise.
//
//	tpccbench --warehouses 20 --duration 1m --check
//
// docs/tpcc.md describes the flags, the output and the schema.
package main
