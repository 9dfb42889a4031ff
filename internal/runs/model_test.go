package runs_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/layout"
	"github.com/nandudb/nandu/internal/writeset"
)

const modelKeys = 3000

// A view is what a snapshot should see: for each key, the commit that stored it, or zero.
type view struct {
	asOf   layout.Seq
	stored []layout.Seq
}

func valueOf(i int, seq layout.Seq) []byte {
	size := 60
	if (i+int(seq))%500 == 0 {
		size = 20_000
	}
	return binary.BigEndian.AppendUint64(make([]byte, size), seq)
}

func (r *rig) wantView(v view, reverse bool) {
	r.t.Helper()
	got := make([]layout.Seq, modelKeys)
	r.scan(v.asOf, keys.Range{}, reverse, func(key, value []byte) {
		got[binary.BigEndian.Uint64(key)] = binary.BigEndian.Uint64(value[len(value)-8:])
	})
	for i, want := range v.stored {
		if got[i] != want {
			r.t.Fatalf("as of commit %d of %d, a scan has key %d from commit %d, want %d", v.asOf, r.seq, i, got[i], want)
		}
		if i%7 == int(r.seq%7) {
			value, found, err := r.tree.Get(r.w, v.asOf, key(i), nil)
			if must(r.t, err); found != (want > 0) || found && !bytes.Equal(value, valueOf(i, want)) {
				r.t.Fatalf("as of commit %d of %d, a lookup finds key %d: %v; want it from commit %d", v.asOf, r.seq, i, found, want)
			}
		}
	}
}

// commitRandomly changes the tree and the newest view alike.
func (r *rig) commitRandomly(random *rand.Rand, now *view) {
	var changes writeset.Set
	now.asOf++
	for random.IntN(8) == 0 {
		from := random.IntN(modelKeys)
		to := min(modelKeys, from+1+random.IntN([]int{20, 400, 400, modelKeys}[random.IntN(4)]))
		changes.Clear(span(from, to))
		clear(now.stored[from:to])
	}
	from, width := random.IntN(modelKeys), []int{200, modelKeys}[random.IntN(2)]
	for range random.IntN(200) {
		if i := (from + random.IntN(width)) % modelKeys; random.IntN(5) == 0 {
			changes.Add(key(i), nil, true)
			now.stored[i] = 0
		} else {
			changes.Add(key(i), valueOf(i, now.asOf), false)
			now.stored[i] = now.asOf
		}
	}
	r.apply(&changes)
}

// Merges that stop between two parts leave entries in two runs, and every later step must cope with that.
func TestEachSnapshotHoldsThroughMergesThatFailHalfWay(t *testing.T) {
	seed, err := strconv.ParseUint(os.Getenv("NANDU_SEED"), 10, 64)
	if err != nil {
		seed = rand.Uint64()
	}
	t.Logf("NANDU_SEED=%d", seed)
	commits := 300
	if os.Getenv("NANDU_SOAK") == "1" {
		commits = 10_000
	}
	for _, s := range small {
		t.Run(s.Kind.String(), func(t *testing.T) {
			r, random := newRig(t, s), rand.New(rand.NewPCG(seed, uint64(s.Kind)))
			r.spare.Store(0) // each part takes effect by itself
			r.refuseSpace(func() bool { return rand.IntN(25) == 0 })
			r.crew.Start()
			now := view{stored: make([]layout.Seq, modelKeys)}
			var open []view
			for range commits {
				switch r.commitRandomly(random, &now); random.IntN(24) {
				case 0:
					open = append(open, view{now.asOf, slices.Clone(now.stored)})
				case 1, 2:
					open = open[min(1, len(open)):]
				case 3:
					if err := r.pack(r.w); !errors.Is(err, fault.ErrNoSpace) {
						must(t, err)
					}
				case 4, 5:
					views := append(slices.Clip(open), now)
					r.wantView(views[random.IntN(len(views))], random.IntN(2) == 0)
				case 6, 7, 8, 9, 10, 11:
					r.settle()
					r.tree.RetryNow()
				}
				r.closeSnapshots(append(slices.Clip(open), now)[0].asOf)
			}

			r.onReserve.Store(nil)
			r.closeSnapshots(now.asOf)
			must(t, r.pack(r.w))
			r.settle()
			r.wantView(now, false)
			must(t, r.tree.Survey(r.w, layout.Surveyor{
				Entry:  func([]byte, []byte, bool) error { return nil },
				Damage: func(_ keys.Range, _ bool, err error) error { return err },
			}))
			if _, arenas := r.tree.State(); len(arenas) == 2 && arenas[0].Pages()*int64(r.Pool.PageBytes()) != r.storedBytes() {
				t.Errorf("its tables have %d bytes, and their arena %d pages", r.storedBytes(), arenas[0].Pages())
			}
		})
	}
}
