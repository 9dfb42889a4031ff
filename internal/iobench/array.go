package iobench

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/units"
	"github.com/nandudb/nandu/iochannel"
)

// FillBytes is the size of the writes that fill a device, and so the least and
// the unit of its size.
const FillBytes = 1 << 20

// An Array is a set of devices, written in full so that reads must reach them.
type Array struct {
	devices     []iochannel.Device
	deviceBytes int64
	direct      bool
	release     func() error
}

// OpenArray fills the first deviceBytes of each of the flags' devices, or if
// there are none, of a number of scratch files in the flags' directory.
func OpenArray(ctx context.Context, flags *bench.Flags, scratchFiles int, deviceBytes int64, log io.Writer) (*Array, error) {
	a := &Array{deviceBytes: deviceBytes / FillBytes * FillBytes, direct: true}
	paths, err := a.claim(flags, scratchFiles)
	if err != nil {
		return nil, err
	}
	if err := a.open(ctx, paths, log); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

func (a *Array) claim(flags *bench.Flags, scratchFiles int) (paths []string, err error) {
	if len(flags.Devices) > 0 {
		a.release, err = bench.Claim(flags.Devices, flags.Force)
		return flags.Devices, err
	}
	dir, err := bench.TempDir(flags.Dir)
	a.release = func() error { return os.RemoveAll(dir) }
	for i := range scratchFiles {
		paths = append(paths, filepath.Join(dir, fmt.Sprint("device-", i)))
	}
	return paths, err
}

func (a *Array) open(ctx context.Context, paths []string, log io.Writer) error {
	for _, path := range paths {
		file, err := iochannel.OpenFile(path, iochannel.FileOptions{Create: true})
		if err != nil {
			return err
		}
		a.devices, a.direct = append(a.devices, file), a.direct && file.Direct()
	}
	totalBytes := a.deviceBytes * int64(len(paths))
	if err := bench.CheckSpace(paths, totalBytes); err != nil {
		return err
	}
	return bench.WithProgress(log, fmt.Sprint("writing ", units.Bytes(totalBytes)), totalBytes/FillBytes, func(progress *bench.Progress) error {
		done := make(chan error)
		for _, device := range a.devices {
			go func() { done <- a.fill(ctx, device, progress) }()
		}
		var first error
		for range a.devices {
			first = cmp.Or(first, <-done)
		}
		return first
	})
}

func (a *Array) fill(ctx context.Context, device iochannel.Device, progress *bench.Progress) error {
	if device.Resizable() {
		if err := device.Resize(a.deviceBytes); err != nil {
			return err
		}
	}
	noise := iochannel.Buffer(FillBytes)
	rand.Read(noise) // some devices do not store zeros
	write := iochannel.Request{Op: iochannel.Write, Device: device, Bufs: [][]byte{noise}}
	for ; write.Offset < a.deviceBytes; write.Offset += FillBytes {
		if err := cmp.Or(ctx.Err(), write.Run()); err != nil {
			return err
		}
		progress.Add(1)
	}
	return device.Sync()
}

// Devices returns the devices, which are valid until Close.
func (a *Array) Devices() []iochannel.Device { return a.devices }

// Paths returns the devices' paths.
func (a *Array) Paths() []string {
	var paths []string
	for _, device := range a.devices {
		paths = append(paths, device.Name())
	}
	return paths
}

// Direct reports whether every device bypasses the page cache.
func (a *Array) Direct() bool { return a.direct }

// Close removes the scratch files, or leaves the devices blank.
func (a *Array) Close() (err error) {
	for _, device := range a.devices {
		err = errors.Join(err, device.Close())
	}
	return errors.Join(err, a.release())
}
