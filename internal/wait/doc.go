// Package wait holds the things that engine code waits on: a [Mutex], a [Cond], a
// [Watermark], and the end of a [Chore].
//
// All are built on a scheduler.Waiter's Park and Wake, so they serve tasks and
// goroutines alike, and never stop a worker. Any layer above the scheduler may use them.
package wait
