package checkpoint

import (
	"math"
	"math/bits"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// A Superblock names a checkpoint and the log that follows it. On disk its fields
// are varints in this order, the segments as a count and then first slot and length of each.
// The speed tier is left out if there is none, and its ID is 16 plain bytes.
type Superblock struct {
	PageBytes int
	Seq       uint64        // the last commit that the checkpoint holds
	Root      page.Location // of the root record's first page; zero for an empty database
	Log       wal.Layout
	Speed     SpeedTier
}

// ValidPageBytes reports whether pages may have a size.
func ValidPageBytes(n int) bool {
	return n >= page.MinBytes && n <= page.MaxBytes && bits.OnesCount(uint(n)) == 1
}

func (s Superblock) encode() (b []byte) {
	for _, n := range [...]uint64{
		uint64(s.PageBytes), s.Seq, uint64(s.Root),
		s.Log.Generation, uint64(s.Log.Base), uint64(s.Log.Start), uint64(len(s.Log.Segments)),
	} {
		b = wire.AppendUint(b, n)
	}
	for _, e := range s.Log.Segments {
		b = wire.AppendUint(wire.AppendUint(b, uint64(e.First)), uint64(e.Len))
	}
	if s.Speed.Exists() {
		b = wire.AppendUint(wire.AppendUint(append(b, s.Speed.ID[:]...), s.Speed.Counter), uint64(s.Speed.Bytes))
	}
	return b
}

// ReadSuperblock decodes the superblock that an array's labels carry.
func ReadSuperblock(array *raid0.Array) (Superblock, error) {
	r := wire.NewReader(array.Payload())
	s := Superblock{PageBytes: r.UintUpTo(page.MaxBytes), Seq: r.Uint(), Root: readLocation(r)}
	s.Log = wal.Layout{Generation: r.Uint(), Base: int64(r.Uint()), Start: int64(r.Uint())}
	for range r.UintUpTo(wal.MaxSegments) {
		s.Log.Segments = append(s.Log.Segments, space.Extent{First: space.Slot(r.Uint()), Len: r.UintUpTo(math.MaxInt32)})
	}
	if r.Len() > 0 {
		copy(s.Speed.ID[:], r.Take(len(s.Speed.ID)))
		if s.Speed.Counter, s.Speed.Bytes = r.Uint(), int64(r.Uint()); !s.Speed.Exists() {
			r.Fail()
		}
	}
	if !r.Finished() || s.Speed.Bytes < 0 || !ValidPageBytes(s.PageBytes) || s.Seq > math.MaxInt64 ||
		s.Log.Base < 0 || s.Log.Start < s.Log.Base || s.Log.Start > math.MaxInt64/2 || (s.Log.Base|s.Log.Start)%iochannel.Alignment != 0 {
		return Superblock{}, &fault.Corruption{Device: array.Devices()[0].Name(), Reason: "the superblock is malformed"}
	}
	return s, nil
}
