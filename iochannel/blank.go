package iochannel

import (
	"bytes"
	"errors"
)

const (
	zeroChunkBytes = 256 << 10
	// signatureBytes, at each end of a block device, take in the partition tables
	// and the superblocks of file systems and volume managers.
	signatureBytes = 8 << 20
)

// Blank reports whether a device holds nothing but zeros, so that writing to it
// destroys no one's data. A file is read whole; a block device, at both ends.
func Blank(d Device) (bool, error) {
	size, err := d.Size()
	if err != nil || size == 0 {
		return err == nil, err
	}
	buf := Buffer(zeroChunkBytes)
	for offset := int64(0); offset < size; {
		n, err := d.Transfer(Read, [][]byte{buf}, offset)
		if err != nil {
			return false, err
		}
		if bytes.Count(buf[:n], []byte{0}) != n {
			return false, nil
		}
		if n == 0 {
			break
		}
		offset += int64(n)
		if !d.Resizable() && offset >= signatureBytes {
			offset = max(offset, (size-signatureBytes)&^(Alignment-1))
		} else if f, ok := d.(*File); ok && !f.block {
			offset = max(offset, f.nextData(offset))
		}
	}
	return true, nil
}

// Wipe makes a device blank: it empties a file, and zeroes both ends of a block
// device. It goes backwards, so that what says whose the data is goes last.
func Wipe(d Device) error {
	if d.Resizable() {
		return errors.Join(d.Resize(0), d.Sync())
	}
	size, err := d.Size()
	zeros := Buffer(zeroChunkBytes)
	for end := size; end > 0 && err == nil; {
		start := max(0, (end-zeroChunkBytes+Alignment-1)&^(Alignment-1))
		r := Request{Op: WriteSync, Device: d, Offset: start, Bufs: [][]byte{zeros[:end-start]}}
		if err, end = r.Run(), start; end < size-signatureBytes-Alignment {
			end = min(end, signatureBytes)
		}
	}
	return err
}

// writeZeros reserves space where the file system has no call for it. It writes
// whole blocks, as direct I/O must; the one in which the file ended has its space.
func (f *File) writeZeros(from, to int64) error {
	zeros := Buffer(zeroChunkBytes)
	roundUp := func(n int64) int64 { return (n + Alignment - 1) &^ (Alignment - 1) }
	for at, end := roundUp(from), roundUp(to); at < end; at += zeroChunkBytes {
		if _, err := f.file.WriteAt(zeros[:min(zeroChunkBytes, end-at)], at); err != nil {
			return err
		}
	}
	return f.file.Truncate(to)
}
