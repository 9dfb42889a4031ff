package checkpoint

import (
	"encoding/binary"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/internal/writeback"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/scheduler"
)

// The root record is a count of page map blocks, the number, arena and location
// of each, all as varints, and then the catalog. It is stored in a chain of pages:
//
//	0      20       24                        32
//	| page | length | the next one's location | length bytes of the record |
const (
	offsetPartBytes = 20
	offsetNextPart  = 24
	rootHeaderBytes = 32
)

var le = binary.LittleEndian

func encodeRoot(blocks []pagemap.StoredBlock, catalog []byte) []byte {
	b := wire.AppendUint(nil, uint64(len(blocks)))
	for _, line := range blocks {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, uint64(line.Number)), line.Arena), uint64(line.At))
	}
	return append(b, catalog...)
}

func decodeRoot(record []byte) (blocks []pagemap.StoredBlock, catalog []byte, ok bool) {
	r := wire.NewReader(record)
	for n := r.Count(); n > 0 && r.OK(); n-- {
		blocks = append(blocks, pagemap.StoredBlock{Number: r.UintUpTo(pagemap.MaxBlocks - 1), Arena: r.Uint(), At: readLocation(r)})
	}
	return blocks, r.Take(r.Len()), r.OK()
}

func readLocation(r *wire.Reader) page.Location {
	at := page.Location(r.Uint())
	if at&page.Spare != 0 {
		r.Fail()
	}
	return at
}

// writeRoot stages the chain from its end, since each page holds the hash of the next.
func writeRoot(w *scheduler.Waiter, pages writeback.Cut, record, scratch []byte) (first page.Location, slots []space.Slot, err error) {
	partBytes := len(scratch) - rootHeaderBytes
	for i := (len(record) - 1) / partBytes; i >= 0; i-- {
		clear(scratch)
		page.SetKind(scratch, page.Root)
		le.PutUint32(scratch[offsetPartBytes:], uint32(copy(scratch[rootHeaderBytes:], record[i*partBytes:])))
		le.PutUint64(scratch[offsetNextPart:], uint64(first))
		if first, err = pages.Store(w, page.RootIDs+page.ID(i), scratch); err != nil {
			return 0, nil, err
		}
		slots = append(slots, first.Slot())
	}
	return first, slots, nil
}

func (s *Store) readRoot(w *scheduler.Waiter, at page.Location) (record []byte, err error) {
	p := iochannel.Buffer(s.Space.SlotBytes())
	for id := page.RootIDs; at != 0; id++ {
		if err := s.claim(at.Slot(), 1); err != nil {
			return nil, err
		}
		array, offset := s.Space.Locate(at.Slot())
		if err := w.Transfer(iochannel.Read, array, offset, p); err != nil {
			return nil, err
		}
		if err := page.Verify(p, id, at, s.Space); err != nil {
			return nil, err
		}
		n, next := int(le.Uint32(p[offsetPartBytes:])), page.Location(le.Uint64(p[offsetNextPart:]))
		if page.KindOf(p) != page.Root || n > len(p)-rootHeaderBytes || next&page.Spare != 0 {
			return nil, s.Space.Corrupt(at.Slot(), "a page of the root record is malformed")
		}
		record, s.rootSlots = append(record, p[rootHeaderBytes:][:n]...), append(s.rootSlots, at.Slot())
		at = next
	}
	return record, nil
}
