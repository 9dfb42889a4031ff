package crashtest

import (
	"testing"

	"github.com/nandudb/nandu/internal/simdisk"
)

// These tests prove that the others can fail: each sync that the engine relies on
// is ignored in turn, and the loss must be noticed.

// maxTrials bounds a search that ends at its first loss. The rarest loss needs one cut
// to spoil both labels, a chance of 1 in 81, so bad luck fails 1 search in 60 billion.
const maxTrials = 2000

func TestPowerCutsExposeAnIgnoredSync(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		for name, ignored := range map[string]func(simdisk.Op) bool{"of the log": writesLog, "before the labels": isSync} {
			t.Run(name, func(t *testing.T) {
				o := outage{workload: newWorkload(newRig(t, v)), ignoredSyncs: ignored}
				err := o.repeat(maxTrials)
				if err == nil {
					t.Fatalf("%d power cuts revealed nothing", maxTrials)
				}
				t.Log(err)
			})
		}
	})
}

// exposes fails the test unless trial always passes on an honest disk, and at some time fails on one that skips a sync.
func exposes(t *testing.T, trial func(simdisk.Fault) error) {
	t.Helper()
	const honestTrials = 8
	for range honestTrials {
		must(t, trial(simdisk.None))
	}
	for range maxTrials {
		if err := trial(simdisk.SkipSync); err != nil {
			t.Log(err)
			return
		}
	}
	t.Fatalf("%d trials revealed nothing", maxTrials)
}

// passes tells which of a member's two label writes an operation is, by counting from the sync before them.
type passes map[string]int

func (p passes) of(op simdisk.Op) int {
	if isSync(op) {
		p[op.Member] = 0
	}
	if !writesLabel(op) {
		return 0
	}
	p[op.Member]++
	return p[op.Member]
}

// If the first label is not durable when the second is written, one cut can tear both.
func TestACutBetweenTheLabelsExposesAnIgnoredSyncOfTheFirst(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		holds := base.stock()
		exposes(t, func(first simdisk.Fault) error {
			c, pass := newClerk(base.clone(), holds), passes{}
			c.put(1, 10)
			must(t, c.err)
			c.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
				return []simdisk.Fault{simdisk.None, first, simdisk.PowerCut}[pass.of(op)]
			})
			c.checkpoint()
			c.crash(c.db)
			return c.verify()
		})
	})
}

// The second label is only a spare. If it is stale, that shows once the first is damaged.
func TestDamageToTheFirstLabelExposesAnIgnoredSyncOfTheSecond(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		base := newRig(t, v)
		holds := base.stock()
		exposes(t, func(second simdisk.Fault) error {
			c, pass, firsts := newClerk(base.clone(), holds), passes{}, map[string]int64{}
			c.disk.Intercept(func(op simdisk.Op) simdisk.Fault {
				switch pass.of(op) {
				case 1:
					firsts[op.Member] = op.Offset
				case 2:
					return second
				}
				return simdisk.None
			})
			c.put(1, oversizedBytes)
			c.put(2, 10)
			must(t, c.err)
			c.crash(c.db)
			for member, offset := range firsts {
				c.disk.FlipBit(member, offset+100)
			}
			return c.verify()
		})
	})
}
