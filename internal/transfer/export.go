package transfer

import (
	"context"

	"github.com/nandudb/nandu/engine"
)

// export hands write the records of one snapshot, and counts those that it took.
func export(ctx context.Context, db *engine.DB, table *engine.Table, selected engine.Range, progress Progress,
	write func(key, value []byte) error,
) (written Tally, err error) {
	err = db.View(ctx, func(tx *engine.Tx) error {
		for key, value := range tx.Scan(table, selected) {
			if err := context.Cause(ctx); err != nil {
				return err
			}
			if err := write(key, value); err != nil {
				return err
			}
			bytes := int64(len(key) + len(value))
			written.add(bytes)
			progress(bytes)
		}
		return tx.Err()
	})
	return written, err
}
