package engine_test

import (
	"cmp"
	"errors"
	"io"
	"iter"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/limits"
)

// oneWorker is where a task that blocks its thread stops everything.
func (c config) oneWorker() config {
	c.Workers = 1
	return c
}

func TestATasksPanicOrGoexitIsItsErrorAndRollsBack(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.oneWorker())
		for word, leave := range map[string]func(){
			"boom":   func() { panic("boom") },
			"EOF":    func() { panic(io.EOF) },
			"Goexit": runtime.Goexit,
			"on the way out": func() {
				defer panic("on the way out")
				runtime.Goexit()
			},
		} {
			err := r.Go(func(task *engine.Task) error {
				return task.Update(ctx, func(tx *engine.Tx) error {
					defer leave()
					return tx.Put(r.table, []byte("lost"), nil)
				})
			}).Wait()
			wantError(t, "Wait", err, map[string]error{"EOF": io.EOF}[word], word)
			must(t, r.Go(func(task *engine.Task) error { return task.Put(r.table, []byte("a"), []byte("1")) }).Wait())
			r.want("a=1")
		}
		if n := r.Stats().Transactions.OpenSnapshots; n != 0 {
			t.Errorf("%d snapshots are left open", n)
		}
	})
}

// occupy takes n places with tasks that run until the result is called.
func (r *rig) occupy(n int) (release func()) {
	var released atomic.Bool
	first := r.Go(func(task *engine.Task) error {
		for !released.Load() {
			task.Yield()
		}
		return nil
	})
	futures := []*engine.Future{first}
	for len(futures) < n {
		futures = append(futures, r.Go(func(*engine.Task) error { return first.Wait() }))
	}
	return func() {
		released.Store(true)
		for _, f := range futures {
			must(r.t, f.Wait())
		}
	}
}

func idle(*engine.Task) error { return nil }

func TestTryGoIsBusyAndGoWaitsWhileEveryPlaceIsTaken(t *testing.T) {
	r := newRig(t, config{}.oneWorker())
	release := r.occupy(limits.TasksPerWorker)
	wantError(t, "TryGo", errOf(r.TryGo(idle)), engine.ErrBusy)
	var releasing atomic.Bool
	late := make(chan error)
	go func() {
		late <- r.Go(func(*engine.Task) error {
			if !releasing.Load() {
				return errors.New("a task ran without a place")
			}
			return nil
		}).Wait()
	}()
	must(t, r.Checkpoint(ctx))
	releasing.Store(true)
	release()
	must(t, <-late)

	f, err := r.TryGo(func(*engine.Task) error { return io.EOF })
	must(t, err)
	<-f.Done()
	wantError(t, "Wait", f.Wait(), io.EOF)
}

func TestEveryMethodMayBeCalledFromATask(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		eachBackend(t, cfg, func(t *testing.T, cfg config) {
			r := newRig(t, cfg.oneWorker().cramped())
			defer r.occupy(limits.TasksPerWorker - 1)()
			must(t, r.Go(func(*engine.Task) error {
				table, err := r.Table("made in a task", &cfg.layout)
				if err != nil {
					return err
				}
				if _, err := r.TryGo(idle); !errors.Is(err, engine.ErrBusy) {
					return cmp.Or(err, errors.New("a place is free"))
				}
				if r.Close() == nil {
					return errors.New("the task has closed its own database")
				}
				return errors.Join(
					table.Load(ctx, records(10_000)),
					errOf(table.Get(number(5), nil)),
					table.Put(number(6), noise[:100<<10]),
					table.Delete(number(7)),
					r.Update(ctx, func(tx *engine.Tx) error {
						return cmp.Or(tx.DeleteRange(table, engine.Range{Start: number(5000)}), r.table.Put(nil, nil))
					}),
					r.Go(func(inner *engine.Task) error {
						return cmp.Or(inner.Put(table, number(8), nil), r.Go(idle).Wait())
					}).Wait(),
					r.Checkpoint(ctx), r.Compact(ctx), r.Check(ctx), r.Backup(ctx, io.Discard),
					r.DropTable("made in a task"),
				)
			}).Wait())
		})
	})
}

func TestATaskThatPollsLetsTheWriterRun(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		r := newRig(t, cfg.oneWorker())
		for name, get := range map[string]func(*engine.Task, []byte) error{
			"Task.Get":  func(task *engine.Task, key []byte) error { return errOf(task.Get(r.table, key, nil)) },
			"Table.Get": func(_ *engine.Task, key []byte) error { return errOf(r.table.Get(key, nil)) },
			"DB.View": func(_ *engine.Task, key []byte) error {
				return r.View(ctx, func(tx *engine.Tx) error { return errOf(tx.Get(r.table, key, nil)) })
			},
		} {
			poller := r.Go(func(task *engine.Task) (err error) {
				for err = engine.ErrNotFound; errors.Is(err, engine.ErrNotFound); {
					err = get(task, []byte(name))
				}
				return err
			})
			writer := r.Go(func(task *engine.Task) error { return task.Put(r.table, []byte(name), nil) })
			must(t, errors.Join(poller.Wait(), writer.Wait()))
		}
	})
}

func TestTasksOfTwoDatabasesMayCallEachOther(t *testing.T) {
	a, b := newRig(t, config{}.oneWorker()), newRig(t, config{}.oneWorker())
	var running atomic.Int32
	call := func(from, to *rig) *engine.Future {
		return from.Go(func(task *engine.Task) error {
			for running.Add(1); running.Load() < 2; {
				task.Yield()
			}
			return errors.Join(to.table.Put([]byte("k"), []byte("v")), to.Checkpoint(ctx), to.Go(idle).Wait())
		})
	}
	first, second := call(a, b), call(b, a)
	must(t, errors.Join(first.Wait(), second.Wait()))
	a.want("k=v")
	must(t, a.Go(func(*engine.Task) error { return b.Close() }).Wait())
}

func TestATaskMayPullFromAScan(t *testing.T) {
	eachLayout(t, func(t *testing.T, cfg config) {
		const keys = 10_000
		r := newRig(t, cfg.oneWorker().cramped())
		must(t, r.table.Load(ctx, records(keys)))
		// The scan runs on a coroutine of its own, and waits for the disk from there.
		must(t, r.start(4, func(_ int, c caller) error {
			return c.View(ctx, func(tx *engine.Tx) error {
				next, stop := iter.Pull2(tx.Scan(r.table, engine.Range{}))
				defer stop()
				for i := range keys {
					key, value, _ := next()
					if err := (entry{number(i), recordValue(i)}).verify(key, value); err != nil {
						return err
					}
				}
				return nil
			})
		})())
	})
}
