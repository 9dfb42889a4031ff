// Package lab lets tests and experiments change what lies under a database,
// without adding options to the public API. Mount a Setup on a directory, and
// engine.Open of that directory uses it.
package lab

import (
	"path/filepath"
	"sync"

	"github.com/nandudb/nandu/iochannel"
)

// A Setup replaces parts of the engine's surroundings. The zero value changes nothing.
type Setup struct {
	// OpenDevice stands in for iochannel.OpenFile. Devices that are not files
	// make the engine use the portable backend.
	OpenDevice func(path string, opts iochannel.FileOptions) (iochannel.Device, error)
	// InlineIO carries out requests on the worker's own thread: for devices that are memory.
	InlineIO bool
	// SubmitBatch is the number of requests at which a worker submits without
	// running its other ready tasks first.
	SubmitBatch int
	// LogLimitBytes bounds the log.
	LogLimitBytes int64
	// LogWritesInFlight fixes how many writes of the log may overlap.
	LogWritesInFlight int
	// Compactions fixes the number of merges that run at once.
	Compactions int
	// PoolBytes sizes the buffer pool, and may lie below the least CacheBytes.
	PoolBytes int64
}

var (
	mu     sync.Mutex
	mounts = map[string]Setup{}
)

// Mount makes setup apply to dir until the returned function is called, which
// brings back the setup that it replaced, if any.
func Mount(dir string, setup Setup) (unmount func()) {
	dir = filepath.Clean(dir)
	mu.Lock()
	defer mu.Unlock()
	earlier, replaced := mounts[dir]
	mounts[dir] = setup
	return func() {
		mu.Lock()
		defer mu.Unlock()
		if replaced {
			mounts[dir] = earlier
		} else {
			delete(mounts, dir)
		}
	}
}

// For returns the setup mounted on dir, or the zero one.
func For(dir string) Setup {
	mu.Lock()
	defer mu.Unlock()
	return mounts[filepath.Clean(dir)]
}
