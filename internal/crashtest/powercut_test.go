package crashtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/layouttest"
	"github.com/nandudb/nandu/internal/simdisk"
)

func TestPowerCutsLoseNothingThatWasPromised(t *testing.T) {
	cut := func(t *testing.T, v variant) {
		// Shares of the total, which the two widths of array split.
		for mode, fifths := range map[string]int{"synced": 3, "nosync": 2} {
			t.Run(mode, func(t *testing.T) {
				t.Parallel()
				r := newRig(t, v)
				r.noSync = mode == "nosync"
				o := outage{workload: newWorkload(r)}
				must(t, o.repeat(v.scaled(500, 50_000)*fifths/5/2))
				t.Logf("%d power cuts: %v", o.cuts, o.during)
			})
		}
	}
	onLayouts(t, layouts, func(t *testing.T, v variant) { v.eachWidth(t, cut) })
}

func TestPowerCutsLoseNothingOfTransactionsThatSpanLayouts(t *testing.T) {
	t.Parallel()
	for shift := range len(layouts) {
		r := newRig(t, variant{layouts[1], 1})
		r.layoutOf = func(table string) engine.TableOptions {
			return layouts[(layouttest.Turn(table, len(layouts))+shift)%len(layouts)]
		}
		o := outage{workload: newWorkload(r)}
		must(t, o.repeat(r.scaled(40, 2000)))
	}
}

// An outage cuts the power under a workload again and again, and verifies each recovery.
type outage struct {
	*workload
	// ignoredSyncs, if set, picks those that the disk only pretends to carry out.
	ignoredSyncs func(simdisk.Op) bool
	// prepare, if set, is called on each recovered database.
	prepare func()

	cuts   int
	during map[string]int
}

func (o *outage) repeat(cuts int) error {
	o.during = map[string]int{}
	for {
		db, err := o.recoverAndVerify(cuts)
		if err == nil && o.cuts >= cuts {
			return db.Close()
		}
		if err == nil {
			err = o.strike(db)
		}
		if err != nil {
			return fmt.Errorf("after %d power cuts: %w", o.cuts, err)
		}
	}
}

// labelRounds counts the times that one superblock has a member sync and write its labels.
func (r *rig) labelRounds() int { return len(r.devices) + 2*len(r.speedDevices) }

// arm has the power fail within some number of the operations that change the disk; with zero, never.
func (o *outage) arm(within int) {
	cut := nth(o.random.IntN(within+1)-1, changesDisk, simdisk.PowerCut)
	if within > 0 && o.random.IntN(4) == 0 {
		// Labels are a small part of the traffic, and the part on which all else hangs.
		cut = nth(o.random.IntN(4*o.labelRounds()), writesLabel, simdisk.PowerCut)
	}
	o.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if o.ignoredSyncs != nil && o.ignoredSyncs(op) {
			return cmp.Or(cut(op), simdisk.SkipSync)
		}
		return cut(op)
	})
}

// finish makes the cut, unless it has come already, and returns any error that it does not explain.
func (o *outage) finish(db *engine.DB, activity string, errs ...error) error {
	if !o.disk.Off() {
		activity = "rest after " + activity
	}
	o.crash(db)
	o.cuts++
	o.during[activity]++
	for _, err := range errs {
		if err != nil && !errors.Is(err, simdisk.ErrPowerCut) && !o.refused(err) {
			return fmt.Errorf("%s: %w", activity, err)
		}
	}
	return nil
}

// strike works on db until the power fails, and closes it.
func (o *outage) strike(db *engine.DB) error {
	if o.prepare != nil {
		o.prepare()
	}
	labelOps := 3 * o.labelRounds()
	switch dice := o.random.IntN(40); {
	case dice < 4:
		errs := o.run(db, 3)
		o.arm(30 + 2*labelOps)
		return o.finish(nil, "Close", append(errs, o.flush(db.Close))...)
	case dice < 8:
		errs := o.run(db, 3)
		o.arm(60 + 6*labelOps)
		return o.finish(db, "Compact", append(errs, o.flush(func() error { return db.Compact(context.Background()) }))...)
	case dice < 9: // long enough for the log to grow, and to wrap
		o.arm(2000)
		return o.finish(db, "long work", o.run(db, 150)...)
	}
	o.arm(100 + labelOps)
	return o.finish(db, "work", o.run(db, 25)...)
}

// recoverAndVerify opens the database, after more cuts during recovery if maxCuts allows.
func (o *outage) recoverAndVerify(maxCuts int) (*engine.DB, error) {
	o.setup.InlineIO = o.random.IntN(2) == 0
	o.setup.LogLimitBytes = smallLogBytes * (1 + 2*o.random.Int64N(2))
	if o.random.IntN(6) == 0 {
		// This pins the state: recovery must arrive at the very same.
		if err := o.verifyReadOnly(); err != nil {
			return nil, fmt.Errorf("read-only: %w", err)
		}
	}
	for o.cuts < maxCuts && o.random.IntN(4) == 0 {
		o.arm(6 + 4*o.labelRounds())
		db, err := o.open()
		if err := o.finish(db, "recovery", err); err != nil {
			return nil, err
		}
	}
	o.arm(0)
	db, err := o.open()
	if err != nil {
		return nil, err
	}
	if err := o.verifyOpen(db); err != nil {
		o.crash(db)
		return nil, err
	}
	return db, nil
}

func (w *workload) verifyOpen(db *engine.DB) error {
	found, err := readAll(db)
	if err != nil {
		return err
	}
	return cmp.Or(w.verify(found), db.Check(context.Background()))
}

func (w *workload) verifyReadOnly() error {
	var wrote error
	w.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Writes() || op.Kind == simdisk.Resize {
			wrote = fmt.Errorf("it tried a %v", op)
		}
		return simdisk.None
	})
	db, err := w.openReadOnly()
	if err == nil {
		err = errors.Join(w.verifyOpen(db), db.Close())
	}
	w.disk.Intercept(nil)
	return cmp.Or(wrote, err)
}
