package engine_test

import (
	"testing"
	"time"
)

func TestIdleTablesOfRunsNeverWakeThoughASnapshotHoldsUpTheirWork(t *testing.T) {
	inChild(t, func() {
		const keys = 2000
		for _, l := range layouts[1:] {
			r := newRig(t, config{layout: l}.unsynced())
			r.putShuffled(keys)
			r.begin(false)
			r.deleteRange(0, keys/2)
			r.putRecords(keys, 2*keys)
			r.settle()
		}
		// The sleep is the span observed. Work that is still ending may spoil some spans, but not all.
		var switches int64
		for range 20 {
			before := contextSwitches(t)
			time.Sleep(250 * time.Millisecond)
			if switches = contextSwitches(t) - before; switches < 12 && runningThreads() <= 2 {
				return
			}
		}
		t.Errorf("%d context switches while idle, and %d threads running", switches, runningThreads())
	})
}
