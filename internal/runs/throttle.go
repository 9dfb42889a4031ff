package runs

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/scheduler"
)

// Writers pay for each byte with a delay that grows with the cube of the
// pressure. So they settle at the rate that merges can keep up with, whatever the
// device, and are never stopped.
const (
	slowingPressure   = 0.75
	nanosPerByte      = 1.5 // at a pressure of 1
	mostNanosPerByte  = 1000
	mostDelay         = time.Second // that one commit adds
	leastSleep        = time.Millisecond
	hopelessPressure  = 4 // from which a failure of the merges fails commits too
	memtableAllowance = 1.25
)

// A throttle is a clock that runs ahead of time by the delays that are yet to be served.
type throttle struct {
	mu     spin.Mutex
	until  time.Time
	served atomic.Int64
}

func (th *throttle) total() time.Duration { return time.Duration(th.served.Load()) }

// charge adds a delay, and returns when those before it end.
func (th *throttle) charge(delay time.Duration) time.Time {
	th.mu.Lock()
	defer th.mu.Unlock()
	if now := time.Now(); th.until.Before(now) {
		th.until = now
	}
	th.until = th.until.Add(delay)
	return th.until.Add(-delay)
}

// pressure is that of the merges, or of the memtables that wait for their flush.
func (t *Tree) pressure() float64 {
	return max(t.shape.Load().backlog.Pressure, 3*(t.unflushed()-memtableAllowance))
}

// unflushed returns how many full memtables all those of the tree come to.
func (t *Tree) unflushed() (sum float64) {
	for _, m := range t.shape.Load().memtables {
		sum += t.fullness(m)
	}
	return sum
}

// admit delays a commit.
func (t *Tree) admit(w *scheduler.Waiter, changes *writeset.Set) error {
	p := t.pressure()
	if f := t.failure.Load(); f != nil {
		t.retry(f)
		if p >= hopelessPressure && !changes.OnlyDeletes() {
			return fmt.Errorf("the table cannot take more until its merges succeed: %w", f.err)
		}
		return nil
	}
	if p < slowingPressure {
		return nil
	}
	bytes := float64(changes.Bytes() + entryOverheadBytes*int64(changes.Len()))
	until := t.throttle.charge(min(time.Duration(bytes*min(nanosPerByte*p*p*p, mostNanosPerByte)), mostDelay))
	began := time.Now()
	if until.Sub(began) < leastSleep {
		return nil
	}
	for wait := until.Sub(began); wait > 0; wait = time.Until(until) {
		w.Sleep(min(wait, 20*time.Millisecond))
		if t.pressure() < slowingPressure || !t.working() || t.crew.Closing() {
			t.throttle.forgive()
			break
		}
	}
	t.throttle.served.Add(int64(time.Since(began)))
	return nil
}

func (th *throttle) forgive() {
	th.mu.Lock()
	defer th.mu.Unlock()
	th.until = time.Time{}
}
