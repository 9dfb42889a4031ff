package cost

// The engine's habits.
const (
	frameShare       = 0.85 // of the cache holds pages; the rest is buffers and tables
	memtableShare    = 0.2  // of the frames, by default
	memtableFill     = 5.0 / 8
	maxMemtableBytes = 64 << 30
	minLogBytes      = 32 << 20
	requestBytes     = 256 << 10 // of the log, of merges, and the most of a read-ahead
	writeBackBytes   = 16 << 10  // in a request, once free space is in pieces
	backgroundDepth  = 8
	btreeAheadPages  = 5
	runAheadPages    = 8 // shared among the runs by their size
)

// The engine's CPU time in microseconds, as docs/models.md describes. Only the
// ratios, to each other and to the device's times, bear on a ranking.
const (
	commitMicros    = 2.5
	lookupMicros    = 1
	scanMicros      = 2
	scanItemMicros  = 0.04
	runItemMicros   = 0.1 // for an item that a scan takes from a run
	runProbeMicros  = 0.3
	runSeekMicros   = 1
	mergeItemMicros = 0.1
	requestMicros   = 4
	byteMicros      = 0.0001
)
