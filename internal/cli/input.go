package cli

import (
	"context"
	"io"
)

// Interruptible returns a reader of r that fails once ctx ends, even while r is
// blocked on a terminal or a pipe. Close it when done. A read of r that is blocked
// then stays so, on a goroutine of its own, until the process exits.
func Interruptible(ctx context.Context, r io.Reader) io.ReadCloser {
	out, in := io.Pipe()
	stop := context.AfterFunc(ctx, func() { in.CloseWithError(context.Cause(ctx)) })
	go func() {
		defer stop()
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out
}
