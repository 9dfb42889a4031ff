// Package bufferpool keeps pages in memory, and writes them back out of place.
//
// Frames lie in one mapping outside the Go heap, and that mapping is the
// engine's memory budget: the page map borrows frames as it grows.
//
// # Reading
//
// [Pool.Fix] returns a [Page] without locking or pinning it, so a hit writes to
// no shared memory. The bytes may change, or become another page's, at any time.
// A reader therefore bounds every offset that it finds in them, copies what it
// wants, and believes the copy only if [Page.Valid] then holds.
//
// # Writing
//
// [Pool.Lock] turns such a view into an exclusive latch, unless the page has
// changed since. It never waits for another holder, so latches cannot deadlock.
// A dirty page is written by copying it, under its latch, into a staging batch
// whose slots are already leased. So no latch is held during a write, neighbours
// go out in one request, and the copy that a checkpoint needs before a page
// changes again is simply an early write.
//
// By then it is too late to refuse a change for want of disk space, so a writer
// first reserves that in [Pool.Ledger].
//
// # Eviction
//
// Use warms a frame, inner nodes the most, and a clock hand cools it by a degree
// each time round. A frame that the hand finds cold is freed, after a write if it
// is dirty. Threads advance the hand in strides and keep free frames in
// partitions of their own, so there is no global lock.
//
// Only the engine calls this package, and programs reach it through package engine.
// A [Pool] is safe for concurrent use.
package bufferpool
