package tpcc

import "context"

// LoadSmall is Load with few items and customers, and so with many conflicts.
func LoadSmall(ctx context.Context, s Store, opts LoadOptions) error {
	return load(ctx, s, opts, smallScale)
}
