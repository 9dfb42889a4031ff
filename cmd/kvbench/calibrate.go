package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/iobench"
	"github.com/nandudb/nandu/internal/model/device"
)

func calibrateCommand() *cobra.Command {
	calibration := iobench.FullCalibration
	shared := bench.Flags{Duration: calibration.Duration}
	var path string
	cmd := &cobra.Command{
		Use:   "calibrate",
		Short: "Measure a device, fit models to it, and save its profile",
		Long: `Measure a device, fit models to it, and save its profile.

It times reads and writes of 4 KiB to 4 MiB at random offsets, with 1 to 128 in
flight, and fits the DAM, affine, PDAM and MQSSD models. It writes at the device's
full speed for half of the run: to a scratch file, or over each --device. A device
that holds data is refused without --force.`,
		Example: `  kvbench calibrate --dir /mnt/nvme --profile nvme.json --report nvme.html
  kvbench experiment node-size --dir /mnt/nvme --profile nvme.json`,
		Args: cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			calibration.Duration = shared.Duration
			if err := cmp.Or(shared.Validate(), calibration.Validate(), bench.CheckOutput(path)); err != nil {
				return cli.Usagef("%w", err)
			}
			if err := checkProfilePath(path, shared.Force); err != nil {
				return err
			}
			profile, err := iobench.Calibrate(cmd.Context(), &shared, calibration, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			if path != "" {
				if err = profile.Save(path); err == nil {
					fmt.Fprintln(cmd.ErrOrStderr(), "saved the profile as", path)
				}
			}
			return errors.Join(err, deliver(cmd, &shared, experiment.Calibrated(cmd.Context(), profile)))
		},
	}
	flags := cmd.Flags()
	shared.Register(flags, "cache", "compactions", "speed-device", "speed-levels", "layout", "rate", "warmup", "cpuprofile", "memprofile")
	flags.Lookup("dir").Usage = "`directory` for the scratch file, if there is no --device (default a temporary one)"
	flags.Lookup("duration").Usage = "time to measure each point for, in each round"
	flags.Lookup("force").Usage = "destroy other data that the devices or the profile's file hold"
	flags.Var(&calibration.DeviceBytes, "device-bytes", "how much of each device to use")
	flags.IntVar(&calibration.Rounds, "rounds", calibration.Rounds, "times to measure each point, of which the median counts")
	flags.StringVar(&path, "profile", "device-profile.json", "`file` to save the profile in, or \"\" for none")
	return cmd
}

// checkProfilePath refuses, before the run, a path that holds something other than an earlier profile.
func checkProfilePath(path string, force bool) error {
	if path == "" {
		return nil
	}
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return cli.Usagef("cannot write %s: it is not a regular file", path)
	case force || info.Size() == 0:
		return nil
	}
	if _, err := device.Load(path); err != nil {
		return fmt.Errorf("%s holds other data; --force destroys it (%w)", path, err)
	}
	return nil
}
