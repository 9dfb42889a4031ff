package tpccrun

import (
	"context"
	"errors"
	"fmt"
)

// ErrInconsistent is what Check returns when a condition does not hold.
var ErrInconsistent = errors.New("the database is inconsistent")

// Check verifies the consistency conditions and records the verdict in b.Result.
func (b *Benchmark) Check(ctx context.Context) error {
	note := ""
	if ctx.Err() != nil {
		// The interrupt was meant for the run, and a short run deserves its check too.
		ctx, note = context.WithoutCancel(ctx), " (interrupt again to quit)"
	}
	fmt.Fprintf(b.log, "checking consistency%s\n", note)
	violations, err := b.workload.Check(ctx)
	if err != nil {
		return err
	}
	b.Result.Consistent, b.Result.Violations = new(len(violations) == 0), violations
	if len(violations) > 0 {
		return fmt.Errorf("%w: it fails %d of the twelve conditions", ErrInconsistent, len(violations))
	}
	return nil
}
