package main

import (
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

// watch shows progress for a call that reports none, by sampling doneBytes until
// the call returns.
func watch(cmd *cobra.Command, label string, doneBytes func() int64, call func() error) error {
	bar := cli.NewByteProgress(cmd.ErrOrStderr(), label, 0)
	defer bar.Finish()
	var sampler sync.WaitGroup
	defer sampler.Wait()
	returned := make(chan struct{})
	defer close(returned)
	sampler.Go(func() {
		shown := doneBytes()
		for tick := time.Tick(100 * time.Millisecond); ; {
			select {
			case <-returned:
				return
			case <-tick:
				done := doneBytes()
				bar.Add(done - shown)
				shown = done
			}
		}
	})
	return call()
}

func bytesRead(db *engine.DB) func() int64 {
	return func() (total int64) {
		for _, device := range db.Stats().Devices {
			total += int64(device.BytesRead)
		}
		return total
	}
}
