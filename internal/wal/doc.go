// Package wal is the redo log: one record for each commit since the last
// checkpoint, in commit order.
//
// Records form a stream, which is cut into checksummed blocks. A block is one
// synced write that carries whatever has gathered since the last, and it is
// padded to 4 KiB, so no sector is written twice while its contents matter and
// nothing depends on a write being atomic. Several blocks may be in flight; a
// commit is durable when its own and all before it have landed.
//
// The blocks fill segments, extents that are zeroed once and then reused, so that
// a sync never has to update the file system's metadata. A [Layout], kept in the
// superblock, lists them in the order of their use. Stale blocks cannot be taken
// for new ones: each names its position in the stream, which only grows, and a
// random generation, which changes at every open.
//
// A [Log] is safe for concurrent use, but Fits, Append and Cut must be called
// in commit order, one at a time.
package wal
