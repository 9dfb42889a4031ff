// Package txn runs serializable transactions over tables, and keeps them durable.
//
// # Transactions
//
// A transaction reads a snapshot, and keeps its writes to itself. To commit, it
//
//  1. has each table read the pages that the writes will need, and reserves disk space;
//  2. under the order lock, checks that nothing it read has changed since its
//     snapshot, takes the next commit number, and appends its record to the log;
//  3. applies its writes, beside other commits that have no key in common with it;
//  4. waits until all commits up to its own are applied and durable.
//
// Only the second step is serial. Tables hold nothing but committed data, so
// nothing is ever undone. A commit is visible, to View and to Get, once step 4 is
// over for it. Update reads sooner, after step 3, and so does not return before
// what it has read is durable.
//
// # Upkeep
//
// Checkpoints, growth of the log, and the freeing of history and dropped tables
// are chores: tasks that run when a commit or the end of a snapshot calls for them.
// A commit that cannot go on without one does the work itself.
//
// Locks are taken in this order: schema, checkpointing, order, and then those of
// the layers below.
//
// A [Manager] and a [Table] are safe for concurrent use. A [Session], a [Tx] and a
// [Cursor] belong to one task or goroutine.
package txn
