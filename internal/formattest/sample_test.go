package formattest

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/iochannel"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// layouts has settings so small that a few hundred records fill several levels.
var layouts = []engine.TableOptions{
	{Layout: engine.BTree},
	{Layout: engine.Leveled, MemtableBytes: 8 << 10, TableBytes: 16 << 10, Level0Runs: 2, LevelBytes: []int64{32 << 10, 64 << 10}, Picking: engine.PickLeastOverlap},
	{Layout: engine.SingleLevel, MemtableBytes: 8 << 10},
	{Layout: engine.Universal, MemtableBytes: 8 << 10},
	{Layout: engine.COLA, MemtableBytes: 8 << 10, Fanout: 3},
	{Layout: engine.SAMT, MemtableBytes: 8 << 10},
	{Layout: engine.BEpsilon, MemtableBytes: 8 << 10, Fanout: 2, Level0Runs: 2, NodeBytes: 64 << 10},
}

// A shape says what database to make.
type shape struct {
	tables                []engine.TableOptions
	records               int
	members, speedMembers int
	pageBytes             int
}

// A sample is an open database on a simulated disk. All its tables hold the same.
type sample struct {
	t       testing.TB
	dir     string
	disk    *simdisk.Disk
	members []string
	db      *engine.DB
	tables  map[string]engine.TableOptions
	records map[string][]byte // nil for a key that was deleted
}

// mount puts a simulated disk under a directory, until the result is called.
func mount(dir string, disk *simdisk.Disk) (unmount func()) {
	open := func(path string, opts iochannel.FileOptions) (iochannel.Device, error) {
		return disk.Open(filepath.Base(path), opts)
	}
	return lab.Mount(dir, lab.Setup{OpenDevice: open, InlineIO: true})
}

func options() *engine.Options { return &engine.Options{CacheBytes: 8 << 20, Workers: 1} }

func key(i int) []byte { return fmt.Appendf(nil, "key/%05d", i) }

func value(i, round, length int) []byte {
	stem := fmt.Appendf(nil, "%d/%d.", round, i%97)
	return bytes.Repeat(stem, length/len(stem)+1)[:length]
}

// newSample makes a database whose last checkpoint holds flushed levels, a range
// deletion and a memtable, and whose log then holds every kind of operation.
func newSample(t testing.TB, shape shape) *sample {
	s := &sample{t: t, dir: t.TempDir(), disk: simdisk.New(1), tables: map[string]engine.TableOptions{}, records: map[string][]byte{}}
	opts := options()
	opts.PageBytes = shape.pageBytes
	for i := range shape.members + shape.speedMembers {
		tier, name := &opts.Devices, fmt.Sprint("member", i)
		if i >= shape.members {
			tier, name, opts.SpeedLevels = &opts.SpeedDevices, fmt.Sprint("speed", i-shape.members), 1
		}
		*tier, s.members = append(*tier, filepath.Join(s.dir, name)), append(s.members, name)
	}
	defer mount(s.dir, s.disk)()
	var err error
	s.db, err = engine.Open(s.dir, opts)
	must(t, err)
	t.Cleanup(func() { s.db.Close() })
	for _, o := range shape.tables {
		s.create(o.Layout.String(), o)
	}
	_, err = s.db.Table("dropped", nil)
	must(t, err)

	n := shape.records
	s.put([]byte{}, []byte("the empty key"), bytes.Repeat([]byte{0xff}, keys.MaxKeyBytes), []byte{})
	s.put([]byte("large"), value(0, 0, 10_000), []byte("larger"), value(0, 0, 40_000))
	const batch = 50
	for first := 0; first < n; first += batch {
		var pairs [][]byte
		for j := first; j < first+batch; j++ {
			i := j * 7 % n
			pairs = append(pairs, key(i), value(i, 0, 120+i%3))
		}
		s.put(pairs...)
	}
	s.put(key(0), value(0, 1, 9000), key(1), nil, key(2), value(2, 1, 10)) // the last flush
	s.clear(key(n/4), key(n*7/8))
	s.put(key(n/2+1), value(0, 1, 10), key(3), nil, key(4), value(4, 1, 3000))
	must(t, s.db.Checkpoint(t.Context()))

	must(t, s.db.DropTable("dropped"))
	_, err = s.db.Table(emptyTable, nil)
	must(t, err)
	s.clear(key(10), key(15))
	s.put(key(12), value(12, 2, 30), key(5), nil, key(n), []byte{})
	return s
}

func (s *sample) create(name string, opts engine.TableOptions) {
	_, err := s.db.Table(name, &opts)
	must(s.t, err)
	s.tables[name] = opts
}

// commit makes one change to all tables, and lets their merges end.
func (s *sample) commit(change func(*engine.Tx, *engine.Table) error) {
	must(s.t, s.db.Update(s.t.Context(), func(tx *engine.Tx) error {
		for _, name := range slices.Sorted(maps.Keys(s.tables)) {
			table, err := s.db.Table(name, nil)
			if err == nil {
				err = change(tx, table)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}))
	for slices.ContainsFunc(s.db.Stats().Tables, func(t engine.TableStats) bool { return t.Merging }) {
		runtime.Gosched()
	}
}

// put takes keys and values by turns. A nil value deletes.
func (s *sample) put(pairs ...[]byte) {
	s.commit(func(tx *engine.Tx, table *engine.Table) (err error) {
		for pair := range slices.Chunk(pairs, 2) {
			if s.records[string(pair[0])] = pair[1]; pair[1] == nil {
				err = tx.Delete(table, pair[0])
			} else {
				err = tx.Put(table, pair[0], pair[1])
			}
			if err != nil {
				break
			}
		}
		return err
	})
}

func (s *sample) clear(start, end []byte) {
	s.commit(func(tx *engine.Tx, table *engine.Table) error {
		return tx.DeleteRange(table, engine.Range{Start: start, End: end})
	})
	for key := range s.records {
		if key >= string(start) && key < string(end) {
			s.records[key] = nil
		}
	}
}

// crashed returns the disk as a killed process would leave it. Call it before closed.
func (s *sample) crashed() *simdisk.Disk {
	return s.disk.Clone(1)
}

// closed returns the disk after a clean close.
func (s *sample) closed() *simdisk.Disk {
	must(s.t, s.db.Close())
	return s.disk
}

func (s *sample) backup() []byte {
	var b bytes.Buffer
	must(s.t, s.db.Backup(s.t.Context(), &b))
	return b.Bytes()
}
