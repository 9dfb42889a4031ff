package raid0

import (
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/iochannel"
)

// Lost stands in for an array of some size that cannot be assembled. Every
// transfer fails with ErrCorrupt, so a salvage can go on to what lies elsewhere.
// Its one device is not a file, and needs the portable backend.
func Lost(name string, bytes int64) *Array {
	a := newArray(ID{}, []member{{device: lostDevice(name)}})
	a.bytes.Store(bytes)
	return a
}

type lostDevice string

func (d lostDevice) at(offset int64) error {
	return &fault.Corruption{Device: string(d), Offset: offset, Reason: "its devices cannot be used"}
}

func (d lostDevice) Transfer(_ iochannel.Op, _ [][]byte, offset int64) (int, error) {
	return 0, d.at(offset)
}

func (d lostDevice) Name() string         { return string(d) }
func (d lostDevice) Sync() error          { return d.at(0) }
func (d lostDevice) Size() (int64, error) { return 0, d.at(0) }
func (d lostDevice) Resizable() bool      { return true }
func (d lostDevice) Resize(int64) error   { return d.at(0) }
func (d lostDevice) Close() error         { return nil }
