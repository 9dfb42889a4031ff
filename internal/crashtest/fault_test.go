package crashtest

import (
	"context"
	"errors"
	"testing"

	"github.com/nandudb/nandu/internal/simdisk"
)

// stride returns how far a sweep over operations moves on. It skips none
// on one member or in a soak. On a wide array, most differ only in their member.
func (r *rig) stride() int {
	switch {
	case soaking():
		return 1
	case r.hurried():
		return 1 + r.random.IntN(24)
	}
	return 1 + r.random.IntN(len(r.devices))
}

// eachInTurn runs trial on one clone of r after another, with a fault at a later
// operation each time, until a trial ends before that.
func (r *rig) eachInTurn(match func(simdisk.Op) bool, fault simdisk.Fault, trial func(*rig) error) {
	r.t.Helper()
	for n := 0; ; n += r.stride() {
		twin, choose := r.clone(), nth(n, match, fault)
		var hit *simdisk.Op
		twin.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
			chosen := choose(op)
			if chosen != simdisk.None {
				hit = &op
			}
			return chosen
		})
		if err := trial(twin); err != nil {
			r.t.Fatalf("with a fault at operation %d (%v): %v", n, hit, err)
		}
		if hit == nil && n == 0 {
			r.t.Fatal("there was no operation to fail")
		} else if hit == nil {
			return
		}
	}
}

// injected returns an error unless err is nil or comes from the simulated disk.
func injected(err error) error {
	if errors.Is(err, simdisk.ErrInjected) {
		return nil
	}
	return err
}

func TestAnyFailedWriteOrSyncLeavesAllAcknowledgedCommits(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		holds := base.stock()
		base.eachInTurn(changesDisk, simdisk.Fail, func(r *rig) error {
			c := newClerk(r, holds)
			c.tour()
			c.close()
			r.disk.Intercept(nil)
			found, err := r.inspect()
			if err = errors.Join(injected(c.err), err); err != nil {
				return err
			}
			// What reopening has shown must not rest on writes that the failure left unsynced.
			r.crash(nil)
			again, err := r.inspect()
			return errors.Join(err, c.judge(found), found.compare(again))
		})
	})
}

func TestAnyFailedReadLeavesAllAcknowledgedCommits(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		holds := base.stock()
		base.eachInTurn(isRead, simdisk.Fail, func(r *rig) error {
			c := newClerk(r, holds)
			c.tour()
			c.close()
			r.disk.Intercept(nil)
			return errors.Join(injected(c.err), c.verify())
		})
	})
}

func TestAFailedReadFailsRecoveryAndTheNextRecoversAll(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		c := newClerk(base, base.stock())
		c.tour()
		must(t, c.err)
		base.crash(c.db)
		failures := 0
		base.eachInTurn(isRead, simdisk.Fail, func(r *rig) error {
			db, openErr := r.open()
			if r.disk.Intercept(nil); openErr != nil {
				failures++
			} else if err := db.Close(); err != nil { // it was a read ahead, and was made again
				return err
			}
			found, err := r.inspect()
			return errors.Join(injected(openErr), err, c.acked.compare(found))
		})
		if failures == 0 {
			t.Error("no open failed")
		}
	})
}

func TestAfterAFailedSyncNothingIsWrittenUntilReopening(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		holds := base.stock()
		for name, match := range map[string]func(simdisk.Op) bool{
			"log":    writesLog,
			"sync":   isSync,
			"labels": writesLabel,
		} {
			r := base.clone()
			c := newClerk(r, holds)
			must(t, c.err)
			table, err := c.db.Table(mainTable, nil)
			must(t, err)
			r.disk.Intercept(nth(0, match, simdisk.Fail))
			c.put(1, 10)
			c.checkpoint()

			stop := r.watch(changesDisk)
			_, createErr := r.table(c.db, "another")
			for i, err := range []error{
				c.err, createErr, table.Put([]byte("late"), nil), table.Delete([]byte(numberedKey(3))), c.db.DropTable(mainTable),
				c.db.Checkpoint(context.Background()), c.db.Compact(context.Background()),
			} {
				if !errors.Is(err, simdisk.ErrInjected) {
					t.Errorf("%s: call %d returned %v", name, i, err)
				}
			}
			found, err := readAll(c.db)
			must(t, errors.Join(err, c.acked.compare(found)))
			if err := c.db.Close(); !errors.Is(err, simdisk.ErrInjected) {
				t.Errorf("%s: Close returned %v", name, err)
			}
			if ops := stop(); len(ops) > 0 {
				t.Errorf("%s: the failure was followed by %v", name, ops)
			}
			must(t, c.verify())
		}
	})
}

func TestShortTransfersAreCompleted(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		short := func(simdisk.Op) simdisk.Fault { return simdisk.Short }
		r.disk.Intercept(short)
		c := newClerk(r, r.stock())
		c.tour()
		must(t, c.err)
		r.crash(c.db)
		r.disk.Intercept(short)
		r.expect(c.acked)
	})
}
