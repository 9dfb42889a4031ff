package cost

import (
	"cmp"
	"math"

	"github.com/nandudb/nandu/internal/model/wa"
)

// sortedTree fills in the memtable that the engine would choose.
func (s scenario) sortedTree() wa.Tree {
	options := s.TableOptions
	options.MemtableBytes = max(cmp.Or(s.MemtableBytes, int64(min(s.frameBytes()*memtableShare*memtableFill, maxMemtableBytes))), s.ItemBytes)
	return wa.Tree{Options: options, Keys: s.keys, ItemBytes: s.ItemBytes, PageBytes: s.PageBytes}
}

func (s scenario) lsm() (structure, error) {
	tree := s.sortedTree()
	estimate, err := tree.Engine()
	if err != nil {
		return structure{}, err
	}
	return s.sortedRuns(tree, estimate, 0), nil
}

// sortedRuns describes a memtable over sorted runs, of which the last few have no
// filters. The runs of all the shapes are regions together, each at a share of its size.
func (s scenario) sortedRuns(tree wa.Tree, e wa.Estimate, unfiltered int) structure {
	keys, item, share := s.keys.Total(), float64(s.ItemBytes), 1/float64(len(e.Shapes))
	format, memtable := tree.Format(), float64(tree.Options.MemtableBytes)
	itemPages := format.BlockBytes / s.pageBytes()
	result := structure{
		memtableBytes: memtable / memtableFill / 2, tableBytes: format.TableBytes,
		mergedBytes: (e.WA() - 1) * item, flushedBytes: e.Sources[1].WA * item,
		cpuMicros: perOp{runsInsertMicros, lookupMicros, scanMicros + runSeekMicros},
	}
	// olderThan is the share of the keys that so many recent writes have missed.
	olderThan := func(writes float64) float64 { return max(1-s.keys.Unique(writes)/keys, 0) }
	for _, shape := range e.Shapes {
		var stored float64
		for _, run := range shape {
			stored += run.Items
		}
		age := memtable / item / 2
		probed := olderThan(age)
		for i, run := range shape {
			age += run.Writes
			passed := olderThan(age)
			read, indexBytes := probed-passed*(1-wa.FalsePositives), format.IndexBytes
			if i >= len(shape)-unfiltered {
				read, indexBytes = probed, indexBytes-wa.FilterBytes
			}
			scanned, pages := s.scanItems()*run.Items/keys, max(run.Items*itemPages, 1)
			scanPages, scanRequests := s.readAhead(scanned*itemPages, 1+math.Floor(runAheadBytes/s.pageBytes()*run.Items/(stored+1)))
			index := perOp{0, share * probed, share}
			result.regions = append(result.regions,
				region{
					pages:   share * pages,
					touches: perOp{0, share * read * max(itemPages, 1), share * min(scanPages, pages)}, requests: perOp{0, share * read, share * scanRequests},
				},
				region{pages: share * run.Items * indexBytes / s.pageBytes(), touches: index, requests: index})
			result.cpuMicros.lookup += share * probed * runProbeMicros
			result.cpuMicros.scan += share * (runSeekMicros + scanned*runItemMicros)
			probed = passed
		}
	}
	return result
}

// readAhead returns what a scan reads of a row of pages, of which it needs a length
// that starts anywhere in a page. It asks for one window of pages after another,
// and for larger ones as it grows long.
func (s scenario) readAhead(length, window float64) (pages, requests float64) {
	if length > 2*window {
		const growth = 1.5
		pages = length * (1 + growth) / 2
		return pages, max(2+math.Log(pages/(2*window))/math.Log(growth), pages*s.pageBytes()/requestBytes)
	}
	whole, part := math.Modf(length / window)
	requests = 1 + whole + max(1-(1-part)*window, 0)
	return requests * window, requests
}
