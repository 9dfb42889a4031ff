// Package scheduler runs a fixed set of pinned workers, and gives the rest of
// the engine its one way to wait.
//
// A worker is a goroutine locked to a thread, with an I/O channel of its own to
// every device. It runs ready tasks, submits their I/O in batches, evicts, and
// polls; with nothing to do it sleeps. A task is a coroutine that stays on the
// worker that started it.
//
// Each pinned worker has a twin, a roamer: the same loop on an ordinary goroutine.
// To run a locked goroutine, the runtime must pass a processor from one thread to
// another and back, and the kernel then often leaves both threads on one CPU for
// milliseconds. So while no caller's task is running, the roamers take the
// goroutines' I/O and the engine's own tasks, and the pinned workers sleep.
//
// Engine code does not know whether a task or an ordinary goroutine runs it. It
// is handed a [Waiter], and waits through that: a task yields to its worker, and
// a goroutine parks. The engine's locks, in internal/wait, are built on it.
//
// Two rules follow from tasks sharing a thread. Never wait through a Waiter while
// holding an ordinary mutex, for the next task may want it. And never block a task in
// any other way, since all on its worker stop with it.
//
// The runtime adds a third, and ends the process if it is broken: a coroutine must
// be resumed under the thread lock that it was made under. So a task must not wait or
// end between runtime.LockOSThread and UnlockOSThread, and an iterator from iter.Pull
// must not pass into or out of a task.
//
// Any layer of the engine may call this package. Programs run tasks through package
// engine, whose workers they cannot reach from here.
package scheduler
