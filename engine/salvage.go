package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/txn"
	"github.com/nandudb/nandu/internal/writeset"
)

// Salvage copies all that can be read of the database in dir, which it does not
// change, to a new one in newDir, and returns what was lost. opts, which may be nil,
// describes the new database. If the log is damaged, the commits from there on are
// lost, and are reported without a table. If the speed tier is missing or outdated,
// all that lay on it is lost. In any layout but BTree, a key within a range that is
// reported as lost may come back with an older value, even if it had been deleted.
//
// Salvage fails without the label at the start of each of the database's Devices, or
// without the root record, which says where all pages are.
func Salvage(ctx context.Context, dir, newDir string, opts *Options) (lost []Damage, err error) {
	reading, err := opts.complete()
	if err != nil {
		return nil, err
	}
	reading.Devices, reading.SpeedDevices, reading.SpeedLevels, reading.ReadOnly = nil, nil, 0, true
	source, err := open(dir, &reading, toRead, func(err error) { lost = append(lost, newDamage("", keys.Range{}, err)) })
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	err = fill(newDir, opts, source.manager.PageBytes(), func(target *DB) error {
		for _, name := range source.Tables() {
			s := salvage{ctx: ctx, source: source, from: source.manager.Lookup(name)}
			if err := s.run(target); err != nil {
				return fmt.Errorf("table %q: %w", name, err)
			}
			lost = append(lost, s.lost...)
		}
		return nil
	})
	if err = errors.Join(err, source.Close()); err != nil {
		return nil, fmt.Errorf("salvage to %s: %w", newDir, err)
	}
	return lost, nil
}

// A salvage copies one table: what is in order by a bulk load, and the rest by transactions.
type salvage struct {
	ctx    context.Context
	source *DB
	from   *txn.Table
	to     *Table
	lost   []Damage

	tx      *Tx
	txBytes int
}

func (s *salvage) run(target *DB) (err error) {
	if s.to, err = target.table(s.from.Definition); err != nil {
		return err
	}
	var logged *writeset.Set
	var surveyErr error
	strays := false
	err = s.to.load(s.ctx, func(yield func(key, value []byte) bool) {
		logged, surveyErr = s.survey(true, func(key, value []byte, stray bool) error {
			if strays = strays || stray; !stray && !yield(key, value) {
				return errors.New("the load has stopped")
			}
			return nil
		})
	}, func() error { return surveyErr })

	defer func() {
		if s.tx != nil {
			s.tx.Rollback()
		}
	}()
	if err == nil && strays {
		_, err = s.survey(false, func(key, value []byte, stray bool) error {
			if !stray {
				return nil
			}
			return s.write(len(key)+len(value), func() error { return s.tx.Put(s.to, key, value) })
		})
	}
	if err == nil && logged != nil {
		err = s.replay(logged)
	}
	if err == nil && s.tx != nil {
		err = s.tx.Commit()
	}
	return err
}

func (s *salvage) survey(noteDamage bool, entry func(key, value []byte, stray bool) error) (*writeset.Set, error) {
	session := s.source.manager.Session()
	defer session.Release()
	return session.Survey(s.from, layout.Surveyor{Entry: entry, Damage: func(covers keys.Range, lost bool, err error) error {
		if lost && noteDamage {
			s.lost = append(s.lost, newDamage(s.from.Name, covers, err))
		}
		return s.ctx.Err()
	}})
}

func (s *salvage) replay(logged *writeset.Set) error {
	for _, r := range logged.Cleared() {
		if err := s.write(0, func() error { return s.tx.DeleteRange(s.to, Range{Start: r.Start, End: r.End}) }); err != nil {
			return err
		}
	}
	for change := range logged.All() {
		err := s.write(len(change.Key)+len(change.Value), func() error {
			if change.Deleted {
				return s.tx.Delete(s.to, change.Key)
			}
			return s.tx.Put(s.to, change.Key, change.Value)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// write makes a change of some size within a transaction of modest size.
func (s *salvage) write(size int, change func() error) (err error) {
	const maxTxBytes = 4 << 20
	if s.tx != nil && s.txBytes > maxTxBytes {
		err, s.tx = s.tx.Commit(), nil
	}
	if s.tx == nil && err == nil {
		s.tx, err = s.to.db.Begin(s.ctx, true)
		s.txBytes = 0
	}
	if err != nil {
		return err
	}
	s.txBytes += size + 16
	return change()
}
