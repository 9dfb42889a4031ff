// Package simdisk simulates the devices under a database, in memory, with the
// faults that real ones have. Mount [Disk.Open] through package lab.
//
// # Power cuts
//
// A write or a change of size can be read back at once, but is sure to outlast a
// power cut only after a Sync of its member. A synced write is sure to once it has
// completed, and vouches for no other. At a cut, each change that is not sure is
// kept, dropped, or torn by 512-byte sector, independently of all the others.
//
// From the cut until [Disk.PowerOn], every operation fails. The first few writes
// that fail may land all the same, as if they had been in the device's queue.
//
// # Other faults
//
// A function given to [Disk.Intercept] sees each operation and picks its [Fault].
// [Disk.SetCapacity] makes the disk fill up, and [Disk.FlipBit] damages it at rest.
//
// Every chance is drawn from the seed, so the same operations in the same order
// have the same outcome. Members are sparse, and zeros take no memory.
//
// A [Disk] and its devices are safe for concurrent use.
package simdisk
