package nandustore

import (
	"context"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/nandudb/nandu/engine"
)

// query serves the prefix and an order by key from a cursor, and leaves the rest to
// package query. It calls ended, under t.mu, once the cursor is closed.
func (t *txn) query(ctx context.Context, q query.Query, ended func()) query.Results {
	var keys engine.Range
	if prefix := datastore.NewKey(q.Prefix).String(); prefix != "/" {
		keys = engine.Prefix([]byte(prefix + "/")) // children only: "/a" takes in neither "/a" nor "/ab"
	}
	t.mu.Lock()
	cursor := t.tx.Cursor(t.table, keys)
	t.mu.Unlock()
	s := &scan{ctx: ctx, txn: t, cursor: cursor, step: cursor.First, next: cursor.Next, ended: ended}

	rest := q
	rest.Prefix = ""
	if len(q.Orders) > 0 {
		// Keys are unique, so no order after one by key has a say.
		switch q.Orders[0].(type) {
		case query.OrderByKey, *query.OrderByKey:
			rest.Orders = nil
		case query.OrderByKeyDescending, *query.OrderByKeyDescending:
			rest.Orders, s.step, s.next = nil, cursor.Last, cursor.Prev
		}
	}
	s.values, s.sizes = !q.KeysOnly, q.ReturnsSizes
	results := query.ResultsFromIterator(q, query.Iterator{Next: s.advance, Close: s.close})
	return query.NaiveQueryApply(rest, results)
}

type scan struct {
	ctx           context.Context
	txn           *txn
	cursor        *engine.Cursor // nil once closed
	step, next    func() bool
	values, sizes bool
	ended         func()
}

func (s *scan) advance() (query.Result, bool) {
	s.txn.mu.Lock()
	defer s.txn.mu.Unlock()
	if s.cursor == nil {
		return query.Result{}, false
	}
	err := s.ctx.Err()
	if err == nil && s.step() {
		s.step = s.next
		if entry := s.entry(); s.cursor.Err() == nil {
			return query.Result{Entry: entry}, true
		}
	}
	if err == nil {
		err = s.cursor.Err()
	}
	s.end() // now, since Results.Rest does not close after an error
	return query.Result{Error: err}, err != nil
}

func (s *scan) entry() query.Entry {
	entry := query.Entry{Key: string(s.cursor.Key()), Size: -1}
	if s.values || s.sizes {
		entry.Size = len(s.cursor.Value())
	}
	if s.values {
		entry.Value = append([]byte{}, s.cursor.Value()...)
	}
	return entry
}

func (s *scan) close() error {
	s.txn.mu.Lock()
	defer s.txn.mu.Unlock()
	s.end()
	return nil
}

func (s *scan) end() {
	if s.cursor != nil {
		s.cursor.Close()
		s.cursor = nil
		s.ended()
	}
}
