package tpcc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// A Kind is one of the five transactions, numbered from 0 to NumKinds-1.
type Kind uint8

// The transactions.
const (
	NewOrder Kind = iota
	Payment
	OrderStatus
	Delivery
	StockLevel

	NumKinds
)

var kinds = [NumKinds]struct {
	name    string
	percent int
	writes  bool
}{
	NewOrder:    {"new_order", 45, true},
	Payment:     {"payment", 43, true},
	OrderStatus: {"order_status", 4, false},
	Delivery:    {"delivery", 4, true},
	StockLevel:  {"stock_level", 4, false},
}

// String returns the transaction's name, such as "new_order".
func (k Kind) String() string {
	if k >= NumKinds {
		return "kind " + strconv.Itoa(int(k))
	}
	return kinds[k].name
}

// A Result describes a completed transaction.
type Result struct {
	Kind       Kind
	Retries    int  // attempts that the store discarded
	RolledBack bool // a New-Order that named an unused item, as 1% do; it counts as completed
}

// TerminalOptions tell a workload's terminals apart.
type TerminalOptions struct {
	// Number counts terminals from 0. They take the warehouses in turn as their home.
	Number int
	// Roam picks a new home warehouse, uniformly, for each transaction.
	Roam bool
	// Seed and Number determine the terminal's input.
	Seed uint64
}

// A Terminal issues one transaction after another. It is not safe for concurrent
// use. It never blocks except inside its Session.
type Terminal struct {
	desk
	session  Session
	roam     bool
	profiles [NumKinds]profile

	running  profile
	attempts int
	body     func(Tx) error // runAttempt, bound once
}

// A profile is one kind of transaction, with its input, output and buffers.
type profile interface {
	// choose draws the input. It is not repeated after a conflict.
	choose()
	// execute makes one attempt.
	execute() error
}

// A desk is what a terminal's five profiles share.
type desk struct {
	attempt
	workload   *Workload
	random     *random
	home       district // d is the district that Stock-Level watches
	warehouses []int    // those that the input names, in order
	key, end   key
	batch      keyBatch
}

// Terminal returns a terminal that runs its transactions in s, which is the
// workload's store or a session on it.
func (w *Workload) Terminal(s Session, opts TerminalOptions) *Terminal {
	number, warehouses := uint(opts.Number), uint(w.Warehouses())
	t := &Terminal{session: s, roam: opts.Roam, desk: desk{
		workload: w,
		random:   newRandom(opts.Seed, uint64(NumTables)<<32+uint64(number)),
		home:     district{int(number%warehouses) + 1, int(number/warehouses%districtsPerWarehouse) + 1},
		key:      newKey(),
		end:      newKey(),
	}}
	t.profiles = [NumKinds]profile{
		NewOrder:    &newOrder{desk: &t.desk},
		Payment:     newPayment(&t.desk),
		OrderStatus: newOrderStatus(&t.desk),
		Delivery:    newDelivery(&t.desk),
		StockLevel:  newStockLevel(&t.desk),
	}
	t.body = t.runAttempt
	return t
}

// Run draws a transaction from the mix, and runs it to completion.
func (t *Terminal) Run(ctx context.Context) (Result, error) {
	kind := Kind(0)
	for n := t.random.between(1, 100); n > kinds[kind].percent; kind++ {
		n -= kinds[kind].percent
	}
	t.choose(kind)
	return t.execute(ctx, kind)
}

func (t *Terminal) choose(kind Kind) {
	if t.roam {
		t.home = district{t.random.between(1, t.workload.Warehouses()), t.random.between(1, districtsPerWarehouse)}
	}
	t.warehouses = append(t.warehouses[:0], t.home.w)
	t.profiles[kind].choose()
}

func (t *Terminal) execute(ctx context.Context, kind Kind) (Result, error) {
	t.running, t.attempts = t.profiles[kind], 0
	var err error
	if kinds[kind].writes {
		err = t.session.Update(ctx, t.warehouses, t.body)
	} else {
		err = t.session.View(ctx, t.warehouses, t.body)
	}
	result := Result{Kind: kind, Retries: max(t.attempts-1, 0), RolledBack: errors.Is(err, errUnusedItem)}
	if err != nil && !result.RolledBack {
		return result, fmt.Errorf("tpcc: %v in warehouse %d: %w", kind, t.home.w, err)
	}
	if d, ok := t.running.(*delivery); ok {
		d.committed()
	}
	return result, nil
}

func (t *Terminal) runAttempt(tx Tx) error {
	t.attempts++
	t.begin(tx)
	return t.running.execute()
}

// anyDistrict draws one of a warehouse's districts.
func (k *desk) anyDistrict(w int) district {
	return district{w, k.random.between(1, districtsPerWarehouse)}
}

// maybeRemote returns the home warehouse or, in the given percentage of calls,
// another one if there is any.
func (k *desk) maybeRemote(percent int) int {
	if k.workload.Warehouses() == 1 || !k.random.percent(percent) {
		return k.home.w
	}
	w := k.random.between(1, k.workload.Warehouses()-1)
	if w >= k.home.w {
		w++
	}
	if i, listed := slices.BinarySearch(k.warehouses, w); !listed {
		k.warehouses = slices.Insert(k.warehouses, i, w)
	}
	return w
}
