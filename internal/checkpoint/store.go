package checkpoint

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/internal/wal"
	"github.com/nandudb/nandu/internal/writeback"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// A Store is a database's pages: those of its last checkpoint, and all changes since.
type Store struct {
	Array *raid0.Array
	Space *space.Space
	Pool  *bufferpool.Pool

	brake                      *fault.Brake
	rootSlots                  []space.Slot
	logBytes, capacityLogBytes atomic.Int64

	labelling wait.Mutex // held to read or replace super
	super     Superblock
}

// A Cut is the moment in commit order that a checkpoint stores.
type Cut struct {
	Seq     uint64
	Catalog []byte
	// Pages is what Pool.Cut returned at that moment.
	Pages writeback.Cut
	// LogStart is where the records of later commits start.
	LogStart int64
	// RenewLog starts a new generation instead. There are no later commits yet.
	RenewLog bool
	// Pace is called before each batch of pages, and may wait.
	Pace func()
	// Published is for the caller, to call once the checkpoint is durable.
	Published func()
}

// Write makes a checkpoint durable, and lets the log reuse what lies before it. Any failure pulls the brake.
func (s *Store) Write(w *scheduler.Waiter, cut Cut, log *wal.Log) error {
	root, err := s.writePages(w, cut)
	if err == nil {
		// A segment must not be reused while a write to it is in flight.
		err = log.Settle(w, cut.LogStart)
	}
	if err != nil {
		return s.brake.Pull(err)
	}
	s.labelling.Lock(w)
	next := s.super
	next.Seq, next.Root, next.Log = cut.Seq, root, next.Log.From(cut.LogStart, next.PageBytes)
	if cut.RenewLog {
		next.Log = wal.Renewed(next.Log.Segments)
	}
	err = s.commit(w, next, log)
	s.labelling.Unlock()
	if err == nil {
		cut.Pages.Publish(w)
	}
	return err
}

func (s *Store) writePages(w *scheduler.Waiter, cut Cut) (page.Location, error) {
	if err := cut.Pages.Flush(w, cut.Pace); err != nil {
		return 0, err
	}
	scratch := make([]byte, s.Pool.PageBytes())
	blocks, err := s.Pool.Map().Store(scratch, func(id page.ID, image []byte) (page.Location, error) {
		return cut.Pages.Store(w, id, image)
	})
	if err != nil {
		return 0, err
	}
	root, slots, err := writeRoot(w, cut.Pages, encodeRoot(blocks, cut.Catalog), scratch)
	if err != nil {
		return 0, err
	}
	for _, slot := range s.rootSlots {
		s.Space.Replace(slot, 0, true)
	}
	s.rootSlots = slots
	return root, cut.Pages.Drain(w)
}

// commit replaces the superblock, and only then lets the log use its layout. It needs labelling.
func (s *Store) commit(w *scheduler.Waiter, next Superblock, log *wal.Log) error {
	if err := s.brake.Err(); err != nil {
		return err
	}
	if err := s.label(w, &next); err != nil {
		return s.brake.Pull(err)
	}
	if next.Log.Generation != s.super.Log.Generation {
		log.Restart(next.Log)
	} else {
		log.Adopt(next.Log)
	}
	s.super = next
	s.countLog()
	return nil
}

func (s *Store) countLog() {
	var capacitySlots int64
	for _, e := range s.super.Log.Segments {
		if !e.First.OnSpeedTier() {
			capacitySlots += int64(e.Len)
		}
	}
	s.logBytes.Store(s.super.Log.Slots() * int64(s.super.PageBytes))
	s.capacityLogBytes.Store(capacitySlots * int64(s.super.PageBytes))
}

// Superblock returns the last superblock written.
func (s *Store) Superblock(w *scheduler.Waiter) Superblock {
	s.labelling.Lock(w)
	defer s.labelling.Unlock()
	return s.super
}

// LogBytes returns the size of the log's segments.
func (s *Store) LogBytes() int64 { return s.logBytes.Load() }

// CapacityLogBytes returns the part of LogBytes that is not on the speed tier.
func (s *Store) CapacityLogBytes() int64 { return s.capacityLogBytes.Load() }

