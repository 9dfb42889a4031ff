// Package tpccstore runs package tpcc on a Nandu database, with one table for
// each of its key spaces. It is apart from tpcc, so that the workload depends on
// no engine.
package tpccstore
