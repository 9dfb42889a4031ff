package btree

import (
	"encoding/binary"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/writeset"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newTable returns an empty table whose scheduler has one worker.
func newTable(t testing.TB) (*table, *scheduler.Scheduler) {
	file, err := iochannel.OpenFile(filepath.Join(t.TempDir(), "device"), iochannel.FileOptions{Create: true})
	must(t, err)
	array, err := raid0.Create(raid0.NewID(), []iochannel.Device{file})
	must(t, err)
	sched, err := scheduler.Start(scheduler.Config{Workers: 1, Channel: iochannel.Config{Devices: array.Devices()}})
	must(t, err)
	pool, err := bufferpool.New(bufferpool.Config{
		Scheduler: sched, Space: space.New(array, page.MinBytes), Bytes: 8 << 20,
		Brake: new(fault.Brake), Logger: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(sched.Close(), pool.Close(), file.Close())) })
	return create(t, sched.NewWaiter(), pool), sched
}

func create(t testing.TB, w *scheduler.Waiter, pool *bufferpool.Pool) *table {
	created, err := NewForest(pool, func() {}).Create(w)
	must(t, err)
	return created.(*table)
}

func TestLookupsAreRightWhileTheRootIsLatchedWithoutChange(t *testing.T) {
	const keys = 1000 // of half a page each, for three levels
	table, sched := newTable(t)
	w := sched.NewWaiter()
	var changes writeset.Set
	for i := range uint32(keys) {
		changes.Add(binary.BigEndian.AppendUint32(nil, i), make([]byte, 1900), false)
	}
	must(t, table.Apply(w, 1, &changes, false))

	var done atomic.Bool
	var latcher sync.WaitGroup
	defer latcher.Wait()
	defer done.Store(true)
	latcher.Go(func() {
		var root bufferpool.Page
		for w := sched.NewWaiter(); !done.Load() && table.pool.Fix(w, table.root, bufferpool.Guide, &root) == nil; {
			if locked, _ := table.pool.Lock(w, &root); locked {
				table.pool.UnlockUnchanged(&root)
			}
		}
	})
	for i := range uint32(200 * keys) {
		d := descent{heat: bufferpool.Used}
		must(t, table.descend(w, binary.BigEndian.AppendUint32(nil, i%keys), &d))
		if level := node(d.node.Bytes()).level(); level != 0 {
			t.Fatalf("descent %d ended at level %d", i, level)
		}
	}
}

func TestASnapshotFindsAVersionThatASlowCommitAddsToAnOlderGeneration(t *testing.T) {
	table, sched := newTable(t)
	w, key := sched.NewWaiter(), []byte("k")
	record := func(w *scheduler.Waiter, g *generation, seq uint64, old string) error {
		s := table.takeScratch()
		defer s.release()
		return table.record(w, s, g, seq, key, entry{value: value{bytes: []byte(old)}, found: true})
	}
	older, err := table.history.current(w, 5)
	must(t, err)
	must(t, table.history.addGeneration(w))
	younger, err := table.history.current(w, 6)
	must(t, err)
	must(t, record(w, younger, 6, "after 5"))

	// The latch holds the reader at the younger generation until commit 5 has caught up.
	var root bufferpool.Page
	must(t, table.pool.Fix(w, younger.root, bufferpool.Guide, &root))
	if locked, err := table.pool.Lock(w, &root); !locked {
		t.Fatalf("not locked: %v", err)
	}
	var got entry
	ended := make(chan error, 2)
	sched.Go(w, func(w *scheduler.Waiter) (err error) {
		got, err = table.pastEntry(w, 4, key, nil, entry{})
		return err
	}, func(err error) { ended <- err })
	sched.Go(w, func(w *scheduler.Waiter) error {
		defer table.pool.UnlockUnchanged(&root)
		return record(w, older, 5, "before 5")
	}, func(err error) { ended <- err })
	must(t, errors.Join(<-ended, <-ended))
	if string(got.bytes) != "before 5" {
		t.Errorf("as of commit 4, the key holds %q", got.bytes)
	}
}
