// Package checkpoint stores and loads whole, consistent versions of a database.
//
// A checkpoint is a tree of checksummed pointers. The superblock, which the
// array's labels carry, points to the root record and lists the log's segments.
// The root record holds the catalog and points to the blocks of the page map, and
// those point to every page. All of it is written to free slots, so the one step
// that changes what a crash would leave is the write of the superblock.
//
// With a speed tier, the log and some pages lie on a second array. Its labels
// only tie it to the superblock, which stays the one commit point.
//
// This package does not know what the catalog or the pages mean, nor when a
// checkpoint is due. A [Store] is safe for concurrent use, but for one
// checkpoint at a time.
package checkpoint
