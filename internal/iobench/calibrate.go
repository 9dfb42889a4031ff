package iobench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"runtime"
	"time"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/report"
	"github.com/nandudb/nandu/internal/units"
)

// The bounds of a calibration's grid. In the largest request, 0.1% of the pages are
// random accesses. Points that would need more memory in flight are left out.
const (
	maxConcurrency   = 128
	maxRequestBytes  = 4 << 20
	maxInFlightBytes = 128 << 20
)

// A Calibration is the benchmark of the MQSSD model: reads and writes, of 1 to
// 1,024 pages each, with 1 to 128 in flight.
type Calibration struct {
	DeviceBytes units.Bytes   // how much of each device to use
	Duration    time.Duration // of each point in each round
	Rounds      int           // of which each point takes the median
}

var (
	// FullCalibration takes some 40 seconds.
	FullCalibration = Calibration{DeviceBytes: 1 << 30, Duration: 100 * time.Millisecond, Rounds: 3}
	// QuickCalibration takes some 10 seconds.
	QuickCalibration = Calibration{DeviceBytes: 512 << 20, Duration: 60 * time.Millisecond, Rounds: 1}
)

// Validate reports wrong usage.
func (c Calibration) Validate() error {
	switch {
	case c.DeviceBytes < FillBytes:
		return fmt.Errorf("--device-bytes must be at least %v, not %v", units.Bytes(FillBytes), c.DeviceBytes)
	case c.Rounds < 1:
		return fmt.Errorf("--rounds must be at least 1, not %d", c.Rounds)
	}
	return nil
}

// Calibrate measures the flags' devices, or else a scratch file in their directory,
// and fits the models. If ctx ends after the first round, it fits what it has.
func Calibrate(ctx context.Context, flags *bench.Flags, c Calibration, log io.Writer) (_ *device.Profile, err error) {
	a, err := OpenArray(ctx, flags, 1, int64(c.DeviceBytes), log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, a.Close()) }()

	points := a.grid(BackendOf(flags.IO), cmp.Or(flags.Workers, runtime.GOMAXPROCS(0)))
	rates := make([][]float64, len(points))
	var backend Backend
	label := fmt.Sprintf("calibrating: %d points × %d × %v", len(points), c.Rounds, c.Duration)
	err = bench.WithProgress(log, label, int64(c.Rounds*len(points)), func(progress *bench.Progress) error {
		// A round visits every point, so that a slow spell touches few of any point's rates.
		for step := range c.Rounds * len(points) {
			i := step % len(points)
			row, err := a.Measure(ctx, points[i], &bench.Flags{Duration: c.Duration, Seed: flags.Seed + uint64(step)})
			if err != nil {
				return err
			}
			if ctx.Err() != nil && step < len(points) {
				return ctx.Err()
			} else if ctx.Err() != nil {
				break
			}
			rates[i], backend = append(rates[i], row.BytesPerSec), row.Backend
			progress.Add(1)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	samples := make([]device.Sample, len(points))
	for i, p := range points {
		samples[i] = device.Sample{Write: p.WriteShare == 1, Concurrency: p.Threads * p.Depth, RequestBytes: p.RequestBytes, BytesPerSec: bench.Median(rates[i])}
	}
	profile, err := device.Fit(samples)
	if err != nil {
		return nil, err
	}
	profile.Measured, profile.Storage = time.Now().UTC().Format(time.RFC3339), report.DescribeMachine(a.Paths()...).Storage
	profile.IOBackend, profile.DirectIO = backend.String(), a.direct
	return profile, nil
}

// grid shares each concurrency evenly among as many of the threads as it can. It
// never has more in flight than the devices hold.
func (a *Array) grid(backend Backend, threads int) (points []Point) {
	threads = 1 << (bits.Len(uint(threads)) - 1)
	for _, writeShare := range []float64{0, 1} {
		for k := 1; k <= maxConcurrency; k *= 2 {
			var row []Point
			room := int(min(maxInFlightBytes, a.deviceBytes)) / k
			for size := device.PageBytes; size <= min(maxRequestBytes, room); size *= 4 {
				row = append(row, Point{
					Backend: backend, Threads: min(k, threads), Depth: max(k/threads, 1),
					RequestBytes: size, WriteShare: writeShare, Devices: len(a.devices),
				})
			}
			if len(row) >= device.LeastSizes {
				points = append(points, row...)
			}
		}
	}
	return points
}
