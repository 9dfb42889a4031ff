// Package iochannel moves bytes between memory and devices: push requests,
// submit them as a batch, poll for their completions.
//
// A [Channel] belongs to the one goroutine that opened it and reaches every
// device, so threads share nothing. Three backends give the same behaviour:
// io_uring, Linux AIO, and pread and pwrite on any platform. Each of them
// finishes short transfers, retries EAGAIN and EINTR, and accepts any number of
// requests while keeping at most Config.Depth in flight.
//
// Requests are not ordered. To make a write durable, wait for it and then push
// a [Sync], or push it as a [WriteSync].
//
// Every byte that Nandu stores passes through a [Device], which is the seam at
// which tests put a simulated disk.
package iochannel
