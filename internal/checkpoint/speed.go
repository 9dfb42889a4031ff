package checkpoint

import (
	"bytes"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// A SpeedTier is what a superblock says of the speed tier's array. Zero means that there is none.
type SpeedTier struct {
	ID      raid0.ID
	Counter uint64 // which its labels had reached before the superblock was written
	Bytes   int64  // at least its size then
}

// Exists reports whether the database has a speed tier.
func (t SpeedTier) Exists() bool { return t.Counter != 0 }

// The speed tier's labels carry the hashes of the superblocks that it goes with:
// the old and the new while one replaces the other, and otherwise just one.
// Zeros take the place of an old one that has no speed tier.
const hashBytes = 8

func appendHash(b, superblock []byte) []byte { return le.AppendUint64(b, xxhash.Sum64(superblock)) }

// label makes all completed writes durable, and then a superblock. The commit
// point is the capacity tier's label. The speed tier is committed before it, so
// that all it points to is there, and again after it, so that from then on an
// older copy of either tier is noticed.
func (s *Store) label(w *scheduler.Waiter, next *Superblock) error {
	speed := s.Space.SpeedArray()
	if speed == nil {
		return s.Array.Commit(w, next.encode())
	}
	old := make([]byte, hashBytes)
	if next.Speed.Exists() {
		old = appendHash(nil, s.Array.Payload())
	}
	next.Speed = SpeedTier{ID: speed.ID(), Counter: speed.Counter() + 1, Bytes: speed.Size()}
	encoded := next.encode()
	if err := speed.Commit(w, appendHash(old, encoded)); err != nil {
		return err
	}
	if err := s.Array.Commit(w, encoded); err != nil {
		return err
	}
	return speed.Commit(w, appendHash(nil, encoded))
}

// Settle precedes all other writes. It makes the labels that were loaded durable
// on every member, or gives a new database its first.
func (s *Store) Settle(w *scheduler.Waiter) error {
	if s.Array.Payload() == nil {
		return s.label(w, &s.super)
	}
	if s.super.Speed.Exists() {
		if err := s.Space.SpeedArray().Settle(w); err != nil {
			return err
		}
	}
	return s.Array.Settle(w)
}

// TrySync stands in for Settle where nothing may be written. It ignores failure:
// not every platform syncs a file that is open for reading.
func (s *Store) TrySync(w *scheduler.Waiter) {
	for _, array := range [...]*raid0.Array{s.Space.SpeedArray(), s.Array} {
		if array != nil {
			_ = w.Do(&raid0.Op{Kind: iochannel.Sync, Array: array})
		}
	}
}

// Match returns ErrCorrupt, naming the one that is behind, unless the two arrays of a database go together.
func (t SpeedTier) Match(capacity, speed *raid0.Array) error {
	if speed.Counter() < t.Counter {
		return &fault.Corruption{Device: speed.Devices()[0].Name(), Reason: fmt.Sprintf(
			"the member is outdated: its label is number %d, and the database has reached %d", speed.Counter(), t.Counter)}
	}
	hash := appendHash(nil, capacity.Payload())
	if !bytes.HasPrefix(speed.Payload(), hash) && !bytes.HasSuffix(speed.Payload(), hash) {
		return &fault.Corruption{Device: capacity.Devices()[0].Name(), Reason: fmt.Sprintf(
			"the member is outdated, or %s is the speed tier of another copy of the database", speed.Devices()[0].Name())}
	}
	return nil
}

// Joined reports whether an array is known to have become some database's speed tier.
func Joined(speed *raid0.Array) bool {
	return !bytes.HasPrefix(speed.Payload(), make([]byte, hashBytes))
}
