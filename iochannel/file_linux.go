package iochannel

import (
	"errors"
	"math"

	"golang.org/x/sys/unix"
)

// tryDirect turns on O_DIRECT, and off again unless a read then succeeds.
func (f *File) tryDirect() bool {
	var stat unix.Statx_t
	err := unix.Statx(int(f.fd), "", unix.AT_EMPTY_PATH, unix.STATX_DIOALIGN, &stat)
	if err == nil && stat.Mask&unix.STATX_DIOALIGN != 0 {
		if stat.Dio_offset_align == 0 || max(stat.Dio_offset_align, stat.Dio_mem_align) > Alignment {
			return false
		}
	}
	flags, err := unix.FcntlInt(f.fd, unix.F_GETFL, 0)
	if err != nil {
		return false
	}
	if _, err := unix.FcntlInt(f.fd, unix.F_SETFL, flags|unix.O_DIRECT); err != nil {
		return false
	}
	if _, err := unix.Pread(int(f.fd), Buffer(Alignment), 0); err != nil {
		_, _ = unix.FcntlInt(f.fd, unix.F_SETFL, flags)
		return false
	}
	return true
}

// Transfer makes one attempt at a transfer; see [Device].
func (f *File) Transfer(op Op, bufs [][]byte, offset int64) (int, error) {
	fd := int(f.fd)
	switch {
	case op == Read && len(bufs) == 1:
		return unix.Pread(fd, bufs[0], offset)
	case op == Read:
		return unix.Preadv(fd, bufs, offset)
	case op == Write:
		return unix.Pwritev(fd, bufs, offset)
	}
	n, err := unix.Pwritev2(fd, bufs, offset, unix.RWF_DSYNC)
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EOPNOTSUPP) { // an emulator or a sandbox
		if n, err = unix.Pwritev(fd, bufs, offset); err == nil {
			err = f.Sync()
		}
	}
	return n, err
}

// Sync makes finished writes and size changes durable.
func (f *File) Sync() error { return unix.Fdatasync(int(f.fd)) }

func (f *File) reserve(from, to int64) error {
	for {
		switch err := unix.Fallocate(int(f.fd), 0, from, to-from); {
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, errors.ErrUnsupported):
			return f.writeZeros(from, to)
		default:
			return err
		}
	}
}

// nextData skips the hole, if any, at offset.
func (f *File) nextData(offset int64) int64 {
	switch next, err := unix.Seek(int(f.fd), offset, unix.SEEK_DATA); {
	case errors.Is(err, unix.ENXIO):
		return math.MaxInt64
	case err != nil:
		return offset
	default:
		return next &^ (Alignment - 1)
	}
}
