package simdisk

import (
	"bytes"
	"io/fs"
	"runtime"
	"syscall"

	"github.com/nandudb/nandu/iochannel"
)

// A device is an open member. The disk's lock guards it.
type device struct {
	disk     *Disk
	member   *member
	name     string
	boot     int
	readOnly bool
	closed   bool
}

func (v *device) Name() string { return v.name }

func (v *device) Resizable() bool { return true }

// usable returns why the device is not, if it is not.
func (v *device) usable() error {
	switch {
	case v.closed:
		return fs.ErrClosed
	case v.disk.off || v.boot != v.disk.boots:
		return ErrPowerCut
	}
	return nil
}

// begin returns an operation's fault, and the error that it must end with, if any.
func (v *device) begin(kind Kind, offset int64, bytes int) (Fault, error) {
	if err := v.usable(); err != nil {
		return None, err
	}
	fault := None
	if v.disk.intercept != nil {
		fault = v.disk.intercept(Op{kind, v.name, offset, bytes})
	}
	switch {
	case v.readOnly && kind != Read && kind != Sync:
		return None, fs.ErrPermission
	case fault == PowerCut:
		v.disk.cutPower()
		return fault, ErrPowerCut
	case fault == Fail:
		return fault, ErrInjected
	}
	return fault, nil
}

func (v *device) Transfer(op iochannel.Op, bufs [][]byte, offset int64) (int, error) {
	if op == iochannel.Read {
		return v.read(bufs, offset)
	}
	data := bytes.Join(bufs, nil)
	if op == iochannel.Write {
		n, _, err := v.write(Write, data, offset)
		return n, err
	}
	n, unsure, err := v.write(WriteSync, data, offset)
	if unsure == nil {
		return n, err
	}
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	if v.disk.random.IntN(8) == 0 {
		// Let other writes overtake this one, and a cut find it in flight.
		v.disk.mu.Unlock()
		runtime.Gosched()
		v.disk.mu.Lock()
	}
	if err := v.usable(); err != nil {
		return 0, err
	}
	unsure.sure = true
	return n, nil
}

func (v *device) read(bufs [][]byte, offset int64) (n int, err error) {
	length := 0
	for _, b := range bufs {
		length += len(b)
	}
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	fault, err := v.begin(Read, offset, length)
	if err != nil {
		return 0, err
	}
	if fault == Short {
		length = v.someSectors(length, 1)
	}
	for _, b := range bufs {
		n += v.member.visible.read(b[:min(len(b), length-n)], offset+int64(n))
	}
	return n, nil
}

// write returns the change too, if it is one that completion would make durable.
func (v *device) write(kind Kind, data []byte, offset int64) (n int, unsure *change, err error) {
	d := v.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	fault, err := v.begin(kind, offset, len(data))
	switch size := v.member.visible.size; {
	case d.off && d.queueRoom > 0 && v.boot == d.boots && !v.readOnly && !v.closed:
		d.queueRoom--
	case fault == Fail:
		data = data[:v.someSectors(len(data), 0)]
	case err != nil:
		return 0, nil, err
	case !v.fits(offset + int64(len(data))):
		return 0, nil, syscall.ENOSPC
	case fault == Short:
		data = data[:v.someSectors(len(data), 1)]
	case fault == Lose:
		return len(data), nil, nil
	case fault == Misdirect:
		offset = blockBytes * d.random.Int64N(1+max(0, size-int64(len(data)))/blockBytes)
	}
	c := &change{offset: offset, data: data}
	if len(data) > 0 {
		v.member.add(c)
	}
	switch {
	case err != nil:
		return 0, nil, err
	case kind == Write || fault == SkipSync:
		return len(data), nil, nil
	}
	return len(data), c, nil
}

// someSectors returns the length of a random number of a transfer's leading sectors.
func (v *device) someSectors(bytes, atLeast int) int {
	return min(bytes, SectorBytes*max(atLeast, v.disk.random.IntN(bytes/SectorBytes+1)))
}

// fits reports whether the disk has room for the member to reach a size.
func (v *device) fits(size int64) bool {
	growth := size - v.member.visible.size
	limit, limited := v.disk.limits[v.name]
	return growth <= 0 || (!limited || size <= limit) && growth <= v.disk.capacity-v.disk.usedBytes()
}

func (v *device) Sync() error {
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	fault, err := v.begin(Sync, 0, 0)
	if fault == Fail {
		v.member.failSync(v.disk.random)
	} else if err == nil && fault != SkipSync {
		v.member.sync()
	}
	return err
}

func (v *device) Size() (int64, error) {
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	return v.member.visible.size, v.usable()
}

func (v *device) Resize(bytes int64) error {
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	fault, err := v.begin(Resize, bytes, 0)
	if err == nil && !v.fits(bytes) {
		err = syscall.ENOSPC
	}
	if err == nil || fault == PowerCut && v.fits(bytes) {
		v.member.add(&change{offset: bytes})
	}
	if err != nil {
		return &fs.PathError{Op: "resize", Path: v.name, Err: err}
	}
	return nil
}

func (v *device) Close() error {
	v.disk.mu.Lock()
	defer v.disk.mu.Unlock()
	v.closed = true
	return nil
}
