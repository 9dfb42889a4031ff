package txn

import "github.com/nandudb/nandu/internal/keys"

// Scan yields the entries of a range. yield may use the transaction, and even end it.
func (tx *Tx) Scan(t *Table, r keys.Range, reverse bool, yield func(key, value []byte) bool) {
	s := tx.session
	c := s.spareCursor
	if s.spareCursor = nil; c == nil {
		c = new(Cursor)
	}
	*c = Cursor{}
	defer func() {
		// If the transaction has ended, so may the session have.
		if c.tx != nil {
			c.Close()
			s.spareCursor = c
		}
	}()
	if c.Open(tx, t, r); c.tx == nil {
		return
	}
	// With no writes to merge and no reads to note, whole batches need no bookkeeping.
	plain := !tx.writable && t.logged == nil
	for more := c.seek(c.bounds, reverse); more; more = c.step() {
		if value := c.Value(); c.tx == nil || !yield(c.key, value) || c.tx == nil {
			return
		}
		if plain && !c.yieldBatch(yield) {
			return
		}
	}
}

// yieldBatch yields the rest of the batch, up to the first large value. It reports whether to go on.
func (c *Cursor) yieldBatch(yield func(key, value []byte) bool) bool {
	batch, closed, next := c.scan.Batch, &c.table.manager.closed, c.next
	for ; next < batch.Len() && !closed.Load(); next++ {
		key, value, reference := batch.Entry(next)
		if reference {
			break
		}
		if !yield(key, value) || c.tx == nil {
			return false
		}
	}
	c.next = next
	return true
}
