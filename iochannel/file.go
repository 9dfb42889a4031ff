package iochannel

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/memory"
)

// Alignment is what direct I/O asks of addresses, lengths and offsets. It suits
// devices with 512-byte sectors and with 4 KiB ones.
const Alignment = 4096

// lockPatience is how long OpenFile waits for a lock. That of a killed process
// lingers while the kernel tears down its rings.
const lockPatience = time.Second

// FileOptions says how to open a File.
type FileOptions struct {
	Create   bool // make an empty file if there is none
	ReadOnly bool // take a shared lock in place of an exclusive one
	Buffered bool // do not try direct I/O
}

// A File is a Device that is a regular file or a block device. It holds an
// advisory lock for as long as it is open.
type File struct {
	file   *os.File
	fd     uintptr
	block  bool
	direct bool
}

// OpenFile opens and locks a file or block device, with direct I/O if a real
// read shows that it works. A mounted block device is refused, unless it is only to be read.
func OpenFile(path string, opts FileOptions) (*File, error) {
	flags, block := os.O_RDWR, false
	if opts.ReadOnly {
		flags = os.O_RDONLY
	}
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist) && opts.Create:
		flags |= os.O_CREATE
	case err != nil:
		return nil, err
	case info.Mode().Type() == fs.ModeDevice:
		block = true
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is neither a regular file nor a block device", path)
	}
	for deadline := time.Now().Add(lockPatience); ; time.Sleep(5 * time.Millisecond) {
		file, err := openLocked(path, flags, block, opts.ReadOnly)
		if errors.Is(err, fault.ErrLocked) && time.Now().Before(deadline) {
			continue
		}
		if err != nil {
			return nil, err
		}
		f := &File{file: file, fd: file.Fd(), block: block}
		f.direct = !opts.Buffered && f.tryDirect()
		return f, nil
	}
}

// Name returns the path that the file was opened by.
func (f *File) Name() string { return f.file.Name() }

// Direct reports whether transfers bypass the page cache.
func (f *File) Direct() bool { return f.direct }

// Resizable is false for a block device.
func (f *File) Resizable() bool { return !f.block }

// Size returns the length in bytes.
func (f *File) Size() (int64, error) { return f.file.Seek(0, io.SeekEnd) }

// Resize sets a regular file's length. If the disk cannot hold the growth, the
// file is left as it was.
func (f *File) Resize(bytes int64) error {
	size, err := f.Size()
	switch {
	case err != nil:
		return err
	case f.block:
		return fmt.Errorf("block device %s cannot be resized", f.Name())
	case bytes <= size:
		return f.file.Truncate(bytes)
	}
	if err := f.reserve(size, bytes); err != nil {
		return errors.Join(fmt.Errorf("grow %s to %d bytes: %w", f.Name(), bytes, err), f.file.Truncate(size))
	}
	return nil
}

// Close releases the lock and the descriptor.
func (f *File) Close() error {
	// A ring that is still being torn down keeps the file open, and so locked.
	f.unlock()
	return f.file.Close()
}

// Buffer returns zeroed memory on the Go heap that is aligned for direct I/O.
func Buffer(bytes int) []byte { return memory.Aligned(bytes, Alignment) }
