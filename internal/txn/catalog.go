package txn

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/internal/wire"
)

// MaxNameBytes bounds a table's name.
const MaxNameBytes = 255

// The catalog lists the tables. A checkpoint stores it as the last ID given out,
// a count, and for each table its ID, its definition and its layout's state.
type catalog struct {
	schema wait.Mutex // held throughout the creation or dropping of a table

	mu     spin.Mutex
	lastID uint64
	byID   map[uint64]*Table // as of the last commit, with dropped ones that snapshots still see
	byName map[string]*Table // as of the last visible commit
}

func (c *catalog) all() []*Table {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.byID), func(a, b *Table) int { return cmp.Compare(a.id, b.id) })
}

func (c *catalog) add(m *Manager, id uint64, def Definition, created layout.Seq, contents layout.Table) *Table {
	t := &Table{Definition: def, manager: m, id: id, created: created}
	t.current.Store(&body{Table: contents})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.byID[id], c.lastID = t, max(c.lastID, id)
	return t
}

func (c *catalog) remove(t *Table) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byID, t.id)
}

// name makes a name stand for a table, or for none.
func (c *catalog) name(name string, t *Table) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t == nil {
		delete(c.byName, name)
	} else {
		c.byName[name] = t
	}
}

// Lookup returns the table with a name, or nil.
func (m *Manager) Lookup(name string) *Table {
	m.catalog.mu.Lock()
	defer m.catalog.mu.Unlock()
	return m.catalog.byName[name]
}

// Names returns the tables' names in order.
func (m *Manager) Names() []string {
	m.catalog.mu.Lock()
	defer m.catalog.mu.Unlock()
	return slices.Sorted(maps.Keys(m.catalog.byName))
}

// encode returns the catalog for a checkpoint, and the arenas of its tables. It needs the order lock.
func (c *catalog) encode() (encoded []byte, arenas []*pagemap.Arena) {
	var tables []byte
	count := uint64(0)
	for _, t := range c.all() {
		if b := t.current.Load(); b.Table != nil {
			state, own := b.State()
			tables = wire.AppendBytes(t.Append(wire.AppendUint(tables, t.id)), state)
			arenas = append(arenas, own...)
			count++
		}
	}
	return append(wire.AppendUint(wire.AppendUint(nil, c.lastID), count), tables...), arenas
}

type catalogEntry struct {
	Definition
	id    uint64
	state []byte
}

func decodeCatalog(encoded []byte) (lastID uint64, entries []catalogEntry, ok bool) {
	if len(encoded) == 0 {
		return 0, nil, true
	}
	r := wire.NewReader(encoded)
	lastID = r.Uint()
	for n := r.Count(); n > 0 && r.OK(); n-- {
		entries = append(entries, catalogEntry{id: r.Uint(), Definition: ReadDefinition(r), state: r.Bytes(math.MaxInt32)})
	}
	return lastID, entries, r.Finished()
}

// Append appends the definition's encoding: name, kind, settings.
func (d Definition) Append(dst []byte) []byte {
	return d.Settings.Append(wire.AppendBytes(dst, []byte(d.Name)))
}

// ReadDefinition is the inverse of Append.
func ReadDefinition(r *wire.Reader) Definition {
	return Definition{string(r.Bytes(MaxNameBytes)), layout.ReadSettings(r)}
}
