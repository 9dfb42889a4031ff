package cost

// The engine's habits.
const (
	frameShare       = 0.85 // of the cache holds pages; the rest is buffers and tables
	memtableShare    = 0.2  // of the frames, by default
	memtableFill     = 5.0 / 8
	maxMemtableBytes = 64 << 30
	minLogBytes      = 32 << 20
	requestBytes     = 256 << 10 // of the log, of merges, and the most of a read-ahead
	writeBackBytes   = 8 << 10   // in a request, once free space is in pieces
	backgroundDepth  = 8
	btreeAheadBytes  = 16 << 10 // beyond a scan's first leaf
	runAheadBytes    = 24 << 10 // shared among the runs by their size
)

// The engine's CPU time in microseconds, as docs/models.md describes. Only the
// ratios, to each other and to the device's times, bear on a ranking.
const (
	btreeInsertMicros = 6
	runsInsertMicros  = 3.5
	lookupMicros      = 2
	scanMicros        = 4
	scanItemMicros    = 0.1
	runItemMicros     = 0.15 // for an item that a scan takes from a run
	runProbeMicros    = 0.5
	runSeekMicros     = 3
	mergeItemMicros   = 0.2
	tableMicros       = 50 // for a table that a merge writes
	requestMicros     = 4.3
	byteMicros        = 0.00012
)
