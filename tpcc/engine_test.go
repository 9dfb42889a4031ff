package tpcc_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/tpccstore"
	"github.com/nandudb/nandu/tpcc"
)

// Every terminal must finish its share: a starved one would hang the test.
func TestSixtyFourTerminalsAllProgressAndStayConsistent(t *testing.T) {
	const terminals, transactionsEach = 64, 40
	for _, c := range []struct {
		warehouses int
		tasks      bool
	}{{1, true}, {1, false}, {12, true}, {12, false}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			db, store, workload := openSmall(t, c.warehouses)
			var running sync.WaitGroup
			for n := range terminals {
				session := store.Session()
				terminal := workload.Terminal(session, tpcc.TerminalOptions{Number: n})
				work := func(task *engine.Task) (err error) {
					session.Task = task
					for i := 0; i < transactionsEach && err == nil; i++ {
						_, err = terminal.Run(context.Background())
					}
					return err
				}
				wait := func() error { return work(nil) }
				if c.tasks {
					wait = db.Go(work).Wait
				}
				running.Go(func() {
					if err := wait(); err != nil {
						t.Error(err)
					}
				})
			}
			running.Wait()
			if violations, err := workload.Check(t.Context()); err != nil || len(violations) > 0 {
				t.Errorf("Check: %v, %v", violations, err)
			}
		})
	}
}

func openSmall(t *testing.T, warehouses int) (*engine.DB, *tpccstore.Store, *tpcc.Workload) {
	t.Helper()
	db, err := engine.Open(t.TempDir(), &engine.Options{CacheBytes: 8 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(db.Check(context.Background()), db.Close()); err != nil {
			t.Error(err)
		}
	})
	store, err := tpccstore.Open(db, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := tpcc.LoadSmall(t.Context(), store, tpcc.LoadOptions{Warehouses: warehouses}); err != nil {
		t.Fatal(err)
	}
	workload, err := tpcc.Open(t.Context(), store)
	if err != nil {
		t.Fatal(err)
	}
	return db, store, workload
}
