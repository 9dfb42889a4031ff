package cost

import (
	"cmp"
	"fmt"
	"math"
	"runtime"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/dbflags"
	"github.com/nandudb/nandu/internal/model/wa"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/units"
)

const defaultScanItems = 100

// A Workload is one table, and what is done to it.
type Workload struct {
	Keys       int64
	ItemBytes  int64   // a key and its value
	Skew       float64 // Zipfian, of all operations; zero is uniform
	CacheBytes int64   // engine.Options.CacheBytes
	// Concurrency is the number of clients.
	Concurrency int
	// Cores is the number of processors. Zero means this machine's.
	Cores int
	// ScanItems is the length of a scan. Zero means 100.
	ScanItems int64
	// Mix may be left out if only the times of single operations are wanted.
	Mix Mix
}

// A Mix gives the shares of the operations, in any unit. An insert overwrites a key.
type Mix struct {
	Inserts float64 `json:"inserts"`
	Lookups float64 `json:"lookups"`
	Scans   float64 `json:"scans"`
}

func (m Mix) sum() float64 { return m.Inserts + m.Lookups + m.Scans }

// Shares scales m to a sum of 1.
func (m Mix) Shares() Mix { return Mix{m.Inserts / m.sum(), m.Lookups / m.sum(), m.Scans / m.sum()} }

// weigh is the sum of each operation's figure times its share.
func (m Mix) weigh(each perOp) float64 {
	return m.Inserts*each.insert + m.Lookups*each.lookup + m.Scans*each.scan
}

// perOp has a figure for each kind of operation.
type perOp struct{ insert, lookup, scan float64 }

func (w Workload) check() error {
	switch m := w.Mix; {
	case w.ItemBytes < 1 || w.ItemBytes > wa.MaxItemBytes:
		return fmt.Errorf("an item must have from 1 to %d bytes, not %d", wa.MaxItemBytes, w.ItemBytes)
	case w.dataBytes() > wa.MaxDataBytes:
		return fmt.Errorf("%d keys of %d bytes are more than %v", w.Keys, w.ItemBytes, units.Bytes(wa.MaxDataBytes))
	case w.Concurrency < 1:
		return fmt.Errorf("the concurrency must be at least 1, not %d", w.Concurrency)
	case w.Cores < 0:
		return fmt.Errorf("the number of workers must not be negative, as %d is", w.Cores)
	case w.ScanItems < 0:
		return fmt.Errorf("the length of a scan must not be negative, as %d is", w.ScanItems)
	case !(min(m.Inserts, m.Lookups, m.Scans) >= 0) || math.IsInf(m.sum(), 0):
		return fmt.Errorf("the shares of inserts, lookups and scans must be finite and not negative, not %v, %v and %v", m.Inserts, m.Lookups, m.Scans)
	}
	return dbflags.CheckCache(units.Bytes(w.CacheBytes))
}

func (w Workload) dataBytes() float64 { return float64(w.Keys) * float64(w.ItemBytes) }

func (w Workload) frameBytes() float64 { return float64(w.CacheBytes) * frameShare }

func (w Workload) cores() float64 { return float64(cmp.Or(w.Cores, runtime.GOMAXPROCS(0))) }

func (w Workload) scanItems() float64 {
	return float64(min(cmp.Or(w.ScanItems, defaultScanItems), w.Keys))
}

// A Design is a table's options, and the page size of its database. Zero fields
// stand for the engine's defaults.
type Design struct {
	engine.TableOptions
	PageBytes int
}

func (d Design) check() error {
	return cmp.Or(dbflags.CheckPage(d.PageBytes), dbflags.Check(d.TableOptions))
}

func (d Design) pageBytes() float64 { return float64(cmp.Or(d.PageBytes, page.MinBytes)) }
