package engine

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
)

// create starts the arrays. The manifest is written before any device, so that
// after a crash it tells what is ours to overwrite. earlier is that of such an attempt, if any.
func (s *site) create(earlier manifest, why purpose) (err error) {
	if s.capacity.paths == nil {
		s.capacity.paths = resolve(s.dir, earlier.Devices)
	}
	if s.capacity.paths == nil {
		s.capacity.paths = []string{filepath.Join(s.dir, dataName)}
	}
	if s.speed.paths == nil {
		s.speed.paths = resolve(s.dir, earlier.SpeedDevices)
	}
	tiers := []*tier{&s.capacity}
	if s.speed.paths != nil {
		tiers = append(tiers, &s.speed)
	}
	for _, t := range tiers {
		if err := s.claim(t); err != nil {
			return err
		}
	}
	m := s.manifest()
	if m.Unfinished = creating; why == toFill {
		m.Unfinished = filling
	}
	if err := m.write(s.dir); err != nil {
		return err
	}
	s.fresh = true
	for _, t := range tiers {
		if t.array, err = raid0.Create(t.id, t.devices); err != nil {
			return err
		}
	}
	return nil
}

// claim opens the devices for a new array, which must be blank or left by an earlier attempt at it.
func (s *site) claim(t *tier) error {
	if t.id == (raid0.ID{}) {
		t.id = raid0.NewID()
	}
	if err := s.openDevices(t, iochannel.FileOptions{Create: true}); err != nil {
		return err
	}
	for _, d := range t.devices {
		if err := raid0.Vacant(d, t.id); err != nil {
			return err
		}
	}
	return nil
}

// finish records that the database is whole, and where its devices are.
func (s *site) finish() error {
	if s.fresh || s.stale {
		if err := s.manifest().write(s.dir); err != nil {
			return err
		}
	}
	s.fresh, s.stale, s.made = false, false, nil
	return nil
}

// abandon closes the site, and undoes whatever opening it has created.
func (s *site) abandon() error {
	if s.fresh {
		for _, d := range s.devices() {
			if iochannel.Wipe(d) != nil {
				return s.close() // the manifest stays, and tells the next attempt that the device is ours
			}
		}
		s.made = append(s.made, filepath.Join(s.dir, manifestName))
	}
	err := s.close()
	for _, path := range slices.Backward(s.made) {
		_ = os.Remove(path) // a directory stays if someone has put a file there
	}
	return err
}
