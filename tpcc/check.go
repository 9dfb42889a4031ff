package tpcc

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
)

// numConditions is the number of consistency conditions in clause 3.3.2.
const numConditions = 12

// A Violation is a consistency condition that does not hold.
type Violation struct {
	Condition int    `json:"condition"` // 1 to 12, as in clause 3.3.2
	Count     int    `json:"count"`     // places where it fails
	Example   string `json:"example"`   // one of them
}

// String describes the violation in one line.
func (v Violation) String() string {
	if v.Count > 1 {
		return fmt.Sprintf("condition %d: %s (and %d more)", v.Condition, v.Example, v.Count-1)
	}
	return fmt.Sprintf("condition %d: %s", v.Condition, v.Example)
}

// Check verifies consistency conditions 1 to 12 of clause 3.3.2, and returns those
// that fail, in order. Condition 11 allows for the deliveries made since loading.
// An error means that the data could not be read, or that a row which the
// conditions start from is absent or malformed.
//
// No terminal may run meanwhile: warehouses are read in parallel, each in a
// transaction of its own. Check needs 8 bytes of memory per customer.
func (w *Workload) Check(ctx context.Context) ([]Violation, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	f := &findings{
		manifest:    w.manifest,
		unexplained: make([]atomic.Int64, w.Warehouses()*districtsPerWarehouse*w.manifest.customers),
	}
	var taken atomic.Int64
	var auditors sync.WaitGroup
	// More auditors than processors, because they wait for the disk.
	for range min(4*runtime.GOMAXPROCS(0), w.Warehouses()) {
		auditors.Go(func() {
			a := newAuditor(f)
			for ctx.Err() == nil {
				n := int(taken.Add(1))
				if n > w.Warehouses() {
					return
				}
				if err := w.store.View(ctx, []int{n}, func(tx Tx) error { return a.warehouse(tx, n) }); err != nil {
					fail(fmt.Errorf("tpcc: checking warehouse %d: %w", n, err))
				}
			}
		})
	}
	auditors.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return f.conclude(), nil
}

// findings are what the auditors share.
type findings struct {
	manifest

	// unexplained is, for each customer, C_BALANCE less deliveries plus payments.
	// Payments may be filed in any warehouse, so condition 10, that this is zero,
	// can be judged only when all have been read.
	unexplained []atomic.Int64

	mu         sync.Mutex
	violations [numConditions]Violation
}

func (f *findings) hasCustomer(d district, c int) bool {
	return d.w >= 1 && d.w <= f.warehouses && d.d >= 1 && d.d <= districtsPerWarehouse && c >= 1 && c <= f.customers
}

func (f *findings) unexplainedOf(d district, c int) *atomic.Int64 {
	return &f.unexplained[d.index()*f.customers+c-1]
}

// violated records a failure in a district or, if its number is 0, a warehouse.
func (f *findings) violated(condition int, d district, format string, args ...any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	v := &f.violations[condition-1]
	if v.Count++; v.Count > 1 {
		return
	}
	place := fmt.Sprintf("warehouse %d", d.w)
	if d.d != 0 {
		place += fmt.Sprintf(", district %d", d.d)
	}
	v.Condition, v.Example = condition, place+": "+fmt.Sprintf(format, args...)
}

func (f *findings) conclude() []Violation {
	for i := range f.unexplained {
		if cents := f.unexplained[i].Load(); cents != 0 {
			n := i / f.customers
			f.violated(10, district{n/districtsPerWarehouse + 1, n%districtsPerWarehouse + 1},
				"C_BALANCE of customer %d is %d cents off its deliveries less its payments", i%f.customers+1, cents)
		}
	}
	var found []Violation
	for _, v := range f.violations {
		if v.Count > 0 {
			found = append(found, v)
		}
	}
	return found
}
