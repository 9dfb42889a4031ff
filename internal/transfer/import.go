package transfer

import (
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/engine"
)

// A batch commits at either limit. The larger it is, the more keys in random order
// share each page that it rewrites; but its memory lies outside the cache.
const (
	batchBytes   = 16 << 20
	batchRecords = 128 << 10
)

// Failure is an import that stopped. It says what is in the table nonetheless.
type Failure struct {
	Err error
	// Stored is the start of the input that has been stored.
	Stored Tally

	last      place // of the last record stored
	doubtful  bool  // a commit failed in a way that may yet have reached the disk
	doubtLast place
}

func (f *Failure) Error() string {
	text := "Nothing has been stored."
	if f.Stored.Records > 0 {
		text = fmt.Sprintf("Stored: %v, from the start through %v, and nothing after that.", f.Stored, f.last)
	}
	if f.doubtful {
		text += fmt.Sprintf(" But the failed commit, which runs through %v, may prove to be there in full.", f.doubtLast)
	}
	return fmt.Sprintf("%v\n%s", f.Err, text)
}

func (f *Failure) Unwrap() error { return f.Err }

// Import stores src in table. A record replaces any earlier one with its key.
// The error is a [*Failure].
func Import(ctx context.Context, db *engine.DB, table *engine.Table, src *Source, progress Progress) (Tally, error) {
	im := importer{db: db, table: table, progress: progress}
	empty, err := im.tableIsEmpty(ctx)
	switch {
	case err != nil:
	case empty && src.ascending:
		err = im.load(ctx, src)
	default:
		// The source notices an interrupt; what it gave before is still committed.
		err = im.insert(context.WithoutCancel(ctx), src)
	}
	if err != nil {
		im.outcome.Err = err
		return im.outcome.Stored, &im.outcome
	}
	return im.outcome.Stored, nil
}

type importer struct {
	db       *engine.DB
	table    *engine.Table
	progress Progress

	taken     Tally // handed to the engine, committed or not
	takenLast place
	outcome   Failure
}

func (im *importer) take(r record) {
	im.taken.add(r.bytes())
	im.takenLast = r.place
	im.progress(r.bytes())
}

func (im *importer) committed() { im.outcome.Stored, im.outcome.last = im.taken, im.takenLast }

func (im *importer) tableIsEmpty(ctx context.Context) (empty bool, err error) {
	err = im.db.View(ctx, func(tx *engine.Tx) error {
		cursor := tx.Cursor(im.table, engine.Range{})
		defer cursor.Close()
		empty = !cursor.First()
		return cursor.Err()
	})
	return empty, err
}

// load builds the table from the bottom up: full pages, written once, and no log.
func (im *importer) load(ctx context.Context, src *Source) error {
	// An iterator cannot fail, so a failure of the source cancels the load.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var sourceErr error
	err := im.table.Load(ctx, func(yield func(key, value []byte) bool) {
		for r, err := range src.records {
			if sourceErr = err; err != nil {
				cancel()
				return
			}
			if !yield(r.key, r.value) {
				return
			}
			im.take(r)
		}
	})
	if err == nil {
		im.committed()
	}
	if sourceErr != nil {
		return sourceErr
	}
	return err
}

// insert stores src in batches. It commits the records before a bad one, so that
// the input can be taken up again from that very place.
func (im *importer) insert(ctx context.Context, src *Source) error {
	var tx *engine.Tx
	for r, err := range src.records {
		if err != nil {
			return errors.Join(err, im.commit(tx))
		}
		if tx == nil {
			if tx, err = im.db.Begin(ctx, true); err != nil {
				return err
			}
		}
		if err := tx.Put(im.table, r.key, r.value); err != nil {
			tx.Rollback()
			return fmt.Errorf("%v: %w", r.place, err)
		}
		im.take(r)
		if stored := im.outcome.Stored; im.taken.Bytes-stored.Bytes >= batchBytes || im.taken.Records-stored.Records >= batchRecords {
			if err := im.commit(tx); err != nil {
				return err
			}
			tx = nil
		}
	}
	return im.commit(tx)
}

func (im *importer) commit(tx *engine.Tx) error {
	if tx == nil {
		return nil
	}
	if err := tx.Commit(); err != nil {
		im.outcome.doubtful, im.outcome.doubtLast = !errors.Is(err, engine.ErrNoSpace), im.takenLast
		return err
	}
	im.committed()
	return nil
}
