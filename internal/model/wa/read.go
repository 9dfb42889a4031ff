package wa

import "github.com/nandudb/nandu/internal/model"

// maxShapes is about how many states are sampled from a long cycle.
const maxShapes = 256

// The engine's Bloom filters take FilterBytes for each key, and let FalsePositives of the absent keys pass.
const (
	FilterBytes    = 10.0 / 8
	FalsePositives = 0.01
)

// A Run is a sorted run: a level, or one part of a level whose parts overlap.
type Run struct {
	Writes float64 // that it absorbed; infinite for the oldest
	Items  float64
	size   float64 // in a simulation
}

// A Shape lists a tree's runs, newest first.
type Shape []Run

func (s Shape) size() (sum float64) {
	for _, run := range s {
		sum += run.size
	}
	return sum
}

func (s Shape) writes() (sum float64) {
	for _, run := range s {
		sum += run.Writes
	}
	return sum
}

// Reads describes a lookup of a key that is present, with nothing cached but the memtable.
type Reads struct {
	// Runs is the mean number of runs in the tree: what a scan reads, and the worst case for a lookup.
	Runs float64
	// Probed is the paper's read amplification: the runs tried up to the one that has the key.
	Probed float64
	// Filtered is the runs read when each has a Bloom filter.
	Filtered float64
}

// Reads applies the paper's theorem 4. Queries is the tree's Keys, weighted by how
// often each is looked up; the memtable is taken to be half full.
func (t Tree) Reads(e Estimate, queries *model.Popularity) Reads {
	var r Reads
	total, share := queries.Total(), 1/float64(len(e.Shapes))
	for _, shape := range e.Shapes {
		age := t.wal() / 2
		newer := queries.Unique(age) / total
		for passed, run := range shape {
			age += run.Writes
			upToHere := queries.Unique(age) / total
			r.Probed += share * (upToHere - newer) * float64(passed+1)
			r.Filtered += share * (upToHere - newer) * (float64(passed)*FalsePositives + 1)
			newer = upToHere
		}
		r.Runs += share * float64(len(shape))
	}
	return r
}
