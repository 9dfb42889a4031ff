package cost

import "math"

// A region is a set of pages that operations touch alike, such as a level of a tree.
type region struct {
	pages float64
	// touches is the number of its pages that each operation asks for, and
	// requests the reads that this takes if none is cached.
	touches, requests perOp
	// dirtied says that an insert changes the page that it touches.
	dirtied bool
}

// traffic is what the cache asks of the device, for one operation.
type traffic struct {
	pageReads, pageWrites float64
	readRequests          float64
	waits                 float64 // reads that cannot overlap
}

// traffic uses Che's approximation: a cache holds what was touched within some
// span of time, as long as fills it. Popular keys are scattered, so an operation
// hits if its own key was used in that span, or else if any other key of the page was.
func (s scenario) traffic(tree structure, mix Mix) (t traffic) {
	keys := s.keys.Total()
	// cached is the share of a region that is in the cache, when each key has escaped the span with probability exp(-y).
	cached := func(r region, y float64) float64 { return -math.Expm1(-y * keys * mix.weigh(r.touches) / r.pages) }
	frames := max(s.frameBytes()-tree.memtableBytes, 0) / s.pageBytes()
	low, high := 1e-20, 1e6
	for range 40 {
		y, used := math.Sqrt(low*high), 0.0
		for _, r := range tree.regions {
			used += r.pages * cached(r, y)
		}
		if used > frames {
			high = y
		} else {
			low = y
		}
	}
	span := s.keys.Inverse(-keys * math.Expm1(-low))
	cold := max(1-s.keys.Requests().Unique(span), 0)
	for _, r := range tree.regions {
		miss := cold * (1 - cached(r, low))
		t.pageReads += miss * mix.weigh(r.touches)
		t.readRequests += miss * mix.weigh(r.requests)
		t.waits += miss * mix.weigh(perOp{r.requests.insert, r.requests.lookup, min(r.requests.scan, 1)})
		if r.dirtied {
			t.pageWrites += mix.Inserts * r.touches.insert * max(miss, s.checkpointed(r))
		}
	}
	return t
}

// checkpointed is the share of inserts that are the first to change their page
// since a checkpoint. Each costs a write, however large the cache.
func (s scenario) checkpointed(r region) float64 {
	inserts := max(float64(s.CacheBytes)/2, minLogBytes) / 2 / float64(s.ItemBytes)
	keys := s.keys.Total()
	untouched := math.Pow(1-min(s.keys.Unique(inserts)/keys, 1), keys*r.touches.insert/r.pages)
	return min(r.pages*(1-untouched)/(inserts*r.touches.insert), 1)
}
