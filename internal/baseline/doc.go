// Package baseline measures what a device can do with no engine in the way: fio,
// a bare pread loop, and a bare write-and-sync loop.
//
// Devices vary from minute to minute and from file to file, so a baseline belongs
// in the same run as the figure that it is compared with. The read baselines use
// the database's own files, which they open read-only and do not lock.
package baseline
