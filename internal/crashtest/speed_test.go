package crashtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

// withSpeedTier names the members of a speed tier in the rig's options.
func (r *rig) withSpeedTier(members int) *rig {
	r.speedDevices = nil
	for i := range members {
		r.speedDevices = append(r.speedDevices, filepath.Join(r.dir, fmt.Sprint("speed", i)))
	}
	return r
}

func (r *rig) onSpeedTier(op simdisk.Op) bool { return slices.Contains(r.speedDevices, op.Member) }

// withAndWithoutTables runs a test on a B-tree, which keeps only the log on the speed tier, and on the next layout.
func withAndWithoutTables(t *testing.T, test func(*testing.T, variant)) {
	t.Parallel()
	for _, l := range layouts[:min(2, len(layouts))] {
		t.Run(l.Layout.String(), func(t *testing.T) {
			t.Parallel()
			test(t, variant{l, 1})
		})
	}
}

// sample is stride for sweeps whose trials are dear.
func (r *rig) sample() int {
	if soaking() {
		return 1
	}
	return r.stride() + r.random.IntN(5)
}

// onBTree returns a rig for what does not depend on the layout.
func onBTree(t *testing.T, speedMembers int) *rig {
	t.Parallel()
	return newRig(t, variant{layouts[0], 1}).withSpeedTier(speedMembers)
}

func TestPowerCutsLoseNothingWithASpeedTier(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		t.Parallel()
		for _, noSync := range []bool{false, true} {
			r := newRig(t, v)
			r.withSpeedTier(1 + r.random.IntN(2))
			r.noSync = noSync
			o := outage{workload: newWorkload(r)}
			// The tier is by turns roomy, nearly full, and unable to grow at all.
			o.prepare = func() {
				r.speedLevels = []int{0, 0, 1, 9, engine.SpeedLogOnly}[r.random.IntN(5)]
				r.disk.Limit(r.speedDevices[0], []int64{math.MaxInt64, math.MaxInt64, 3 << 20, 0}[r.random.IntN(4)])
			}
			must(t, o.repeat(max(2, v.scaled(40, 4000)/2)))
			t.Logf("%d power cuts: %v", o.cuts, o.during)
		}
	})
}

func TestPowerCutsExposeAnIgnoredSyncOfTheSpeedTiersLog(t *testing.T) {
	r := onBTree(t, 1)
	o := outage{workload: newWorkload(r), ignoredSyncs: func(op simdisk.Op) bool { return r.onSpeedTier(op) && writesLog(op) }}
	if o.repeat(maxTrials) == nil {
		t.Fatalf("%d power cuts revealed nothing", maxTrials)
	}
}

// cutPastTheCommitPoint gives a fault to some of the speed tier's operations, and
// cuts the power once a superblock that counts on a write to that tier is durable.
func (r *rig) cutPastTheCommitPoint(ignored func(simdisk.Op) bool, fault simdisk.Fault) {
	written, labelWrites := false, 0
	r.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if !r.onSpeedTier(op) {
			if written && writesLabel(op) {
				labelWrites++
			}
			return simdisk.None
		}
		if written = written || op.Kind == simdisk.Write; labelWrites >= 2 {
			return simdisk.PowerCut
		}
		if ignored(op) {
			return fault
		}
		return simdisk.None
	})
}

func TestACutPastTheCommitPointExposesAnIgnoredSyncOfTheSpeedTier(t *testing.T) {
	withAndWithoutTables(t, func(t *testing.T, v variant) {
		for name, ignored := range map[string]func(simdisk.Op) bool{"before the labels": isSync, "of the labels": writesLabel} {
			t.Run(name, func(t *testing.T) {
				base := newRig(t, v).withSpeedTier(1)
				base.speedLevels = 9
				holds := base.stock()
				exposes(t, func(fault simdisk.Fault) error {
					c := newClerk(base.clone(), holds)
					c.put(1, 10)
					c.cutPastTheCommitPoint(ignored, fault)
					if c.compact(); !errors.Is(c.err, simdisk.ErrPowerCut) { // it writes tables, and a segment of log
						t.Fatalf("Compact returned %v", c.err)
					}
					c.crash(c.db)
					return c.verify()
				})
			})
		}
	})
}

