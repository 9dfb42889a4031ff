package raid0

import (
	"sync/atomic"

	"github.com/nandudb/nandu/iochannel"
)

// trafficShards is the number of copies of the counters, so that threads do not
// write to the same cache line.
const trafficShards = 128

type traffic struct {
	reads, writes, syncs, bytesRead, bytesWritten atomic.Uint64
	_                                             [24]byte
}

func (t *traffic) count(r *iochannel.Request) {
	switch r.Op {
	case iochannel.Read:
		t.reads.Add(1)
		t.bytesRead.Add(uint64(r.Len()))
	case iochannel.Write, iochannel.WriteSync:
		t.writes.Add(1)
		t.bytesWritten.Add(uint64(r.Len()))
	}
	if r.Op == iochannel.Sync || r.Op == iochannel.WriteSync {
		t.syncs.Add(1)
	}
}

// MemberStats counts the requests to one member since the array was opened.
type MemberStats struct {
	Name                    string
	SizeBytes               int64 // the part of the device that the array uses
	Reads, Writes, Syncs    uint64
	BytesRead, BytesWritten uint64
}

// Stats returns the members' counters, in stripe order.
func (a *Array) Stats() []MemberStats {
	stats := make([]MemberStats, len(a.members))
	for i := range stats {
		s := &stats[i]
		s.Name, s.SizeBytes = a.members[i].device.Name(), memberBytes(a.Size(), len(a.members))
		for _, shard := range a.traffic {
			t := &shard[i]
			s.Reads += t.reads.Load()
			s.Writes += t.writes.Load()
			s.Syncs += t.syncs.Load()
			s.BytesRead += t.bytesRead.Load()
			s.BytesWritten += t.bytesWritten.Load()
		}
	}
	return stats
}