// GrowLog adds segments until the log has some room. It returns ErrNoSpace if the disk or a limit on its size forbids.
func (s *Store) GrowLog(w *scheduler.Waiter, log *wal.Log, roomBytes, limitBytes int64) error {
	s.labelling.Lock(w)
	defer s.labelling.Unlock()
	for log.Room() < roomBytes {
		bytes := min(max(s.LogBytes()/4, wal.MinSegmentBytes), limitBytes/16+wal.MinSegmentBytes, limitBytes-s.LogBytes())
		if bytes < int64(s.super.PageBytes) || len(s.super.Log.Segments) == wal.MaxSegments {
			return fault.ErrNoSpace
		}
		segment, err := s.newSegment(w, bytes)
		if err != nil {
			return err
		}
		next := s.super
		next.Log = next.Log.With(segment)
		if err := s.commit(w, next, log); err != nil {
			return err
		}
	}
	return nil
}

// newSegment returns a zeroed segment, on the speed tier if that has room.
func (s *Store) newSegment(w *scheduler.Waiter, bytes int64) (space.Extent, error) {
	if err := s.brake.Err(); err != nil {
		return space.Extent{}, err
	}
	slots := bytes / int64(s.super.PageBytes)
	segment, err := s.Space.AllocateSpeed(int(slots))
	if errors.Is(err, fault.ErrNoSpace) {
		// The slots must not be ones that dirty pages count on.
		if err := s.Pool.Ledger().Reserve(slots, ledger.ToStore); err != nil {
			return space.Extent{}, err
		}
		defer s.Pool.Ledger().Unreserve(slots)
		segment, err = s.Space.Allocate(int(slots))
	}
	if err != nil {
		return space.Extent{}, err
	}
	if err := wal.Zero(w, s.Space, segment); err != nil {
		return segment, s.brake.Pull(err)
	}
	return segment, nil
}

// RenewLog starts a new generation of a log that holds no commit. With shrink it
// keeps just one small segment, as near the start of the faster tier as it can.
func (s *Store) RenewLog(w *scheduler.Waiter, log *wal.Log, shrink bool) error {
	s.labelling.Lock(w)
	defer s.labelling.Unlock()
	segments := slices.Clone(s.super.Log.Segments)
	var spare []space.Extent
	if shrink || len(segments) == 0 {
		fresh, err := s.newSegment(w, wal.MinSegmentBytes)
		if err == nil {
			segments = append(segments, fresh)
		} else if len(segments) == 0 || s.brake.Err() != nil || !errors.Is(err, fault.ErrNoSpace) {
			return err
		}
		slices.SortFunc(segments, func(a, b space.Extent) int { return cmp.Compare(a.First.Rank(), b.First.Rank()) })
		keep := min(segments[0].Len, wal.MinSegmentBytes/s.super.PageBytes)
		spare = append(slices.Clone(segments[1:]), space.Extent{First: segments[0].First + space.Slot(keep), Len: segments[0].Len - keep})
		segments = []space.Extent{{First: segments[0].First, Len: keep}}
	}
	next := s.super
	next.Log = wal.Renewed(segments)
	if err := s.commit(w, next, log); err != nil {
		return err
	}
	for _, e := range spare {
		s.Space.Free(e)
	}
	return nil
}

// Trim gives the free end of each array back to the file system.
func (s *Store) Trim(w *scheduler.Waiter, log *wal.Log) error {
	s.labelling.Lock(w)
	defer s.labelling.Unlock()
	before := s.Array.Size()
	s.Space.Shrink(s.Pool.Ledger().WantedSlots)
	if !s.Space.ShrinkSpeed() && s.Array.Size() == before {
		return nil
	}
	return s.commit(w, s.super, log)
}

// Audit returns ErrCorrupt unless every slot that is marked as live has exactly one use. No checkpoint may be under way.
func (s *Store) Audit(w *scheduler.Waiter) error {
	s.labelling.Lock(w)
	defer s.labelling.Unlock()
	return s.Pool.Map().Audit(s.super.Log.Slots() + int64(len(s.rootSlots)))
}
