package crashtest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/simdisk"
)

// What the tests know of the format.
const (
	pageBytes = 4 << 10
	// Each member starts with two labels, which carry the superblock.
	labelSpacing = 32 << 10
	headerBytes  = 2 * labelSpacing
)

const (
	// smallPoolBytes is far less than the tests store, so pages are evicted all the time.
	smallPoolBytes = 512 << 10
	smallLogBytes  = 1 << 20
	// oversizedBytes are too many for one commit in a small log, so a checkpoint makes it durable.
	oversizedBytes = smallLogBytes/4 + 1
)

func writesLabel(op simdisk.Op) bool { return op.Writes() && op.Offset < headerBytes }

func writesLog(op simdisk.Op) bool { return op.Kind == simdisk.WriteSync && !writesLabel(op) }

func isRead(op simdisk.Op) bool { return op.Kind == simdisk.Read }

func isSync(op simdisk.Op) bool { return op.Kind == simdisk.Sync }

func changesDisk(op simdisk.Op) bool { return op.Kind != simdisk.Read }

// nth gives a fault to one of the operations that match, counting from zero.
func nth(n int, match func(simdisk.Op) bool, fault simdisk.Fault) func(simdisk.Op) simdisk.Fault {
	return func(op simdisk.Op) simdisk.Fault {
		if match(op) {
			if n--; n == -1 {
				return fault
			}
		}
		return simdisk.None
	}
}

// A rig is the place of one database: a real directory, and members on a simulated disk.
type rig struct {
	t      *testing.T
	random *rand.Rand
	variant
	dir     string
	devices []string
	disk    *simdisk.Disk
	setup   lab.Setup
	noSync  bool
	// pageBytes is the page size of a new database, if not the default.
	pageBytes    int
	speedDevices []string
	speedLevels  int
	// layoutOf, if set, gives each table a layout of its own.
	layoutOf func(table string) engine.TableOptions
}

func newRig(t *testing.T, v variant) *rig {
	t.Helper()
	r := &rig{t: t, random: newRandom(t), variant: v}
	r.setup = lab.Setup{InlineIO: true, PoolBytes: smallPoolBytes, LogLimitBytes: smallLogBytes}
	return r.blank(v.members)
}

// blank returns a rig like r with a new directory and an empty disk.
func (r *rig) blank(members int) *rig {
	twin := *r
	twin.dir, twin.devices, twin.disk = r.t.TempDir(), nil, simdisk.New(r.random.Uint64())
	twin.speedDevices, twin.speedLevels = nil, 0
	for i := range members {
		twin.devices = append(twin.devices, filepath.Join(twin.dir, fmt.Sprint("member", i)))
	}
	return &twin
}

// clone returns a rig with a copy of the disk. They share the directory, so only one may be open.
func (r *rig) clone() *rig {
	twin := *r
	twin.disk = r.disk.Clone(r.random.Uint64())
	return &twin
}

// mount makes the engine use the simulated disk until the result is called.
func (r *rig) mount() (unmount func()) {
	setup := r.setup
	setup.OpenDevice = r.disk.Open
	return lab.Mount(r.dir, setup)
}

func (r *rig) options() *engine.Options {
	return &engine.Options{
		Devices: r.devices, Workers: 2, NoSync: r.noSync, PageBytes: r.pageBytes,
		SpeedDevices: r.speedDevices, SpeedLevels: r.speedLevels,
	}
}

func (r *rig) open() (*engine.DB, error) {
	defer r.mount()()
	return engine.Open(r.dir, r.options())
}

func (r *rig) openReadOnly() (*engine.DB, error) {
	defer r.mount()()
	opts := r.options()
	opts.ReadOnly = true
	return engine.Open(r.dir, opts)
}

func (r *rig) mustOpen() *engine.DB {
	r.t.Helper()
	db, err := r.open()
	must(r.t, err)
	return db
}

func (r *rig) table(db *engine.DB, name string) (*engine.Table, error) {
	if r.layoutOf != nil {
		return db.Table(name, new(r.layoutOf(name)))
	}
	return db.Table(name, &r.layout)
}

// create makes a database with some contents, and leaves it closed.
func (r *rig) create(c contents) {
	r.t.Helper()
	db := r.mustOpen()
	for name, e := range c {
		table, err := r.table(db, name)
		must(r.t, err)
		must(r.t, table.Load(context.Background(), e.sorted()))
	}
	must(r.t, db.Close())
}

// crash cuts the power under db, which may be nil, and brings it back without faults.
func (r *rig) crash(db *engine.DB) {
	r.disk.CutPower()
	if db != nil {
		_ = db.Close() // only to free its threads: it can write nothing
	}
	r.disk.Intercept(nil)
	r.disk.PowerOn()
}

// inspect opens the database, checks it, and returns what it holds.
func (r *rig) inspect() (contents, error) {
	db, err := r.open()
	if err != nil {
		return nil, err
	}
	found, err := readAll(db)
	if err == nil {
		err = db.Check(context.Background())
	}
	return found, errors.Join(err, db.Close())
}

// expect fails the test unless the database opens, passes Check, and holds exactly want.
func (r *rig) expect(want contents) {
	r.t.Helper()
	found, err := r.inspect()
	must(r.t, err)
	must(r.t, want.compare(found))
}
