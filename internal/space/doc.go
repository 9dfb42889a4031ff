// Package space decides where on the array each page and each piece of the log
// lies. Its unit is the slot, which is as large as a page.
//
// Pages are written out of place, so one slot can matter to several versions of
// the database. A slot has a bit for each claim on it, and is free when it has none:
//
//	live     the database in memory points to it
//	durable  the last finished checkpoint does
//	pending  the checkpoint being written does
//	leased   a write to it is being prepared or is in flight
//	pinned   a checkpoint that is being verified points to it
//
// None of this is stored. Opening a database rebuilds it from the page map, so
// the two cannot disagree and a crash cannot leak a slot.
//
// The top bit of a slot's number says that it lies on a second array, the speed
// tier. Only the log and sorted tables go there, and only if there is room.
//
// A [Space] is safe for concurrent use, and never waits through a Waiter.
package space
