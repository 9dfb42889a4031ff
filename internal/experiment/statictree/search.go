package statictree

import (
	"encoding/binary"
	"fmt"

	"github.com/nandudb/nandu/internal/workload"
	"github.com/nandudb/nandu/iochannel"
)

// A search is one client's way from the root to a record. It keeps only the blocks
// of its last read.
type search struct {
	tree   *Tree
	memory []byte // room for a node
	read   iochannel.Request

	key    uint64
	level  int
	node   int64 // within the level
	record int   // within the node
	have   span  // what memory holds of the node
}

func (s *search) begin(key uint64) {
	s.key, s.level, s.node, s.record, s.have = key, 0, 0, 1, span{}
}

// advance goes down until it needs a block, or has an answer, which it checks.
func (s *search) advance() (done bool, err error) {
	for ; s.level < len(s.tree.levels); s.level++ {
		l := s.tree.levels[s.level]
		for s.record < len(l.place) {
			place := l.place[s.record]
			if !s.have.holds(place) {
				return false, nil
			}
			record := s.memory[(place-s.have.first*blockRecords)*workload.RecordBytes:][:workload.RecordBytes]
			pivot := binary.BigEndian.Uint64(record)
			if pivot == s.key {
				return true, s.checkFound(record[workload.KeyBytes:])
			}
			if s.record *= 2; s.key > pivot {
				s.record++
			}
		}
		s.node, s.record, s.have = s.node<<l.height+int64(s.record-len(l.place)), 1, span{}
	}
	// Below the last level, a node's number is the count of the records to its left.
	if s.key != 2*uint64(s.node) {
		return true, fmt.Errorf("the search for record %d ended between records %d and %d", s.key, 2*s.node-1, 2*s.node+1)
	}
	return true, nil
}

func (s *search) checkFound(value []byte) error {
	if s.key%2 == 0 {
		return fmt.Errorf("a search found record %d, which was never written", s.key)
	}
	_, err := workload.Verify(s.key, value)
	return err
}

// prepare fills in the read of the block that advance stopped at, and returns its
// length in blocks.
func (s *search) prepare(slots int) int {
	l := s.tree.levels[s.level]
	s.have = l.fetch(s.record, slots)
	blocks := s.have.end - s.have.first
	s.read.Offset = (l.firstBlock + s.node*int64(l.blocks) + int64(s.have.first)) * blockBytes
	s.read.Bufs = append(s.read.Bufs[:0], s.memory[:blocks*blockBytes])
	return blocks
}
