package cost

// The engine's habits.
const (
	frameShare      = 0.9 // of the cache that holds pages
	minLogBytes     = 32 << 20
	logRequestBytes = 256 << 10
	extentBytes     = 256 << 10 // a merge's reads and writes
	writeBackPages  = 4
	backgroundDepth = 4
)

// The engine's CPU time in microseconds.
const (
	commitMicros    = 2.5
	lookupMicros    = 1
	scanMicros      = 2
	scanItemMicros  = 0.04
	runProbeMicros  = 0.15
	runSeekMicros   = 1
	mergeItemMicros = 0.1
	requestMicros   = 4
	byteMicros      = 0.0001
)
