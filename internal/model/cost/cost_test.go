package cost

import (
	"math"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model/device"
)

// drive costs the same at any concurrency.
func drive(setupMicros, pageMicros float64) *device.Profile {
	constant := func(micros float64) device.Rational {
		return device.Rational{Numerator: []float64{micros}, Denominator: []float64{1}}
	}
	m := device.MQSSD{Setup: constant(setupMicros), Page: constant(pageMicros), Steps: []device.Step{{Concurrency: 1}}}
	return &device.Profile{Models: device.Models{MQSSD: device.Fitted[device.MQSSD]{Read: m, Write: m}}}
}

var (
	disk = drive(8000, 30)
	ssd  = drive(10, 2)
)

// tenTimesMemory has a gigabyte of data.
func tenTimesMemory() Workload {
	return Workload{Keys: 8e6, ItemBytes: 128, CacheBytes: 100 << 20, Concurrency: 64, Cores: 16}
}

func predict(t *testing.T, profile *device.Profile, w Workload, o engine.TableOptions) Prediction {
	t.Helper()
	p, err := Predict(profile, w, Design{TableOptions: o})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestABTreeLookupReadsWhatTheCacheLacks(t *testing.T) {
	w := tenTimesMemory()
	uniform := predict(t, disk, w, engine.TableOptions{}).Lookup
	if uniform.PageReads < 0.9 || uniform.PageReads > 0.95 || math.Abs(uniform.Micros-8030*uniform.PageReads) > 1 {
		t.Errorf("uniform: %+v", uniform)
	}
	w.Skew = 0.99
	if reads := predict(t, disk, w, engine.TableOptions{}).Lookup.PageReads; reads < 0.3 || reads > 0.55 {
		t.Errorf("at skew 0.99, %v reads", reads)
	}
	w.CacheBytes = 2 << 30
	if reads := predict(t, disk, w, engine.TableOptions{}).Lookup.PageReads; reads > 1e-6 {
		t.Errorf("with all in memory, %v reads", reads)
	}
}

func TestOneClientWaitsForDeviceAndProcessorInTurn(t *testing.T) {
	w := tenTimesMemory()
	w.Concurrency = 1
	if c := predict(t, ssd, w, engine.TableOptions{}).Lookup; math.Abs(c.Micros-c.DeviceMicros-c.CPUMicros) > 1e-9 {
		t.Errorf("%+v", c)
	}
}

func TestTheLayoutsTradeWritesForReads(t *testing.T) {
	at := func(layout engine.Layout, fanout int) Prediction {
		return predict(t, ssd, tenTimesMemory(), engine.TableOptions{Layout: layout, Fanout: fanout})
	}
	btree, single, leveled, samt, bepsilon := at(engine.BTree, 0), at(engine.SingleLevel, 0), at(engine.Leveled, 0), at(engine.SAMT, 0), at(engine.BEpsilon, 0)
	if !(samt.WA < leveled.WA && leveled.WA < btree.WA && btree.WA < single.WA && bepsilon.WA < btree.WA/2) {
		t.Errorf("samt writes %v, leveled %v, bepsilon %v, btree %v and single-level %v", samt.WA, leveled.WA, bepsilon.WA, btree.WA, single.WA)
	}
	if narrow := at(engine.Leveled, 2); !(single.Scan.Micros < leveled.Scan.Micros && leveled.Scan.Micros < narrow.Scan.Micros) {
		t.Errorf("scans take %v in one level, %v at fanout 10 and %v at 2", single.Scan.Micros, leveled.Scan.Micros, narrow.Scan.Micros)
	}
	if leveled.Lookup.PageReads > 1.1 || bepsilon.Lookup.PageReads < 1.1 {
		t.Errorf("a lookup reads %v pages with filters and %v without", leveled.Lookup.PageReads, bepsilon.Lookup.PageReads)
	}
}

func TestAdviceFollowsTheDeviceAndTheMix(t *testing.T) {
	first := func(profile *device.Profile, mix Mix) Design {
		w := tenTimesMemory()
		w.Mix = mix
		choices, err := Advise(profile, w)
		if err != nil {
			t.Fatal(err)
		}
		return choices[0].Design
	}
	if d := first(ssd, Mix{Lookups: 1}); d.Layout != engine.BTree || d.PageBytes != 4<<10 {
		t.Errorf("for lookups: %v", d)
	}
	if d := first(ssd, Mix{Inserts: 1}); d.Layout == engine.BTree || d.Layout == engine.SingleLevel {
		t.Errorf("for inserts: %v", d)
	}
	// One run saves a scan the most seeks, and costs an insert the most transfer.
	mix := Mix{Inserts: 10, Scans: 1}
	if onDisk, onSlowBus := first(disk, mix), first(drive(1, 30), mix); onDisk.Layout != engine.SingleLevel || onSlowBus.Layout == engine.SingleLevel {
		t.Errorf("%v where seeks are dear, and %v where bytes are", onDisk, onSlowBus)
	}
}

func TestExtremeWorkloadsHaveFiniteCosts(t *testing.T) {
	for _, w := range []Workload{
		{Keys: 1, ItemBytes: 1, CacheBytes: 8 << 20},
		{Keys: 1e15, ItemBytes: 1000, CacheBytes: 8 << 20, ScanItems: 1e15},
		{Keys: 1000, ItemBytes: 256 << 20, CacheBytes: 8 << 20, ScanItems: 1},
		{Keys: 1000, ItemBytes: 100, CacheBytes: 1 << 50, Skew: 10},
	} {
		w.Concurrency, w.Mix = 1, Mix{1, 1, 1}
		choices, err := Advise(ssd, w)
		if err != nil {
			t.Fatalf("%+v: %v", w, err)
		}
		for _, c := range choices {
			for _, x := range []float64{c.Insert.Micros, c.Lookup.Micros, c.Scan.Micros, c.Mix.Micros, c.WA} {
				if !(x > 0) || math.IsInf(x, 0) {
					t.Fatalf("%+v, %v: %+v", w, c.Design, c.Prediction)
				}
			}
		}
	}
}

func TestImpossibleDesignsAreRefusedByName(t *testing.T) {
	for want, d := range map[string]Design{
		"--page-bytes": {PageBytes: 6000},
		"--node-bytes": {TableOptions: engine.TableOptions{Layout: engine.BEpsilon, NodeBytes: 1}},
		"--fanout":     {TableOptions: engine.TableOptions{Fanout: 4}},
	} {
		if _, err := Predict(ssd, tenTimesMemory(), d); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a mention of %s", err, want)
		}
	}
}
