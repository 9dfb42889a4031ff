// Package runs keeps a table as a stack of sorted runs under a memtable. It is
// the one mechanism behind all LSM layouts and the Bε-tree, each of which is a
// [Policy] that says what to merge next.
//
// # The shape
//
// A [Tree] is a shape, which is replaced and never changed: memtables, runs, and
// the ranges that have been cleared. Of two versions of a key, the newer lies in
// the same or an earlier memtable or run, so a read takes the first that it finds.
// Commits add to the first memtable. A full one is flushed as a new first run,
// and a [Job] merges tables of some runs into a later one. Both drop the versions
// that no snapshot sees.
//
// A job is cut into parts by key. They run in parallel, and each replaces its
// tables of the target as it ends. Until the last has, some entries are in two
// runs, which is harmless: so a job needs little free space, and may stop at any time.
//
// # Durability
//
// Nothing here syncs. A checkpoint stores the shape and all the tree's pages,
// memtables too, so it forces no flush. Some of those pages belong to tables that
// are half written or just replaced, and Open frees them.
//
// # Concurrency
//
// Whoever reads or writes pages of a shape does so inside the [Crew]'s gate. What
// a new shape has left out is freed once all who were inside have left. Shapes
// change under Host.Cutting, and nothing is read or written under that. Apply
// never waits for a flush or a merge, which may themselves wait for a checkpoint:
// writers are slowed in Prepare, where they hold up no one.
package runs
