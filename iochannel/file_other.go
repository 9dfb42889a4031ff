//go:build !linux

package iochannel

import (
	"errors"
	"io"
)

type ioVector struct{}

func openKernelDriver(Backend, Config) (driver, error) { return nil, errors.New("it needs Linux") }

func (f *File) tryDirect() bool { return false }

// Transfer makes one attempt at a transfer; see [Device].
func (f *File) Transfer(op Op, bufs [][]byte, offset int64) (int, error) {
	if op == Read {
		n, err := f.file.ReadAt(bufs[0], offset)
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return n, err
	}
	total := 0
	for _, buf := range bufs {
		n, err := f.file.WriteAt(buf, offset+int64(total))
		if total += n; err != nil {
			return total, err
		}
	}
	if op == WriteSync {
		return total, f.Sync()
	}
	return total, nil
}

// Sync makes finished writes durable. Package os uses F_FULLFSYNC on macOS and
// FlushFileBuffers on Windows, both of which empty the drive's cache.
func (f *File) Sync() error { return f.file.Sync() }

func (f *File) reserve(from, to int64) error { return f.writeZeros(from, to) }

func (f *File) nextData(offset int64) int64 { return offset }
