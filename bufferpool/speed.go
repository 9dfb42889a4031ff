package bufferpool

import (
	"github.com/nandudb/nandu/internal/placement"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

const (
	// speedRequestBytes bounds a request to the speed tier, so that a log write never queues behind a long one.
	speedRequestBytes = 64 << 10
	// The bulk requests in flight on each member of the speed tier, while commits wait for the log and while none do.
	besideLog, withoutLog = 2, 32
)

// A bulkQueue holds back the merges' and long scans' requests to the speed tier.
// Devices know no priorities, so the log goes first only if their queues are kept short.
type bulkQueue struct {
	members int
	logBusy func() bool

	mu       spin.Mutex
	inFlight int
	waiting  []*raid0.Op
}

func (q *bulkQueue) depth() int {
	if q.logBusy != nil && q.logBusy() {
		return besideLog * q.members
	}
	return withoutLog * q.members
}

// start begins op when its turn comes. Its Done must call ended.
func (q *bulkQueue) start(w *scheduler.Waiter, op *raid0.Op) {
	q.mu.Lock()
	q.waiting = append(q.waiting, op)
	q.mu.Unlock()
	for depth := q.depth(); ; w.Start(op) {
		if op = q.next(depth); op == nil {
			return
		}
	}
}

// ended passes op's place on.
func (q *bulkQueue) ended(op *raid0.Op) {
	channel, shard := op.Route()
	q.mu.Lock()
	q.inFlight--
	q.mu.Unlock()
	for depth := q.depth(); ; op.Push(channel, shard) {
		if op = q.next(depth); op == nil {
			channel.Submit()
			return
		}
	}
}

// next returns the request that has waited longest, if it may start.
func (q *bulkQueue) next(depth int) (op *raid0.Op) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) > 0 && q.inFlight < depth {
		op, q.waiting = q.waiting[0], q.waiting[1:]
		q.inFlight++
	}
	return op
}

// belongsOnSpeedTier reports whether a level's new pages should go to the speed tier just now.
func (p *Pool) belongsOnSpeedTier(level int) bool {
	return p.cfg.Placement != nil && p.cfg.Placement.Choose(level, p.cfg.Space.SpeedRoom()) == placement.Speed
}

// leaseSpeed leases what the speed tier has for a buffer, and returns the number of pages left over.
func (p *Pool) leaseSpeed(b *extentBuffer) (left int, err error) {
	most := speedRequestBytes / p.pageBytes
	for left = len(b.ids); left > 0; {
		extents, err := p.cfg.Space.LeaseSpeed(min(left, most))
		if len(extents) == 0 {
			return left, err
		}
		for _, e := range extents {
			b.extents, left = append(b.extents, e), left-e.Len
		}
	}
	return 0, nil
}

// startExtent begins the write of part of a sorted table, which lies at a slot. Its Done must call endExtent.
func (p *Pool) startExtent(w *scheduler.Waiter, op *raid0.Op, at space.Slot) {
	switch {
	case at.OnSpeedTier():
		p.cfg.Placement.Began(placement.Speed)
		p.bulk.start(w, op)
	case p.cfg.Placement != nil:
		p.cfg.Placement.Began(placement.Capacity)
		fallthrough
	default:
		w.Start(op)
	}
}

func (p *Pool) endExtent(op *raid0.Op, level int) {
	if p.cfg.Placement == nil {
		return
	}
	tier := placement.Capacity
	if op.Array == p.cfg.Space.SpeedArray() {
		tier = placement.Speed
		p.bulk.ended(op)
	}
	p.cfg.Placement.Ended(tier, level, len(op.Bufs[0]))
}
