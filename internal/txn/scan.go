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
		for ; plain && c.next < c.scan.Len() && !s.m.closed.Load(); c.next++ {
			value, reference := c.scan.Value(c.next)
			if reference {
				break
			}
			if !yield(c.scan.Key(c.next), value) || c.tx == nil {
				return
			}
		}
	}
}
