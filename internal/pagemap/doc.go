// Package pagemap is the page table: for each page ID, the slot that holds the
// page on disk and the frame, if any, that holds it in memory. Since pages point
// to each other by ID, one can move without its parent being found or changed.
//
// IDs are dealt out in blocks of 512, and each block belongs to one [Arena]. An
// arena is the unit of ownership: a table has one, and so has a bulk load in
// progress or a scratch tree. A checkpoint stores the arenas that it is given and
// no others, so work that was unfinished at a crash leaves nothing behind, and a
// table is dropped without being read.
//
// A checkpoint must store the map as it stood at the cut, although pages go on
// moving. A page that was dirty at the cut is owed: its next write belongs to the
// checkpoint, and changes both the live map and the checkpoint's view of it. Any
// other change first saves the old entry, for that view to use.
//
// A [Map] is safe for concurrent use. Lookups take no lock, and nothing here
// does I/O or waits through a Waiter.
package pagemap
