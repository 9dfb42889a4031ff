// Package btree stores a table as a B+-tree of pool pages.
//
// The tree itself holds one value for each key, the newest. Readers descend
// without latches, and start over if a page changed under them; writers latch
// only the pages that they change. Nodes have no sibling or parent pointers, so
// a scan finds each leaf from the root, and the root's page ID never changes.
//
// A table adds the past. Before a commit changes a key it puts the old value in
// the history of its forest, and it stamps the leaf with its number. A snapshot
// that finds a leaf no newer than itself, as nearly all do, never looks there.
//
// A page that is malformed in spite of its checksum gives ErrCorrupt where going on
// would be unsafe. Only Survey looks for every such flaw.
//
// [Versions] is the same tree put to another use: the memtable of the other layouts.
//
// Only the engine calls this package: internal/txn for tables, and internal/runs
// for memtables. Programs reach it through package engine. Everything here is safe
// for concurrent use, but for a builder and a walk.
package btree
