// Package tpcc is a workload derived from TPC-C, revision 5.11, for any ordered,
// transactional key-value store.
//
// Implement [Store], fill it with [Load], and [Open] it. Then give each
// concurrent caller a [Terminal] and call [Terminal.Run] in a loop. Afterwards,
// [Workload.Check] verifies the twelve consistency conditions. Clause numbers in
// the comments are the specification's.
//
// All nine tables and both secondary indexes are stored with every column at its
// full width. Columns that change lie under keys of their own, next to the rest
// of their row. Transactions announce the rows they will need, read contended
// rows last, and allocate nothing.
//
// There are no keying or think times and no screens, so results are not
// comparable with audited ones. docs/tpcc.md has the key layout and lists every
// departure from the specification.
package tpcc
