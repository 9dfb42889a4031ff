package runs

import (
	"bytes"
	"time"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/sorted"
	"github.com/nandudb/nandu/scheduler"
)

// stintBytes is how much a merge writes before it looks whether to stop or to give way.
const stintBytes = 512 << 10

// A rewriter copies what is still needed of some sources to new tables.
type rewriter struct {
	tree    *Tree
	level   int
	format  Format
	sources *sources
	writer  *sorted.Writer
	stop    func() error
	pause   func(*scheduler.Waiter, time.Duration) // may be nil

	oldest  layout.Seq
	cleared clearings
	key     []byte
	stint   int
	since   time.Time
}

func (t *Tree) newRewriter(w *scheduler.Waiter, level int, format Format, stop func() error) *rewriter {
	c := t.crew
	r := &rewriter{tree: t, level: level, format: format, sources: takeSources(), stop: stop, oldest: c.Oldest(), since: time.Now()}
	r.cleared = t.shape.Load().cleared // after oldest, so that it has all up to that
	out := c.Pool.NewExtentWriter(t.arena, level, func(pages int64) error { return c.Reserve(w, pages) })
	options := sorted.Options{Floor: r.oldest, Filter: format.Filter}
	if level == 0 { // what was just written is likely to be read, if only by the next merge
		options.Heat = bufferpool.Streamed
	}
	r.writer = sorted.NewWriter(c.Pool, out, options)
	return r
}

func (r *rewriter) release() { r.sources.release() }

// copy drains the sources into tables of even size, given about how much they
// hold. With bottom, no older version of their keys lies elsewhere.
func (r *rewriter) copy(w *scheduler.Waiter, expectedBytes int64, bottom bool) error {
	tableBytes := r.format.TableBytes
	if tables := expectedBytes/tableBytes + 1; tables > 1 {
		tableBytes = min(tableBytes, expectedBytes/tables*17/16)
	}
	var cuts [][]byte
	// below is the commit that a further version of the key must precede to be kept.
	var below layout.Seq
	for first := true; ; first = false {
		e, err := r.sources.Next(w)
		if e == nil {
			if err == nil {
				err = r.writer.Cut(w)
			}
			return err
		}
		if order := bytes.Compare(e.Key, r.key); first || order != 0 {
			// Written on, such a key would make tables overlap, and the next Open fail.
			if b := r.sources.bounds; !keys.Below(e.Key, b.End) || first && !b.Contains(e.Key) || !first && order < 0 {
				return r.sources.Corrupt("has keys out of order, or is merged with a page that has")
			}
			r.key, below = append(r.key[:0], e.Key...), layout.Unknown
			cut := r.writer.Full(tableBytes)
			if first || len(cuts) > 0 && bytes.Compare(cuts[0], e.Key) <= 0 {
				cuts, cut = r.format.Cuts[upTo(r.format.Cuts, e.Key):], true
			}
			if cut {
				if err := r.writer.Cut(w); err != nil {
					return err
				}
			}
		}
		if r.stint += entryOverheadBytes + len(e.Key) + len(e.Value) + e.More; r.stint > stintBytes {
			if err := r.rest(w); err != nil {
				return err
			}
		}
		if e.Seq >= below { // hidden from every snapshot, or a copy that an unfinished job left
			continue
		}
		if below = e.Seq; e.Seq <= r.oldest {
			if below = 0; e.Deleted && bottom || e.Seq < r.cleared.last(e.Key, r.oldest) {
				continue
			}
		}
		if err := r.writer.Add(w, e, r.sources); err != nil {
			return err
		}
	}
}

func (r *rewriter) rest(w *scheduler.Waiter) error {
	if r.pause != nil {
		r.pause(w, time.Since(r.since))
	}
	r.stint, r.since = 0, time.Now()
	return r.stop()
}

// finish returns the new tables, or frees them if anything has failed.
func (r *rewriter) finish(w *scheduler.Waiter, err error) (tables sorted.Tables, _ error) {
	if err == nil {
		tables, err = r.writer.Finish(w)
	}
	if err != nil {
		r.writer.Abandon(w)
		return nil, err
	}
	r.tree.traffic[min(r.level, layout.MaxLevels-1)].written.Add(uint64(tables.Bytes()))
	return tables, nil
}
