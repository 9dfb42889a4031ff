package crashtest

import (
	"testing"

	"github.com/nandudb/nandu/internal/simdisk"
)

// watch records the operations that match, until the returned function is called.
func (r *rig) watch(match func(simdisk.Op) bool) (stop func() []simdisk.Op) {
	var seen []simdisk.Op
	r.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if match(op) {
			seen = append(seen, op)
		}
		return simdisk.None
	})
	return func() []simdisk.Op {
		r.disk.Intercept(nil)
		return seen
	}
}

func TestAFlipInSyncedLogDataIsCorruptionAndNeverAHole(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		c := newClerk(r, r.stock())
		stop := r.watch(writesLog)
		const commits, valueBytes = 20, 1000
		for i := range commits {
			c.put(i, valueBytes)
		}
		blocks := stop()
		c.witness()
		must(t, c.err)
		r.crash(c.db)
		if len(blocks) < commits {
			t.Fatalf("%d commits made only %d log writes", commits, len(blocks))
		}
		for i, block := range blocks {
			// In turn, each field of the header, and the record.
			offset := block.Offset + []int64{0, 8, 16, 24, 32, 36, valueBytes}[i%7]
			damaged := r.clone()
			damaged.disk.FlipBit(block.Member, offset)
			_, err := damaged.inspect()
			must(t, namesPlace(err, block.Member, offset))
			_, err = damaged.openReadOnly()
			must(t, namesPlace(err, block.Member, offset))
		}
	})
}

func TestCommitsAfterATornLogTailSurviveTheNextCrash(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		holds := r.stock()
		for range v.scaled(30, 1000) {
			c := newClerk(r, holds)
			for i := range r.random.IntN(3) {
				c.put(i, r.random.IntN(20*pageBytes))
			}
			must(t, c.err)
			// The commit takes several blocks, and later ones may land where earlier ones do not.
			r.disk.Intercept(nth(r.random.IntN(3), writesLog, simdisk.PowerCut))
			if c.put(5, 30*pageBytes); c.err == nil {
				t.Fatal("a commit succeeded without its log write")
			}
			r.crash(c.db)
			db, err := r.openReadOnly() // which leaves the tail for the next clerk to recover from
			must(t, err)
			holds, err = readAll(db)
			must(t, err)
			must(t, db.Close())
			must(t, c.judge(holds))
		}
		r.expect(holds)
	})
}

func TestDeletedKeysDoNotComeBackFromReusedLogSpace(t *testing.T) {
	eachLayout(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		c := newClerk(r, r.stock())
		stop := r.watch(writesLog)
		const keys = 3 * smallLogBytes / pageBytes / 2
		for i := range keys {
			c.put(i, 20)
		}
		c.deleteRange(0, keys-10)
		for i := keys - 10; i < keys; i++ {
			c.write(entries{numberedKey(i): nil})
		}
		must(t, c.err)
		places := map[int64]bool{}
		blocks := stop()
		for _, block := range blocks {
			places[block.Offset] = true
		}
		if len(places) == len(blocks) {
			t.Fatal("the log reused no space")
		}
		r.crash(c.db)
		r.crash(r.mustOpen()) // a new log now starts over the old one
		r.expect(c.acked)
	})
}
