package bench

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/cli"
)

// Progress counts the steps of a load. A goroutine of its own draws the bar,
// because the loaders may be tasks.
type Progress struct{ undrawn atomic.Int64 }

// Add counts n more steps. It never blocks.
func (p *Progress) Add(n int64) { p.undrawn.Add(n) }

// WithProgress runs a job of total steps. It writes a line to log before and
// after, and on a terminal shows a bar in between.
func WithProgress(log io.Writer, label string, total int64, job func(*Progress) error) error {
	fmt.Fprintln(log, label)
	began, bar := time.Now(), cli.NewProgress(log, "", total)
	var progress Progress
	done := make(chan error)
	go func() { done <- job(&progress) }()
	for tick := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-tick:
			bar.Add(progress.undrawn.Swap(0))
		case err := <-done:
			bar.Finish()
			if err == nil {
				fmt.Fprintf(log, "done in %v\n", time.Since(began).Round(10*time.Millisecond))
			}
			return err
		}
	}
}
