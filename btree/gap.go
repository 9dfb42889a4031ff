package btree

import (
	"encoding/binary"

	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/writeset"
)

// maxRun bounds the new keys that are stored together.
const maxRun = 128

// A gap is the keys after one that a lookup did not find, up to the next that the
// leaf had or could have had. A commit's later keys in it need no lookup: they
// were absent then, and no commit with a key in common is applied beside it.
type gap struct {
	open bool
	end  []byte // empty if there is none
}

// find opens the gap after key, if the finger's leaf is unchanged since it was found not to hold it.
func (g *gap) find(f *finger, key []byte) {
	leaf := node(f.node.Bytes())
	switch i, _ := leaf.search(key); {
	case i < leaf.count():
		g.end = leaf.appendKey(g.end[:0], i)
	case f.hasFence:
		g.end = append(g.end[:0], f.fence...)
	default:
		g.end = g.end[:0]
	}
	g.open = f.node.Valid()
}

// holds reports whether the gap holds the next of some ascending keys.
func (g *gap) holds(key []byte) bool {
	g.open = g.open && keys.Below(key, g.end)
	return g.open
}

// gather adds a new key, whose value fits a leaf, to the run that is waiting to be stored.
func (a *applier) gather(change writeset.Write) error {
	if a.s.run = append(a.s.run, change); len(a.s.run) < maxRun {
		return nil
	}
	return a.storeRun()
}

// storeRun records that the run's keys were absent, and then inserts them.
func (a *applier) storeRun() error {
	w, s := a.w, a.s
	if len(s.run) == 0 {
		return nil
	}
	defer func() {
		clear(s.run) // or the pool of scratches would keep the transaction's memory
		s.run, s.versions = s.run[:0], s.versions[:0]
	}()
	w.Pace(len(s.run) / 2)
	if a.generation != nil {
		s.versionKey = s.versionKey[:0]
		for _, change := range s.run {
			start := len(s.versionKey)
			s.versionKey = append(binary.BigEndian.AppendUint64(a.appendVersionPrefix(s.versionKey, change.Key), a.seq), wasAbsent)
			s.versions = append(s.versions, writeset.Write{Key: s.versionKey[start:]})
		}
		if err := a.generation.putRun(w, s, &s.recorder, s.versions, 0); err != nil {
			return err
		}
	}
	return a.putRun(w, s, &s.finger, s.run, a.seq)
}
