package crashtest

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
)

const capacityBytes = 8 << 20

// fill writes to the main table until the disk is full, and returns the number of keys there.
func (c *clerk) fill(valueBytes int) int {
	c.t.Helper()
	must(c.t, c.err)
	keys := len(c.acked[mainTable])
	for batch := 1 + 64<<10/valueBytes; batch > 0; batch /= 4 {
		for c.err == nil {
			e := entries{}
			for i := range batch {
				e[numberedKey(keys+i)] = randomValue(c.random, valueBytes)
			}
			if c.write(e); c.err == nil {
				keys += batch
			}
		}
		if !errors.Is(c.err, engine.ErrNoSpace) {
			c.t.Fatalf("a full disk gave: %v", c.err)
		}
		c.err, c.attempted = nil, c.acked.clone()
	}
	return keys
}

func TestAFullDiskRefusesWritesUntilSpaceIsFreed(t *testing.T) {
	remedies := map[string]func(c *clerk, keys int){
		"Delete": func(c *clerk, keys int) {
			for i := 0; i < keys/3; i++ {
				c.write(entries{numberedKey(i): nil})
			}
		},
		"DeleteRange":   func(c *clerk, keys int) { c.deleteRange(0, keys) },
		"DropTable":     func(c *clerk, _ int) { c.dropTable("ballast") },
		"a larger disk": func(c *clerk, _ int) { c.disk.SetCapacity(2 * capacityBytes) },
	}
	interludes := map[string]func(c *clerk){
		"at once":         func(*clerk) {},
		"after reopening": func(c *clerk) { c.close(); c.db = c.mustOpen() },
		"after a crash":   func(c *clerk) { c.crash(c.db); c.db = c.mustOpen() },
	}
	eachArray(t, func(t *testing.T, v variant) {
		for remedyName, remedy := range remedies {
			for interludeName, interlude := range interludes {
				if v.hurried() && (v.members == 1) != (interludeName == "at once") {
					continue
				}
				t.Run(remedyName+" "+interludeName, func(t *testing.T) {
					r := newRig(t, v)
					r.disk.SetCapacity(capacityBytes)
					holds := contents{mainTable: {}, "ballast": randomEntries(r.random, 1000, 900)}
					r.create(holds)
					c := newClerk(r, holds)
					valueBytes := []int{900, 5 * pageBytes}[r.random.IntN(2)]
					keys := c.fill(valueBytes)
					if stored := keys * valueBytes; stored < capacityBytes/8 {
						t.Errorf("the disk was full after %d bytes", stored)
					}
					interlude(c)
					found, err := readAll(c.db)
					must(t, errors.Join(c.err, err, c.acked.compare(found), c.db.Check(context.Background())))

					remedy(c, keys)
					must(t, c.err)
					for i := range 200 << 10 / valueBytes {
						c.put(keys+i, valueBytes)
					}
					c.close()
					must(t, c.err)
					r.expect(c.acked)
				})
			}
		}
	})
}

// On a full disk there is no room to keep what a large deletion removes.
func TestADeletionThatFailsOnAFullDiskIsNeverShown(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		r.disk.SetCapacity(2 * capacityBytes)
		c := newClerk(r, r.stock())
		keys := c.fill(900)
		must(t, c.db.Checkpoint(context.Background()))
		before := c.acked.clone()
		r.disk.Intercept(nth(0, writesLog, simdisk.Fail))
		if c.deleteRange(0, keys); c.err == nil {
			t.Fatal("the deletion outlived the failure of its log write")
		}
		if found, err := readAll(c.db); err == nil {
			must(t, before.compare(found))
		} else {
			must(t, injected(err))
		}
		r.crash(c.db)
	})
}

func TestPowerCutsOnANearlyFullDiskLoseNothing(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		o := outage{workload: newWorkload(newRig(t, v))}
		o.mayFill = true
		o.prepare = func() { o.disk.SetCapacity(o.disk.UsedBytes() + o.random.Int64N(2)*o.random.Int64N(512<<10)) }
		must(t, o.repeat(v.scaled(40, 1000)))
	})
}

// Deletions may use up the last reserve, and recovery must still find room to repeat them.
func TestPowerCutsWhileDeletingFromAFullDiskLoseNothing(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		const deleters, keysPerCommit = 4, 8
		base := newRig(t, v)
		base.disk.SetCapacity(2 * capacityBytes)
		c := newClerk(base, base.stock())
		keys := c.fill(400)
		c.close()
		must(t, c.err)
		// Scattered keys dirty the most pages, and free the fewest.
		order := base.random.Perm(keys)
		doomed := func(deleter int, commit int64) entries {
			e := entries{}
			for _, i := range order[(int(commit-1)*deleters+deleter)*keysPerCommit:][:keysPerCommit] {
				e[numberedKey(i)] = nil
			}
			return e
		}
		commits := int64(keys / deleters / keysPerCommit)

		for range v.scaled(10, 300) {
			r, h := base.clone(), history{verified: c.acked.clone()}
			h.durableBefore.Store(never)
			db := r.mustOpen()
			table, err := db.Table(mainTable, nil)
			must(t, err)
			r.disk.Intercept(nth(r.random.IntN(6), writesLabel, simdisk.PowerCut))
			var group sync.WaitGroup
			for i := range deleters {
				a := &author{name: fmt.Sprint("deleter", i), progress: func(found contents) (n int64) {
					for n < commits && found[mainTable][numberedKey(order[(int(n)*deleters+i)*keysPerCommit])] == nil {
						n++
					}
					return n
				}}
				h.authors = append(h.authors, a)
				group.Go(func() {
					var err error
					for err == nil && a.next() <= commits {
						e := doomed(i, a.next())
						err = h.record(a, func(m contents) { e.merge(m[mainTable]) }, func() error {
							return db.Update(context.Background(), func(tx *engine.Tx) error { return e.write(tx, table) })
						})
					}
					if !errors.Is(err, simdisk.ErrPowerCut) {
						t.Errorf("%s ended with: %v", a.name, err)
					}
				})
			}
			group.Wait()
			r.crash(db)
			found, err := r.inspect()
			must(t, err)
			must(t, h.verify(found))
		}
	})
}

func TestPagesOnBothSidesOf4GiBAreIntact(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		if v.hurried() {
			t.Skip("it writes 4 GiB")
		}
		const border = 4 << 30
		r := newRig(t, v)
		// Large pages of zeros cost the simulated disk next to nothing.
		r.pageBytes, r.setup.PoolBytes = 64<<10, 8<<20
		c := newClerk(r, r.stock())
		must(t, c.err)
		ballast, err := r.table(c.db, "ballast")
		must(t, err)
		zeros := make([]byte, 1<<20)
		must(t, ballast.Load(context.Background(), func(yield func(key, value []byte) bool) {
			for i := 0; r.disk.UsedBytes() < border+border/16 && yield([]byte(numberedKey(i)), zeros); i++ {
				if i%32 == 0 {
					c.checkpoint() // the disk holds on to whatever is unsynced
				}
			}
		}))
		stop := r.watch(func(op simdisk.Op) bool { return op.Kind == simdisk.Write && op.Offset > border })
		c.createTable("high")
		c.load("high", randomEntries(r.random, 2000, 900))
		c.put(1, 100)
		if must(t, c.err); len(stop()) == 0 {
			t.Fatal("nothing was written past the border")
		}
		r.crash(c.db)

		db := r.mustOpen()
		must(t, errors.Join(db.Check(context.Background()), db.DropTable("ballast"), db.Close()))
		r.expect(c.acked)
	})
}
