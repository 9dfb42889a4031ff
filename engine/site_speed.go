package engine

import (
	"errors"
	"fmt"

	"github.com/nandudb/nandu/internal/checkpoint"
	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/raid0"
)

// openSpeedTier follows the assembly of the capacity tier, whose superblock alone
// says whether there is a speed tier. The manifest only says where.
func (s *site) openSpeedTier(m manifest, why purpose) error {
	super, err := checkpoint.ReadSuperblock(s.capacity.array)
	switch {
	case err != nil:
		return err
	case super.Speed.Exists():
		if err = s.assembleSpeedTier(m, super.Speed, why); err != nil {
			err = fmt.Errorf("speed tier: %w", err)
		}
		if err != nil && s.onDamage != nil && !errors.Is(err, ErrLocked) {
			s.onDamage(err)
			s.speed.array, s.speedLost, err = raid0.Lost("the speed tier", super.Speed.Bytes), true, nil
			s.speed.devices = append(s.speed.devices, s.speed.array.Devices()...)
		}
		return err
	case len(m.SpeedDevices) > 0 && !m.SpeedUnfinished:
		err = &fault.Corruption{Device: s.capacity.devices[0].Name(), Reason: fmt.Sprintf(
			"the member is outdated: it knows nothing of the speed tier that %s lists, %q", manifestName, m.SpeedDevices)}
		if s.onDamage != nil {
			s.onDamage(err)
			return nil
		}
		return err
	case s.speed.paths == nil:
		return nil
	case why == toRead:
		return fmt.Errorf("the database has no speed tier, and SpeedDevices cannot add one while it is %w", ErrReadOnly)
	}
	return s.addSpeedTier()
}

func (s *site) assembleSpeedTier(m manifest, want checkpoint.SpeedTier, why purpose) error {
	remembered := resolve(s.dir, m.SpeedDevices)
	if s.speed.paths == nil && remembered == nil {
		return fmt.Errorf("%s does not say where its devices are: name them in SpeedDevices", manifestName)
	}
	s.speed.id, s.stale = want.ID, s.stale || m.SpeedUnfinished || m.SpeedID != want.ID.String()
	if err := s.assemble(&s.speed, remembered, why); err != nil {
		return err
	}
	return want.Match(s.capacity.array, s.speed.array)
}

// addSpeedTier starts an array beside an existing database. It becomes the speed
// tier with the next superblock. Until then the manifest calls it unfinished, so
// that another attempt may overwrite it, and an Open that does not name it goes without.
func (s *site) addSpeedTier() (err error) {
	if err := s.claim(&s.speed); err != nil {
		return err
	}
	if used, err := raid0.Open(s.speed.id, s.speed.devices); err == nil && checkpoint.Joined(used) {
		return fmt.Errorf("%s is the speed tier of another copy of the database: name an empty device", s.speed.paths[0])
	}
	m := s.manifest()
	m.SpeedUnfinished = true
	if err := m.write(s.dir); err != nil {
		return err
	}
	// From here on a failure must remove nothing: the superblock may have come to need it.
	s.made, s.stale = nil, true
	s.speed.array, err = raid0.Create(s.speed.id, s.speed.devices)
	return err
}
