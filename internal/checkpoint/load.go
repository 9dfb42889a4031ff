package checkpoint

import (
	"errors"
	"fmt"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

// Load opens the checkpoint that a superblock names, with a pool of its own, and
// returns its catalog. speed may be nil. It writes nothing. If onDamage is set, it hears of each
// unreadable block of the page map, and Load goes on without those pages.
func Load(w *scheduler.Waiter, array, speed *raid0.Array, super Superblock, cfg bufferpool.Config, onDamage func(error)) (*Store, []byte, error) {
	for _, a := range [...]*raid0.Array{array, speed} {
		if a != nil && a.Size()/int64(super.PageBytes) > space.MaxSlots {
			return nil, nil, &fault.Corruption{Device: a.Devices()[0].Name(), Reason: fmt.Sprintf(
				"the array is said to have %d bytes, and this release holds at most %d pages in one", a.Size(), int64(space.MaxSlots))}
		}
	}
	s := &Store{Array: array, Space: space.New(array, super.PageBytes), brake: cfg.Brake, super: super}
	if speed != nil {
		s.Space.AddSpeedTier(speed)
	}
	s.countLog()
	cfg.Space = s.Space
	var err error
	if s.Pool, err = bufferpool.New(cfg); err != nil {
		return nil, nil, err
	}
	catalog, err := s.load(w, onDamage)
	if err != nil {
		return nil, nil, errors.Join(err, s.Pool.Close())
	}
	return s, catalog, nil
}

func (s *Store) claim(first space.Slot, n int) error {
	if !s.Space.Claim(space.Extent{First: first, Len: n}) {
		return s.Space.Corrupt(first%(1<<space.SlotBits), "the checkpoint uses this slot twice, or it does not exist")
	}
	return nil
}

func (s *Store) load(w *scheduler.Waiter, onDamage func(error)) ([]byte, error) {
	for _, e := range s.super.Log.Segments {
		if err := s.claim(e.First, e.Len); err != nil {
			return nil, err
		}
	}
	if s.super.Root == 0 {
		return nil, nil
	}
	record, err := s.readRoot(w, s.super.Root)
	if err != nil {
		return nil, err
	}
	blocks, catalog, ok := decodeRoot(record)
	if !ok {
		return nil, s.Space.Corrupt(s.super.Root.Slot(), "the root record is malformed")
	}
	buffer := iochannel.Buffer(256 << 10)
	for len(blocks) > 0 {
		// Blocks that were written together are read together.
		n := 1
		for n < min(len(blocks), len(buffer)/s.super.PageBytes) && blocks[n].At.Slot() == blocks[n-1].At.Slot()+1 {
			n++
		}
		if err := s.loadBlocks(w, blocks[:n], buffer[:n*s.super.PageBytes], onDamage); err != nil {
			return nil, err
		}
		blocks = blocks[n:]
	}
	return catalog, nil
}

func (s *Store) loadBlocks(w *scheduler.Waiter, blocks []pagemap.StoredBlock, buffer []byte, onDamage func(error)) error {
	if err := s.claim(blocks[0].At.Slot(), len(blocks)); err != nil {
		return err
	}
	array, offset := s.Space.Locate(blocks[0].At.Slot())
	readErr := w.Transfer(iochannel.Read, array, offset, buffer)
	for i, line := range blocks {
		image, err := buffer[i*s.super.PageBytes:][:s.super.PageBytes], readErr
		if err != nil && onDamage != nil { // the unreadable sector may be another block's
			err = w.Transfer(iochannel.Read, array, offset+int64(i*len(image)), image)
		}
		if err == nil {
			err = page.Verify(image, line.ID(), line.At, s.Space)
		}
		if err != nil && onDamage == nil {
			return err
		}
		if err != nil {
			onDamage(err)
			image = nil
		}
		if err := s.restore(w, line, image); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) restore(w *scheduler.Waiter, line pagemap.StoredBlock, image []byte) error {
	for {
		if done, err := s.Pool.Map().Restore(line, image); done {
			return err
		}
		if err := s.Pool.FeedMap(w); err != nil {
			return err
		}
	}
}
