// Package sorted stores entries in tables that are written once, in key order,
// and merges them. LSM trees and Bε-trees are made of such tables.
//
// An entry is one version of a key: a value or a deletion, and the commit that
// wrote it. Entries are ordered by key, and then newest first.
//
// A table is a row of ordinary pages, so it is checksummed, cached, checkpointed
// and moved like any others. Its blocks come first, and then its index pages,
// each with the fence keys of some blocks and a Bloom filter of their keys. The
// [Table] in memory holds one fence for each index page, or for each block if
// they are few. So a lookup touches one index page, and reads one block. Of very
// long fences it holds only some, and a lookup searches the index pages between two.
//
// A Table never changes, and may be shared. Its owner must keep it from being
// freed while it is read. All else here belongs to one task or goroutine.
package sorted
