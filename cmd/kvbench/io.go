package main

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/internal/units"
)

var reaches = []cli.Named[iobench.Reach]{
	{Name: string(iobench.AllToAll), Value: iobench.AllToAll},
	{Name: string(iobench.Assigned), Value: iobench.Assigned},
}

// maxScratchFiles is as many devices as an array may have.
const maxScratchFiles = 1024

func ioCommand() *cobra.Command {
	var cfg experiment.IOConfig
	var sweep iobench.Sweep
	var backends, requestBytes, reach []string
	size := units.Bytes(1 << 30)
	cfg.Duration, cfg.Warmup = 3*time.Second, 500*time.Millisecond
	cmd := &cobra.Command{
		Use:   "io",
		Short: "Measure raw I/O channels, without the engine",
		Long: `Measure raw I/O channels, without the engine.

Flags that take lists are swept: every combination is measured. The devices are
written over first, so one that holds data is refused without --force.`,
		Example: `  kvbench io --io uring,aio,sync --depth 1,16,128
  kvbench io --request-bytes 4k,16k,64k --write-share 0,0.1,1
  kvbench io --device /dev/nvme1n1 --device /dev/nvme2n1 --device-count 1,2 --reach all-to-all,assigned`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			sweep.Threads = cmp.Or(cfg.Workers, runtime.GOMAXPROCS(0))
			if len(sweep.Devices) == 0 {
				sweep.Devices = []int{max(len(cfg.Devices), 1)}
			}
			err = cmp.Or(cfg.Validate(),
				setEach(&sweep.Backends, "io", backends, func(b *engine.IOBackend) pflag.Value { return cli.Choice(b, dbflags.Backends) }),
				setEach(&sweep.RequestBytes, "request-bytes", requestBytes, func(b *units.Bytes) pflag.Value { return b }),
				setEach(&sweep.Reaches, "reach", reach, func(r *iobench.Reach) pflag.Value { return cli.Choice(r, reaches) }))
			if err == nil {
				cfg.Points, err = sweep.Points(cmp.Or(len(cfg.Devices), maxScratchFiles), int64(size))
			}
			if err != nil {
				return cli.Usagef("%w", err)
			}
			cfg.DeviceBytes, cfg.Log = int64(size), cmd.ErrOrStderr()
			outcome, err := experiment.IO(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			return deliver(cmd, &cfg.Flags, outcome)
		},
	}
	flags := cmd.Flags()
	cfg.Register(flags, "io", "cache", "layout", "rate")
	flags.Lookup("dir").Usage = "`directory` for the scratch files, if there is no --device (default a temporary one)"
	flags.Var(&size, "device-bytes", "how much of each device to use")
	flags.StringSliceVar(&backends, "io", []string{"auto"}, "backends: auto, uring, aio, sync, uring-iopoll, uring-sqpoll")
	flags.IntSliceVar(&sweep.Depths, "depth", []int{128}, "requests in flight for each thread")
	flags.IntSliceVar(&sweep.Batches, "batch", []int{32}, "requests in each submission")
	flags.StringSliceVar(&requestBytes, "request-bytes", []string{"4KiB"}, "request `sizes`")
	flags.Float64SliceVar(&sweep.WriteShares, "write-share", []float64{0}, "`shares` of the requests that are writes, from 0 to 1")
	flags.Lookup("write-share").DefValue = "[0]"
	flags.IntSliceVar(&sweep.Devices, "device-count", nil, "numbers of devices or scratch files to use (default all devices, or one file)")
	flags.StringSliceVar(&reach, "reach", []string{string(iobench.AllToAll)}, "all-to-all, or assigned to give each thread its own devices")
	return cmd
}

// setEach parses each word of a list flag as the flag value that wrap makes.
func setEach[T any](values *[]T, flag string, words []string, wrap func(*T) pflag.Value) error {
	if len(words) == 0 {
		return fmt.Errorf("--%s is empty", flag)
	}
	*values = make([]T, len(words))
	for i, word := range words {
		if err := wrap(&(*values)[i]).Set(strings.TrimSpace(word)); err != nil {
			return fmt.Errorf("--%s: %w", flag, err)
		}
	}
	return nil
}
