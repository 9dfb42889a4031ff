package engine_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/nandudb/nandu/engine"
)

// writerFunc lets a test act each time that Backup writes.
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func (r *rig) backup() []byte {
	r.t.Helper()
	var image bytes.Buffer
	must(r.t, r.Backup(ctx, &image))
	return image.Bytes()
}

func restore(t *testing.T, image []byte, cfg config, memberCount int) *rig {
	t.Helper()
	dir := t.TempDir()
	cfg.Devices = members(dir, "member", memberCount)
	must(t, engine.Restore(ctx, bytes.NewReader(image), dir, &cfg.Options))
	cfg.Devices = nil
	r := openRig(t, dir, cfg)
	if got := len(r.Stats().Devices); got != memberCount {
		t.Fatalf("the restored database has %d members, want %d", got, memberCount)
	}
	return r
}

func TestABackupDuringTransfersRestoresToTheExactTotal(t *testing.T) {
	const accounts, balance = 30_000, 100 // in each of two tables
	eachLayout(t, func(t *testing.T, cfg config) {
		striped := cfg.cramped()
		striped.Devices = members(t.TempDir(), "member", 4)
		r, seed := newRig(t, striped), newSeed(t)
		tables := []*engine.Table{r.table, r.newTable("savings")}
		for _, table := range tables {
			must(t, table.Load(ctx, func(yield func(key, value []byte) bool) {
				for i := 0; i < accounts && yield(number(i), number(balance)); i++ {
				}
			}))
		}
		var transfers [5]int
		transfer := func(i int, c caller) error {
			transfers[i]++
			random := newRandom(seed, transfers[i]*len(transfers)+i)
			from, to, amount := number(random.IntN(accounts)), number(random.IntN(accounts)), 1+random.IntN(50)
			return c.Update(ctx, func(tx *engine.Tx) error {
				return cmp.Or(increment(tx, tables[0], from, -amount), increment(tx, tables[1], to, amount))
			})
		}
		stop := r.keep(4, transfer)
		var image bytes.Buffer
		err := r.Backup(ctx, writerFunc(func(b []byte) (int, error) {
			image.Write(b)
			return len(b), transfer(4, r.DB)
		}))
		must(t, errors.Join(err, stop()))

		narrow := restore(t, image.Bytes(), cfg, 1)
		wide := restore(t, narrow.backup(), cfg, 4)
		for _, r := range []*rig{narrow, wide} {
			tx, total, count := r.begin(false), 0, 0
			for _, name := range r.Tables() {
				for _, value := range tx.Scan(r.newTable(name), engine.Range{}) {
					total, count = total+numberIn(value), count+1
				}
			}
			if count != 2*accounts || total != 2*accounts*balance {
				t.Errorf("%d accounts hold %d", count, total)
			}
		}
	})
}

func TestRestoreKeepsEveryTableAndThePageSizeUnlessToldOtherwise(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		original := cfg
		original.PageBytes = 16 << 10
		r, v := newRig(t, original), inventor{newRandom(newSeed(t), 0), original.PageBytes}
		r.newTable("empty")
		want := model{{[]byte{}, noise}}
		for range 500 {
			key := v.key()
			want.put(key, v.value(key))
		}
		must(t, r.table.Load(ctx, want.all))
		for _, cfg.PageBytes = range []int{0, 4 << 10} {
			restored := restore(t, r.backup(), cfg, 1)
			must(t, want.verify(restored.begin(false), restored.table, engine.Range{}))
			if got := restored.Stats().PageBytes; got != cmp.Or(cfg.PageBytes, original.PageBytes) || !slices.Equal(restored.Tables(), r.Tables()) {
				t.Errorf("asked for pages of %d bytes: got %d, and tables %q", cfg.PageBytes, got, restored.Tables())
			}
		}
	})
}

func TestAFailedRestoreLeavesNothingAndMayBeRunAgain(t *testing.T) {
	const keys = 6000
	r := newRig(t, config{})
	must(t, r.table.Load(ctx, records(keys)))
	image, root := r.backup(), t.TempDir()
	dir, opts := filepath.Join(root, "db"), &engine.Options{Devices: members(root, "member", 2)}
	fails := func(what string, ctx context.Context, in io.Reader, target error) {
		t.Helper()
		unchanged(t, root, func() { wantError(t, what, engine.Restore(ctx, in, dir, opts), target) })
	}
	for _, at := range []int{0, 20, len(image) / 2, len(image) - 21, len(image) - 1} {
		damaged := bytes.Clone(image)
		damaged[at] ^= 1
		fails("damaged", ctx, bytes.NewReader(damaged), engine.ErrCorrupt)
		fails("cut off", ctx, bytes.NewReader(image[:at]), engine.ErrCorrupt)
	}
	fails("unreadable", ctx, io.MultiReader(bytes.NewReader(image[:len(image)/2]), iotest.ErrReader(io.ErrNoProgress)), io.ErrNoProgress)
	ended, cancel := context.WithCancel(ctx)
	cancel()
	fails("cancelled", ended, bytes.NewReader(image), context.Canceled)

	must(t, engine.Restore(ctx, bytes.NewReader(image), dir, opts))
	fails("over a database", ctx, bytes.NewReader(image), fs.ErrExist)
	restored := openRig(t, dir, config{})
	restored.wantRecords(restored.begin(false), keys)
}

func TestBackupReportsItsWritersError(t *testing.T) {
	r := newRig(t, config{})
	wantError(t, "Backup", r.Backup(ctx, writerFunc(func([]byte) (int, error) { return 0, io.ErrClosedPipe })), io.ErrClosedPipe)
}
