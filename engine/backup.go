package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/nandudb/nandu/internal/backup"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/internal/wire"
)

// Backup writes a checksummed image of one snapshot to w, while writers go on. If it
// fails, [Restore] refuses what it has written.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	return db.View(ctx, func(tx *Tx) error {
		out := backup.NewWriter(w, db.manager.PageBytes())
		for _, t := range tx.inner.Tables() {
			if err := out.Table(t.Append(nil)); err != nil {
				return err
			}
			for key, value := range tx.Scan(&Table{db, t}, Range{}) {
				if err := out.Add(key, value); err != nil {
					return err
				}
			}
			if err := tx.Err(); err != nil {
				return err
			}
		}
		return out.Close()
	})
}

// Restore makes a new database in dir from a backup, on the devices that opts names,
// however many the original had. If opts sets no page size, the original's is kept.
// opts may be nil.
//
// If dir holds a database already, that is left alone, and the error is an
// [io/fs.ErrExist]. A backup that is damaged or cut off gives [ErrCorrupt]. A failure,
// or a crash, leaves no new database, and Restore may be run again.
func Restore(ctx context.Context, r io.Reader, dir string, opts *Options) error {
	in, err := backup.NewReader(r)
	if err == nil {
		err = fill(dir, opts, in.PageBytes, func(db *DB) error { return db.restore(ctx, in) })
	}
	if err != nil {
		return fmt.Errorf("restore to %s: %w", dir, err)
	}
	return nil
}

func (db *DB) restore(ctx context.Context, in *backup.Reader) error {
	for encoded, ok := in.NextTable(); ok; encoded, ok = in.NextTable() {
		fields := wire.NewReader(encoded)
		def := txn.ReadDefinition(fields)
		if !fields.Finished() {
			return &fault.Corruption{Device: "the backup", Reason: "a table's definition is malformed"}
		}
		t, err := db.table(def)
		if err == nil {
			err = t.load(ctx, in.Entries, in.Err)
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(in.Err(), ctx.Err())
}
