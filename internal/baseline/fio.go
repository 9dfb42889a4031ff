package baseline

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

// ErrNoFio says that fio is not installed.
var ErrNoFio = errors.New("fio is not installed")

// Fio is the rate at which fio read.
type Fio struct {
	IOPS        float64 `json:"iops"`
	BytesPerSec float64 `json:"bw_bytes"`
}

// FioRandomRead reads random 4 KiB pages of region through io_uring, directly,
// with registered buffers and files. Each job keeps 128 in flight, submitted in
// batches of 32. There is a job for each worker of the engine, and at least two.
func FioRandomRead(ctx context.Context, region Region, workers int, duration time.Duration) (Fio, error) {
	return runFio(ctx, region, duration, "--rw=randread", "--bs=4k", "--norandommap", "--randrepeat=0",
		fmt.Sprint("--numjobs=", max(workers, 2)), "--iodepth=128",
		"--iodepth_batch_submit=32", "--iodepth_batch_complete_min=1", "--iodepth_batch_complete_max=128")
}

// FioSequentialRead reads region in order, with 16 requests of 1 MiB in flight
// for each device.
func FioSequentialRead(ctx context.Context, region Region, duration time.Duration) (Fio, error) {
	return runFio(ctx, region, duration, "--rw=read",
		fmt.Sprint("--bs=", min(1<<20, region.Bytes)), fmt.Sprint("--iodepth=", 16*len(region.Paths)))
}

func runFio(ctx context.Context, region Region, duration time.Duration, pattern ...string) (Fio, error) {
	program, err := exec.LookPath("fio")
	if err != nil {
		return Fio{}, ErrNoFio
	}
	var names []string
	for _, path := range region.Paths {
		names = append(names, strings.ReplaceAll(path, ":", `\:`))
	}
	cmd := exec.CommandContext(ctx, program, append([]string{
		"--readonly", "--output-format=json", "--name=baseline",
		"--thread", // so that killing fio leaves no job behind
		"--group_reporting", "--allow_file_create=0",
		"--ioengine=io_uring", "--direct=1", "--fixedbufs", "--registerfiles",
		"--filename=" + strings.Join(names, ":"),
		fmt.Sprint("--offset=", region.Offset),
		fmt.Sprint("--size=", region.Bytes*int64(len(names))), // fio divides it among the files
		"--time_based",
		fmt.Sprintf("--ramp_time=%dms", duration.Milliseconds()/10),
		fmt.Sprintf("--runtime=%dms", max(duration.Milliseconds(), 1)),
	}, pattern...)...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if ctx.Err() != nil {
		return Fio{}, ctx.Err()
	}
	if err != nil {
		return Fio{}, fmt.Errorf("fio: %w: %s", err, bytes.TrimSpace(complaints.Bytes()))
	}
	return parseFio(output)
}

func parseFio(output []byte) (Fio, error) {
	var result struct{ Jobs []struct{ Read Fio } }
	start := max(bytes.IndexByte(output, '{'), 0) // notes may come first
	if err := json.NewDecoder(bytes.NewReader(output[start:])).Decode(&result); err != nil {
		return Fio{}, fmt.Errorf("read fio's output: %w", err)
	}
	if len(result.Jobs) != 1 || result.Jobs[0].Read.IOPS == 0 {
		return Fio{}, errors.New("fio reported no reads")
	}
	return result.Jobs[0].Read, nil
}
