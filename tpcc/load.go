package tpcc

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// LoadOptions say what Load generates.
type LoadOptions struct {
	Warehouses int
	Seed       uint64 // determines everything but the dates

	// Progress, if set, is told now and then how many bytes of keys and values
	// have been loaded so far, out of about LoadBytes. Calls do not overlap.
	Progress func(loadedBytes int64)
}

// LoadBytes returns the expected size of all keys and values that Load generates.
func LoadBytes(warehouses int) int64 {
	row := func(t Table, parts, valueBytes int) int64 { return int64(parts*keyBytes[t] + valueBytes) }
	const meanLines, meanNamesBytes = (minOrderLines + maxOrderLines) / 2, 24

	perCustomer := row(customerTable, 3, customerNotesBytes+customerBytes+customerTotalsBytes) +
		row(customerNameIndex, 1, meanNamesBytes) + row(historyTable, 1, historyBytes) +
		row(orderTable, 1, orderBytes) + row(orderCustomerIndex, 1, 0) + meanLines*row(orderLineTable, 1, lineBytes)
	customers, items := int64(fullScale.customers), int64(fullScale.items)
	perDistrict := customers*perCustomer + (customers-int64(fullScale.deliveredOrders()))*row(newOrderTable, 1, 0)
	perWarehouse := districtsPerWarehouse*perDistrict + items*row(stockTable, 2, stockBytes+stockTotalsBytes)
	return int64(warehouses)*perWarehouse + items*row(itemTable, 1, itemBytes)
}

// Load fills an empty store with the initial population of clause 4.3.3, all
// tables at once. If it fails or the process dies, Open refuses the store, which
// must be emptied before another Load.
func Load(ctx context.Context, s Store, opts LoadOptions) error {
	return load(ctx, s, opts, fullScale)
}

func load(ctx context.Context, s Store, opts LoadOptions, size scale) error {
	if opts.Warehouses < 1 || opts.Warehouses > maxWarehouses {
		return fmt.Errorf("tpcc: cannot load %d warehouses: the range is 1 to %d", opts.Warehouses, maxWarehouses)
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	l := loader{store: s, progress: opts.Progress}
	p := population{manifest{opts.Warehouses, opts.Seed, size}, time.Now().UnixNano()}

	var tables sync.WaitGroup
	for t := range manifestTable {
		tables.Go(func() {
			if err := l.loadTable(ctx, t, p); err != nil {
				fail(err)
			}
		})
	}
	tables.Wait()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return l.loadTable(ctx, manifestTable, p)
}

type loader struct {
	store    Store
	progress func(int64)

	mu          sync.Mutex
	loadedBytes int64
}

const progressStepBytes = 1 << 20

func (l *loader) loadTable(ctx context.Context, t Table, p population) error {
	var unreported int64
	err := l.store.Load(ctx, t, func(yield func(key, value []byte) bool) {
		for key, value := range p.rows(t) {
			if !yield(key, value) {
				return
			}
			if unreported += int64(len(key) + len(value)); unreported >= progressStepBytes {
				l.report(unreported)
				unreported = 0
				if ctx.Err() != nil {
					return
				}
			}
		}
	})
	if err != nil {
		return fmt.Errorf("tpcc: loading %v: %w", t, err)
	}
	l.report(unreported)
	return nil
}

func (l *loader) report(bytes int64) {
	if l.progress == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.loadedBytes += bytes
	l.progress(l.loadedBytes)
}
