package btree

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/scheduler"
)

// maxGenerations bounds the trees that a read of the past may have to search.
const maxGenerations = 4

// A history holds the values that commits have replaced, for all B-tree tables of a
// database, while a snapshot may need them.
//
// It is a few scratch trees in the pool, called generations, keyed by table, key
// and the commit that made the change. They are never logged or checkpointed.
// Commits add to the youngest, and a generation is dropped whole once every
// snapshot is past it. So nothing is ever deleted from one. Usually each lives
// for a moment and never leaves memory; behind an old snapshot the youngest goes
// on growing, and the pool evicts it like any tree.
type history struct {
	pool      *bufferpool.Pool
	fullPages int64
	onFull    func()

	mu          spin.Mutex
	generations atomic.Pointer[[]*generation] // oldest first
}

type generation struct {
	tree
	lastSeq   atomic.Uint64
	blobPages atomic.Int64 // retired, and to be freed with it
	alertAt   atomic.Int64 // the size at which onFull is next called
}

func (g *generation) pages() int64 { return g.arena.Pages() + g.blobPages.Load() }

// newHistory returns an empty history. It calls onFull, which must not wait, when it wants a Collect.
func newHistory(pool *bufferpool.Pool, onFull func()) *history {
	h := &history{pool: pool, onFull: onFull, fullPages: int64(max(2, min(pool.Frames()/32, 256)))}
	h.generations.Store(new([]*generation))
	return h
}

// current returns the generation to which a commit adds.
func (h *history) current(w *scheduler.Waiter, seq layout.Seq) (*generation, error) {
	for {
		h.mu.Lock()
		if all := *h.generations.Load(); len(all) > 0 {
			g := all[len(all)-1]
			g.lastSeq.Store(max(seq, g.lastSeq.Load()))
			h.mu.Unlock()
			return g, nil
		}
		h.mu.Unlock()
		if err := h.addGeneration(w); err != nil {
			return nil, err
		}
	}
}

func (h *history) addGeneration(w *scheduler.Waiter) error {
	t, err := newTree(w, h.pool)
	if err != nil {
		return err
	}
	g := &generation{tree: t}
	g.alertAt.Store(h.fullPages)
	h.mu.Lock()
	defer h.mu.Unlock()
	all := append(slices.Clone(*h.generations.Load()), g)
	h.generations.Store(&all)
	return nil
}

// added follows a commit's additions to a generation.
func (h *history) added(g *generation) {
	if pages := g.pages(); pages >= g.alertAt.Load() {
		g.alertAt.Store(pages + h.fullPages)
		h.onFull()
	}
}

// Collect starts a new generation if the youngest is full, or with all if it holds
// anything, and drops those that no snapshot from oldest on needs. It returns the
// commit that snapshots must reach for it to drop more, or zero. One caller at a time.
func (h *history) Collect(w *scheduler.Waiter, oldest layout.Seq, all bool) (layout.Seq, error) {
	for {
		generations := *h.generations.Load()
		if len(generations) == 0 {
			return 0, nil
		}
		first, youngest := generations[0], generations[len(generations)-1]
		switch {
		case first != youngest && first.lastSeq.Load() <= oldest:
			h.mu.Lock()
			rest := (*h.generations.Load())[1:]
			h.generations.Store(&rest)
			h.mu.Unlock()
			if err := h.drop(w, first); err != nil {
				return 0, err
			}
		case len(generations) < maxGenerations && (youngest.pages() >= h.fullPages || all && youngest.lastSeq.Load() != 0):
			all = false
			if err := h.addGeneration(w); err != nil {
				return 0, err
			}
		case first == youngest:
			return 0, nil
		default:
			return first.lastSeq.Load(), nil
		}
	}
}

func (h *history) drop(w *scheduler.Waiter, g *generation) error {
	defer h.pool.Drop(w, g.arena)
	if g.blobPages.Load() == 0 {
		return nil
	}
	var scan layout.Scan
	var fence []byte
	for scan.Start(keys.Range{}, false, g.pool.PageBytes()); !scan.Done; {
		if _, err := g.fill(w, &scan, &fence); err != nil {
			return err
		}
		for i := range scan.Len() {
			// A dropped table's arena takes its blobs with it.
			reference, isBlob := scan.Value(i)
			if !isBlob {
				continue
			}
			owner := tree{pool: h.pool, arena: h.pool.Map().Arena(binary.BigEndian.Uint64(scan.Key(i)))}
			if owner.arena == nil {
				continue
			}
			if err := owner.freeBlob(w, reference); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tree) freeBlob(w *scheduler.Waiter, reference []byte) error {
	ids, err := t.ownBlobIDs(w, reference)
	for i := 0; i < len(ids) && err == nil; i++ {
		err = t.pool.Free(w, ids[i])
		w.Pace(1)
	}
	return err
}
