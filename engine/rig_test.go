package engine_test

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/layouttest"
)

var layouts = layouttest.All(32 << 10)

var backends = []struct {
	name string
	io   engine.IOBackend
}{
	{"io_uring", engine.IOUring},
	{"aio", engine.IOAIO},
	{"sync", engine.IOSync},
}

var ctx = context.Background()

// A config describes a test's database.
type config struct {
	engine.Options
	lab.Setup
	layout engine.TableOptions
}

func eachLayout(t *testing.T, test func(*testing.T, config)) {
	onLayouts(t, layouttest.For(t.Name(), layouts), test)
}

func onLayouts(t *testing.T, layouts []engine.TableOptions, test func(*testing.T, config)) {
	for _, l := range layouts {
		t.Run(l.Layout.String(), func(t *testing.T) { test(t, config{layout: l}) })
	}
}

// eachBackend takes all for a B-tree or in a soak, and otherwise one.
func eachBackend(t *testing.T, cfg config, test func(*testing.T, config)) {
	for i, b := range backends {
		if cfg.layout.Layout != engine.BTree && !soak && i != layouttest.Turn(t.Name(), len(backends)) {
			continue
		}
		t.Run(b.name, func(t *testing.T) {
			t.Parallel()
			cfg := cfg
			cfg.IO = b.io
			db, err := engine.Open(t.TempDir(), &engine.Options{IO: b.io})
			if err != nil && strings.Contains(err.Error(), "not available") {
				t.Skip(err)
			}
			must(t, err)
			must(t, db.Close())
			test(t, cfg)
		})
	}
}

// cramped leaves room for only some dozens of pages, and for a short log.
func (c config) cramped() config {
	c.PoolBytes, c.LogLimitBytes = 512<<10, 2<<20
	if c.PageBytes > 4<<10 {
		c.PoolBytes += 44 * int64(c.PageBytes)
	}
	return c
}

// ordinary leaves the sizes within the layout to the engine.
func (c config) ordinary() config {
	c.layout = engine.TableOptions{Layout: c.layout.Layout}
	return c
}

// unsynced is for tests of many commits that are not about durability.
func (c config) unsynced() config {
	c.NoSync = true
	return c
}

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Cleanup(func())
	Failed() bool
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// A rig is a database with one table to begin with. When the test ends it must pass Check.
type rig struct {
	*engine.DB
	table *engine.Table

	t   tester
	dir string
	cfg config
}

const mainTable = "main"

func newRig(t tester, cfg config) *rig {
	t.Helper()
	dir, err := os.MkdirTemp("", "nandu-test-")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return openRig(t, dir, cfg)
}

func openRig(t tester, dir string, cfg config) *rig {
	t.Helper()
	r := &rig{t: t, dir: dir, cfg: cfg}
	t.Cleanup(lab.Mount(dir, cfg.Setup))
	r.open()
	t.Cleanup(func() {
		err := r.Check(ctx)
		if errors.Is(err, engine.ErrClosed) {
			r.open()
			err = r.Check(ctx)
		}
		if err = errors.Join(err, r.Close()); err != nil {
			t.Errorf("after the test: %v", err)
		}
	})
	return r
}

func (r *rig) open() {
	r.t.Helper()
	db, err := engine.Open(r.dir, &r.cfg.Options)
	must(r.t, err)
	r.DB = db
	r.table = r.newTable(mainTable)
}

// reopen also empties the cache.
func (r *rig) reopen() {
	r.t.Helper()
	must(r.t, r.Close())
	r.open()
}

func (r *rig) newTable(name string) *engine.Table {
	r.t.Helper()
	table, err := r.Table(name, &r.cfg.layout)
	must(r.t, err)
	return table
}

func (r *rig) begin(writable bool) *engine.Tx {
	r.t.Helper()
	tx, err := r.Begin(ctx, writable)
	must(r.t, err)
	r.t.Cleanup(tx.Rollback)
	return tx
}

// put stores pairs of keys and values in one transaction.
func (r *rig) put(pairs ...string) {
	r.t.Helper()
	must(r.t, r.Update(ctx, func(tx *engine.Tx) (err error) {
		for i := 0; i < len(pairs) && err == nil; i += 2 {
			err = tx.Put(r.table, []byte(pairs[i]), []byte(pairs[i+1]))
		}
		return err
	}))
}

// want fails unless the table holds just these entries, written as "a=1 b=2".
func (r *rig) want(entries string) {
	r.t.Helper()
	var got string
	must(r.t, r.View(ctx, func(tx *engine.Tx) error {
		got = describe(tx.Scan(r.table, engine.Range{}))
		return nil
	}))
	if got != entries {
		r.t.Fatalf("the table holds %q, want %q", got, entries)
	}
}

func describe(entries iter.Seq2[[]byte, []byte]) string {
	var words []string
	for key, value := range entries {
		words = append(words, string(key)+"="+string(value))
	}
	return strings.Join(words, " ")
}

// A caller runs transactions: a DB for a goroutine, or a Task.
type caller interface {
	View(context.Context, func(*engine.Tx) error) error
	Update(context.Context, func(*engine.Tx) error) error
}

// start runs n callers, goroutines and tasks by turns. The result waits for them all.
func (r *rig) start(n int, fn func(i int, c caller) error) (wait func() error) {
	results := make(chan error, n)
	for i := range n {
		go func() {
			if i%2 == 0 {
				results <- fn(i, r.DB)
			} else {
				results <- r.Go(func(task *engine.Task) error { return fn(i, task) }).Wait()
			}
		}()
	}
	return func() (err error) {
		for range n {
			err = errors.Join(err, <-results)
		}
		return err
	}
}

// keep has n callers repeat a step, at least once each, until the result is called.
func (r *rig) keep(n int, step func(i int, c caller) error) (stop func() error) {
	var stopping atomic.Bool
	wait := r.start(n, func(i int, c caller) (err error) {
		for more := true; more && err == nil; {
			more = !stopping.Load()
			err = step(i, c)
		}
		return err
	})
	return func() error {
		stopping.Store(true)
		return wait()
	}
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// wantError fails unless err is target, if that is set, and mentions all the words.
func wantError(t tester, what string, err, target error, words ...string) {
	t.Helper()
	if err == nil || target != nil && !errors.Is(err, target) {
		t.Errorf("%s: got error %v, want %v %q", what, err, target, words)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%s: error %q does not mention %q", what, err, word)
		}
	}
}

// errOf drops the first of two results.
func errOf[T any](_ T, err error) error { return err }

// newSeed returns NANDU_SEED, or else a random seed, and logs it.
func newSeed(t *testing.T) uint64 {
	seed, err := strconv.ParseUint(os.Getenv("NANDU_SEED"), 10, 64)
	if err != nil {
		seed = rand.Uint64()
	}
	t.Logf("NANDU_SEED=%d", seed)
	return seed
}

func newRandom(seed uint64, stream int) *rand.Rand {
	return rand.New(rand.NewPCG(seed, uint64(stream)))
}

// noise is what values are cut from. Nothing may change it.
var noise = func() []byte {
	b := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it cannot fail
	return b
}()

// A record is a key of 8 bytes and a value of 120, both given by a number.
const recordBytes = 128

func number(i int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(i)) }

func numberIn(b []byte) int { return int(binary.BigEndian.Uint64(b)) }

func recordValue(i int) []byte { return noise[i%(1<<20):][:recordBytes-8] }

func records(n int) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		var key [8]byte
		for i := range n {
			if binary.BigEndian.PutUint64(key[:], uint64(i)); !yield(key[:], recordValue(i)) {
				return
			}
		}
	}
}
