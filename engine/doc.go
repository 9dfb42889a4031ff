// Package engine is Nandu: an embedded, transactional key-value store for data
// far larger than memory.
//
// [Open] returns a [DB], which holds named tables: maps from keys to values, in
// bytewise order of key. Each is a B-tree unless [TableOptions] says otherwise.
// [Table.Get], [Table.Put] and [Table.Delete] are transactions of their own;
// [DB.View] and [DB.Update] group reads and writes, across tables. Transactions
// are serializable, writers run concurrently, and readers never block them.
// A commit that has returned survives power loss, unless [Options.NoSync] is set.
//
// Any number of goroutines may use a DB, and the more do, the busier they keep
// the disks. [DB.Go] runs a function on one of the engine's own workers instead,
// which is cheaper still for work that often misses the cache.
//
// Keys are 0 to 1,024 bytes and values 0 to 256 MiB, and a transaction writes at
// most 1 GiB. Arguments are copied, and what Get returns is the caller's.
package engine
