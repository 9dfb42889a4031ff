package cost

import "math"

const (
	btreeCellBytes = 8  // beyond the key and value
	pivotBytes     = 20 // a child in an inner page
)

// btree has full leaves, as a load or ascending inserts leave them.
func (s scenario) btree() structure {
	itemPages := float64(s.ItemBytes+btreeCellBytes) / s.pageBytes()
	leaves, one := max(s.keys.Total()*itemPages, 1), max(itemPages, 1)
	// The leaves that a scan asks for lie together, unless they have been rewritten.
	read, requests := s.readAhead((s.scanItems()-1)*itemPages, 1+math.Floor(btreeAheadBytes/s.pageBytes()))
	read = min(read, leaves)
	if readOnly := s.Mix.Inserts == 0 && s.Mix.sum() > 0; !readOnly {
		requests = read / one
	}
	tree := structure{
		regions:   []region{{pages: leaves, touches: perOp{one, one, read}, requests: perOp{1, 1, requests}, dirtied: true}},
		cpuMicros: perOp{btreeInsertMicros, lookupMicros, scanMicros + s.scanItems()*scanItemMicros},
	}
	for pages := leaves / one; pages > 1; {
		pages = math.Ceil(pages * pivotBytes / s.pageBytes())
		tree.regions = append(tree.regions, region{pages: pages, touches: perOp{1, 1, 1}, requests: perOp{1, 1, 1}})
	}
	return tree
}