func TestACutAtEachStepOfAddingASpeedTierLosesNothing(t *testing.T) {
	base := onBTree(t, 0)
	for n, cut := 0, true; cut; n += base.sample() {
		r := base.blank(1)
		holds := contents{mainTable: randomEntries(r.random, 20, 300)}
		r.create(holds)
		c := newClerk(r, holds)
		if c.put(1, 100); n%2 == 0 {
			c.close()
		}
		must(t, c.err)
		r.crash(c.db)

		r.withSpeedTier(2).disk.Intercept(nth(n, changesDisk, simdisk.PowerCut))
		db, _ := r.open()
		cut = r.disk.Off()
		r.crash(db)
		if r.random.IntN(2) == 0 { // with the tier or without, as the superblock has it
			r.withSpeedTier(0).expect(c.acked)
		}
		c = newClerk(r.withSpeedTier(2), c.acked)
		c.put(2, 100)
		must(t, c.err)
		if log := c.db.Stats().Log; log.SpeedBytes != log.SizeBytes {
			t.Fatalf("after a cut at operation %d, the log has not moved: %+v", n, log)
		}
		r.crash(c.db)
		r.withSpeedTier(0).expect(c.acked)
	}
}

func TestAFailedSyncWhileAddingASpeedTierLosesNothing(t *testing.T) {
	base := onBTree(t, 0)
	for n, failed := 0, true; failed; n++ {
		r := base.blank(1)
		holds := contents{mainTable: randomEntries(r.random, 20, 300)}
		r.create(holds)
		r.withSpeedTier(1).disk.Intercept(nth(n, isSync, simdisk.Fail))
		db, err := r.open()
		failed = err != nil
		r.crash(db)
		r.expect(holds)
	}
}

func TestACutAtEachStepOfCreationOrRestoreWithASpeedTierCanBeMadeGood(t *testing.T) {
	source := onBTree(t, 0)
	holds := contents{mainTable: randomEntries(source.random, 20, 300)}
	source.create(holds)
	var backup bytes.Buffer
	db := source.mustOpen()
	must(t, errors.Join(db.Backup(context.Background(), &backup), db.Close()))
	for n, cut := 0, true; cut; n += source.sample() {
		created, restored := source.blank(1).withSpeedTier(1), source.blank(1).withSpeedTier(1)
		created.disk.Intercept(nth(n, changesDisk, simdisk.PowerCut))
		db, _ := created.open()
		created.crash(db)
		created.expect(contents{})

		restored.disk.Intercept(nth(n, changesDisk, simdisk.PowerCut))
		cut = restored.restore(backup.Bytes()) != nil
		if restored.crash(nil); cut {
			must(t, restored.restore(backup.Bytes()))
		}
		restored.withSpeedTier(0).expect(holds)
	}
}

func TestAnOutdatedMemberOfEitherTierIsNamed(t *testing.T) {
	r := onBTree(t, 1)
	holds := r.stock()
	earlier := r.clone()
	c := newClerk(r, holds) // just one superblock later
	c.put(1, 10)
	must(t, c.err)
	r.crash(c.db)
	fork := earlier.clone()
	fork.crash(fork.mustOpen())
	for _, test := range []struct {
		member string
		from   *rig
	}{{r.speedDevices[0], earlier}, {r.devices[0], earlier}, {r.devices[0], fork}} {
		mixed := r.clone()
		mixed.disk.Transplant(test.member, test.from.disk)
		_, err := mixed.open()
		if must(t, namesPlace(err, test.member, 0)); !strings.Contains(err.Error(), "outdated") {
			t.Errorf("the error does not say what is wrong: %v", err)
		}
	}
	r.expect(c.acked)
}

func TestTheLogSpillsFromAFullSpeedTierAndReturns(t *testing.T) {
	r := onBTree(t, 1)
	r.setup.LogLimitBytes = 16 << 20
	r.disk.Limit(r.speedDevices[0], 2<<20)
	c := newClerk(r, r.stock())
	for i := range 15 {
		c.put(i, 200<<10)
	}
	must(t, c.err)
	if log := c.db.Stats().Log; log.SpeedBytes == 0 || log.ActiveBytes <= log.SpeedBytes {
		t.Fatalf("the log does not span both tiers: %+v", log)
	}
	r.crash(c.db)
	db := r.mustOpen()
	if log := db.Stats().Log; log.SpeedBytes != log.SizeBytes {
		t.Errorf("the log has not returned: %+v", log)
	}
	must(t, db.Close())
	r.expect(c.acked)
}
