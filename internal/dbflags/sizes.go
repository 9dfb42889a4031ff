package dbflags

import (
	"fmt"
	"math/bits"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/units"
)

// MinCacheBytes is the least cache that the engine accepts.
const MinCacheBytes = 8 << 20

// CheckCache refuses a --cache that the engine would.
func CheckCache(size units.Bytes) error {
	if size < MinCacheBytes {
		return fmt.Errorf("--cache %v is below the minimum of %v", size, units.Bytes(MinCacheBytes))
	}
	return nil
}

// CheckPage refuses a --page-bytes that the engine would. Zero is its default.
func CheckPage(bytes int) error {
	if bytes != 0 && (bytes < page.MinBytes || bytes > page.MaxBytes || bits.OnesCount(uint(bytes)) != 1) {
		return fmt.Errorf("--page-bytes must be a power of two from %v to %v, not %d", units.Bytes(page.MinBytes), units.Bytes(page.MaxBytes), bytes)
	}
	return nil
}
