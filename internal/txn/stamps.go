package txn

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/layout"
)

// A stampTable holds, for each hash of a key, the last commit to write a key with
// that hash. It can prove in one load that a key has not changed; when it cannot,
// the key's table has the exact answer. It is written under the order lock.
type stampTable struct {
	seed maphash.Seed
	seqs []atomic.Uint64
}

func newStampTable(memoryBytes int64) stampTable {
	n := min(max(memoryBytes/512, 1<<10), 1<<15)
	return stampTable{maphash.MakeSeed(), make([]atomic.Uint64, 1<<(bits.Len64(uint64(n))-1))}
}

func (s *stampTable) bytes() int64 { return 8 * int64(len(s.seqs)) }

func (s *stampTable) index(t *Table, key []byte) uint32 {
	return uint32((maphash.Bytes(s.seed, key) + t.id*0x9e3779b97f4a7c15) & uint64(len(s.seqs)-1))
}

// lastChange returns a commit at or after the last that changed a key, given its index.
func (s *stampTable) lastChange(t *Table, index uint32) layout.Seq {
	return max(s.seqs[index].Load(), t.lastSweep.Load())
}
