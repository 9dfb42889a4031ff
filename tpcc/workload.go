package tpcc

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
)

// errNotLoaded is what Open returns for a store on which no Load has finished.
var errNotLoaded = errors.New("tpcc: the store is empty or only partly loaded")

// A Workload is a loaded store and what its terminals share. It is safe for
// concurrent use.
type Workload struct {
	store    Store
	manifest manifest
	skews    skews

	// undelivered holds, for each district, an order number below which all are
	// delivered. It tells Delivery which pages to ask for, and spares a
	// log-structured store the walk over every NEW-ORDER row ever deleted.
	undelivered []atomic.Uint32
}

// Open returns the workload that Load put into s.
func Open(ctx context.Context, s Store) (*Workload, error) {
	var row []byte
	err := s.View(ctx, nil, func(tx Tx) (err error) {
		row, err = tx.Get(manifestTable, []byte(manifestKey), nil)
		return err
	})
	if errors.Is(err, ErrNotFound) {
		return nil, errNotLoaded
	} else if err != nil {
		return nil, fmt.Errorf("tpcc: reading the manifest: %w", err)
	}
	m, err := decodeManifest(row)
	if err != nil {
		return nil, err
	}
	return &Workload{s, m, m.skews(), make([]atomic.Uint32, m.warehouses*districtsPerWarehouse)}, nil
}

// Warehouses returns the number of warehouses loaded.
func (w *Workload) Warehouses() int { return w.manifest.warehouses }

// index numbers all districts from 0.
func (d district) index() int { return (d.w-1)*districtsPerWarehouse + d.d - 1 }
