package cost

import (
	"cmp"
	"math"

	"github.com/nandudb/nandu/internal/model/wa"
)

// pivotBytes is the room for one child in an inner page, or for one page in an index.
const pivotBytes = 20

func (s scenario) storedBytes() float64 { return float64(s.ItemBytes) + 8 }

// pagesOf is the pages that so many items fill.
func (s scenario) pagesOf(items float64) float64 { return items * s.storedBytes() / s.pageBytes() }

func (s scenario) btree() structure {
	tree := structure{cpuMicros: perOp{commitMicros + lookupMicros, lookupMicros, scanMicros + s.scanItems()*scanItemMicros}}
	leaves, one := max(s.pagesOf(s.keys.Total()), 1), max(s.pagesOf(1), 1)
	tree.regions = []region{{pages: leaves, touches: perOp{one, one, 1 + s.pagesOf(s.scanItems()-1)}, dirtied: true}}
	for pages := leaves / one; pages > 1; {
		pages = math.Ceil(pages * pivotBytes / s.pageBytes())
		tree.regions = append(tree.regions, region{pages: pages, touches: perOp{1, 1, 1}})
	}
	return tree
}

func (s scenario) memtableBytes() int64 {
	return max(cmp.Or(s.MemtableBytes, s.CacheBytes/5), s.ItemBytes)
}

func (s scenario) lsm() (structure, error) {
	options := s.TableOptions
	options.MemtableBytes = s.memtableBytes()
	estimate, err := wa.Tree{Options: options, Keys: s.keys, ItemBytes: s.ItemBytes}.Engine()
	if err != nil {
		return structure{}, err
	}
	return s.sortedRuns(estimate, extentBytes), nil
}

func (s scenario) bepsilon() structure {
	keys, item := s.keys.Total(), float64(s.ItemBytes)
	node, fanout := float64(cmp.Or(s.NodeBytes, 1<<20)), float64(cmp.Or(s.Fanout, 16))
	flush, flushes := float64(s.memtableBytes())/item, cmp.Or(s.Level0Tables, 8)
	rootChildren := fanout * max(1, flush*float64(flushes)*item/(2*node))
	levels := wa.Shape{{Writes: math.Inf(1), Items: keys}}
	for nodes := keys * s.storedBytes() / node; nodes > rootChildren; {
		nodes /= fanout
		items := nodes * node / s.storedBytes()
		levels = append(wa.Shape{{Writes: s.keys.DInterval(items), Items: items}}, levels...)
	}
	e := wa.Estimate{Sources: []wa.Source{{WA: 1}, {WA: s.keys.Unique(flush) / flush}}}
	interval := flush * float64(flushes)
	for _, level := range levels {
		e.Sources = append(e.Sources, wa.Source{WA: s.keys.Unique(interval+s.keys.Inverse(level.Items)) / interval})
		interval += level.Writes
	}
	for range flushes {
		e.Shapes = append(e.Shapes, levels)
		levels = append(wa.Shape{{Writes: flush, Items: s.keys.Unique(flush)}}, levels...)
	}
	return s.sortedRuns(e, min(extentBytes, 2*node/fanout))
}

// sortedRuns describes a layout that is a memtable and runs with filters.
func (s scenario) sortedRuns(e wa.Estimate, requestBytes float64) structure {
	keys, item, share := s.keys.Total(), float64(s.ItemBytes), 1/float64(len(e.Shapes))
	tree := structure{
		memtableBytes: float64(s.memtableBytes()), mergeRequestBytes: requestBytes,
		mergedBytes: (e.WA() - 1) * item, flushedBytes: e.Sources[1].WA * item,
		cpuMicros: perOp{commitMicros + lookupMicros, lookupMicros, scanMicros},
	}
	for _, shape := range e.Shapes {
		age := float64(s.memtableBytes()) / item / 2
		unfound := 1 - s.keys.Unique(age)/keys
		for _, run := range shape {
			age += run.Writes
			older := max(1-s.keys.Unique(age)/keys, 0)
			read := unfound - older + older*wa.FalsePositives
			scanned := s.scanItems() * run.Items / keys
			pages := max(s.pagesOf(run.Items), 1)
			tree.regions = append(tree.regions,
				region{pages: share * pages, touches: perOp{lookup: share * read * max(s.pagesOf(1), 1), scan: share * (1 + s.pagesOf(scanned))}},
				region{pages: share * pages * pivotBytes / s.pageBytes(), touches: perOp{lookup: share * read, scan: share}},
				region{pages: share * run.Items * 10 / 8 / s.pageBytes(), touches: perOp{lookup: share * unfound}})
			tree.cpuMicros.lookup += share * unfound * runProbeMicros
			tree.cpuMicros.scan += share * (runSeekMicros + scanned*scanItemMicros*2)
			unfound = older
		}
	}
	return tree
}
