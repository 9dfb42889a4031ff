package btree

import (
	"bytes"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// packWindow is the number of leaves that Pack reads together.
const packWindow = 32

// Pack fills each leaf, from left to right, with entries of the next.
func (t *table) Pack(w *scheduler.Waiter, step func(pages int64, change func() error) error) error {
	s := t.takeScratch()
	defer s.release()
	for key := []byte{}; ; {
		d := descent{heat: bufferpool.Seen, fenced: true}
		if err := t.descend(w, key, &d); err != nil || d.index < 0 {
			return err
		}
		leaf, parent := node(d.node.Bytes()), node(d.parent.Bytes())
		roomy, last := leaf.free() > len(leaf)/8, d.index >= parent.count()
		var ahead []page.ID
		if d.index+1 <= parent.count() && !t.pool.Resident(parent.child(d.index+1)) {
			for i := d.index + 1; i <= min(d.index+packWindow, parent.count()); i++ {
				ahead = append(ahead, parent.child(i))
			}
		}
		if !d.parent.Valid() {
			continue
		}
		t.pool.Prefetch(w, bufferpool.Streamed, ahead...)

		result := declined
		if roomy && !last {
			var next bufferpool.Page // read now, while nobody waits for us
			_ = t.pool.Fix(w, parent.child(d.index+1), bufferpool.Streamed, &next)
		}
		if roomy || last {
			err := step(8, func() (err error) {
				if last {
					t.merge(w, s, 1, key)
				} else {
					result, err = t.join(w, s, &d.parent, d.index, len(leaf), true)
				}
				return err
			})
			if err != nil {
				return err
			}
		}
		if result == declined {
			if !d.hasFence {
				return nil
			}
			if bytes.Compare(d.fence, key) <= 0 {
				return t.pool.Corrupt(t.root, "leads to keys that are out of order")
			}
			key = bytes.Clone(d.fence)
		}
		w.Pace(8)
	}
}
