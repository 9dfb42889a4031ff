package raid0

import (
	"github.com/nandudb/nandu/internal/link"
	"github.com/nandudb/nandu/iochannel"
)

// An Op is one transfer to or from consecutive bytes of an array, or a sync of
// all its members. It is split at stripe edges, and its parts are issued
// together. An Op that is used again allocates nothing; it must not be copied.
type Op struct {
	Kind   iochannel.Op
	Array  *Array
	Offset int64
	Bufs   [][]byte // as for iochannel.Request
	// Done is called, after Push, when every part has ended.
	Done func(*Op)
	// Err is the first failure among the parts.
	Err error

	listed               //nolint:unused // the scheduler reaches it through link.Next
	labels   []labelSite // if set, where each of Bufs goes
	parts    []iochannel.Request
	pending  int
	channel  *iochannel.Channel
	shard    int
	partDone func(*iochannel.Request)
}

// listed lets the scheduler chain the Ops that it hands to a worker.
type listed = link.To[Op] //nolint:unused // as for the field

// A labelSite is the place of one copy of one member's label.
type labelSite struct{ member, copy int }

// Set describes a transfer of one buffer.
func (op *Op) Set(kind iochannel.Op, a *Array, offset int64, buf []byte) {
	op.Kind, op.Array, op.Offset, op.Bufs = kind, a, offset, append(op.Bufs[:0], buf)
}

// Push queues the parts on a channel. Threads should differ in their shard,
// which picks the counters to add to.
func (op *Op) Push(c *iochannel.Channel, shard int) {
	if op.partDone == nil {
		op.partDone = op.finishPart
	}
	op.channel, op.shard = c, shard
	op.split(shard)
	op.pending = len(op.parts)
	for i := range op.parts {
		op.parts[i].Done = op.partDone
		c.Push(&op.parts[i])
	}
}

// Route returns what op was last pushed with, so that its Done can push another there.
func (op *Op) Route() (c *iochannel.Channel, shard int) { return op.channel, op.shard }

// Run carries out the parts one after another on the calling goroutine. It does not call Done.
func (op *Op) Run(shard int) error {
	op.split(shard)
	for i := 0; i < len(op.parts) && op.Err == nil; i++ {
		op.Err = op.parts[i].Run()
	}
	return op.Err
}

func (op *Op) finishPart(r *iochannel.Request) {
	if op.Err == nil {
		op.Err = r.Err
	}
	if op.pending--; op.pending == 0 {
		op.Done(op)
	}
}

func (op *Op) split(shard int) {
	op.parts, op.Err = op.parts[:0], nil
	a := op.Array
	counters := a.traffic[shard%trafficShards]
	switch {
	case op.Kind == iochannel.Sync:
		for i := range a.members {
			counters[i].count(op.addPart(i, 0))
		}
	case op.labels != nil:
		for i, site := range op.labels {
			part := op.addPart(site.member, int64(site.copy)*labelSpacing)
			part.Bufs = append(part.Bufs, op.Bufs[i])
			counters[site.member].count(part)
		}
	case len(a.members) == 1:
		part := op.addPart(0, headerBytes+op.Offset)
		part.Bufs = append(part.Bufs, op.Bufs...)
		counters[0].count(part)
	default:
		op.splitAtStripes(counters)
	}
}

func (op *Op) splitAtStripes(counters []traffic) {
	offset, buf, rest := op.Offset, op.Bufs[0], op.Bufs[1:]
	for len(buf) > 0 {
		member, deviceOffset := op.Array.locate(offset)
		part := op.addPart(member, deviceOffset)
		for room := int(stripeBytes - offset%stripeBytes); room > 0 && len(buf) > 0; {
			n := min(room, len(buf))
			part.Bufs = append(part.Bufs, buf[:n])
			offset, room, buf = offset+int64(n), room-n, buf[n:]
			if len(buf) == 0 && len(rest) > 0 {
				buf, rest = rest[0], rest[1:]
			}
		}
		counters[member].count(part)
	}
}

// addPart appends a request without buffers, reusing the memory of an earlier one.
func (op *Op) addPart(member int, offset int64) *iochannel.Request {
	if n := len(op.parts); n < cap(op.parts) {
		op.parts = op.parts[:n+1]
	} else {
		op.parts = append(op.parts, iochannel.Request{})
	}
	part := &op.parts[len(op.parts)-1]
	part.Op, part.Device, part.Offset, part.Bufs = op.Kind, op.Array.members[member].device, offset, part.Bufs[:0]
	return part
}
