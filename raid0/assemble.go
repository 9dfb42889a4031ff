package raid0

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/iochannel"
)

// maxMembers is the most devices in one array.
const maxMembers = 1024

// Create makes an empty array of 1 to 1,024 devices, whatever they hold: see
// [Vacant]. It has no labels until the first Commit.
func Create(id ID, devices []iochannel.Device) (*Array, error) {
	if len(devices) == 0 || len(devices) > maxMembers {
		return nil, fmt.Errorf("an array takes 1 to %d devices, not %d", maxMembers, len(devices))
	}
	members := make([]member, len(devices))
	for i, d := range devices {
		if err := extend(d, headerBytes); err != nil {
			return nil, err
		}
		members[i].device = d
	}
	a := newArray(id, members)
	// Labels of an abandoned attempt must not outrank ours.
	for i, d := range devices {
		if found, err := readLabels(d); err == nil {
			members[i].counters = found.counters
			a.counter = max(a.counter, found.counter)
		} else if err := mark(d, id); err != nil {
			return nil, err
		}
	}
	return a, nil
}

// mark writes just the magic and the ID of a label. They lie in one sector, so a
// crash leaves a blank device either blank or marked. A whole label could lose
// that sector and keep others, and would then pass for someone else's data.
func mark(d iochannel.Device, id ID) error {
	b := iochannel.Buffer(labelBytes)
	copy(b, labelMagic)
	copy(b[labelID:], id[:])
	r := iochannel.Request{Op: iochannel.WriteSync, Device: d, Bufs: [][]byte{b}}
	return r.Run()
}

// Vacant returns an error, saying what is there, unless d is blank or bears the
// mark of array id.
func Vacant(d iochannel.Device, id ID) error {
	for i := range labelCopies {
		// A mark or a torn label is enough: the ID lies in the first sector.
		if b, err := readLabel(d, i); err == nil && bytes.HasPrefix(b, labelMagic) {
			if owner := ID(b[labelID:labelCounter]); owner != id {
				return fmt.Errorf("%s holds another Nandu database (%v): name an empty device", d.Name(), owner)
			}
			return nil
		}
	}
	switch blank, err := iochannel.Blank(d); {
	case err != nil:
		return fmt.Errorf("read %s: %w", d.Name(), err)
	case !blank:
		return fmt.Errorf("%s holds data that is not this database's: name an empty device, or wipe this one", d.Name())
	}
	return nil
}

// Open assembles an array from all its members, in any order. A zero id accepts
// the array to which the first device belongs. It writes nothing.
func Open(id ID, devices []iochannel.Device) (*Array, error) {
	if len(devices) == 0 {
		return nil, errors.New("an array takes at least one device")
	}
	found := make([]labels, len(devices))
	var newest label
	for i, d := range devices {
		var err error
		if found[i], err = readLabels(d); err != nil {
			return nil, err
		}
		if id == (ID{}) {
			id = found[i].id
		}
		if found[i].id != id {
			return nil, fmt.Errorf("%s is foreign: it belongs to database %v, not to %v", d.Name(), found[i].id, id)
		}
		if found[i].counter > newest.counter {
			newest = found[i].label
		}
	}

	members := make([]member, newest.members)
	for i, d := range devices {
		if found[i].members != newest.members {
			return nil, &fault.Corruption{Device: d.Name(), Reason: "its label disagrees on the number of members"}
		}
		m := &members[found[i].place]
		if m.device != nil {
			return nil, fmt.Errorf("%s and %s are copies of the same member", m.device.Name(), d.Name())
		}
		*m = member{device: d, counters: found[i].counters}
	}
	if i := slices.IndexFunc(members, func(m member) bool { return m.device == nil }); i >= 0 {
		return nil, fmt.Errorf("member %d of %d is missing from the devices given", i+1, len(members))
	}
	a := newArray(id, members)
	a.counter, a.payload = newest.counter, newest.payload
	a.bytes.Store(newest.arrayBytes)
	return a, a.checkMembers()
}

// checkMembers finds a member that is outdated or cut short. Commit writes one
// copy on every member before the second on any, so a crash leaves no member
// more than one label behind, and none behind a member that has both copies.
func (a *Array) checkMembers() error {
	everywhere := a.counter - 1
	for _, m := range a.members {
		everywhere = max(everywhere, slices.Min(m.counters[:]))
	}
	for _, m := range a.members {
		if has := slices.Max(m.counters[:]); has < everywhere {
			return &fault.Corruption{Device: m.device.Name(), Reason: fmt.Sprintf(
				"the member is outdated: its label is number %d, and the others have reached %d", has, a.counter)}
		}
		size, err := m.device.Size()
		if err != nil {
			return err
		}
		if want := memberBytes(a.Size(), len(a.members)); size < want {
			return &fault.Corruption{Device: m.device.Name(), Offset: size, Reason: fmt.Sprintf("it ends here, short of %d bytes", want)}
		}
	}
	return nil
}

// labels is the newer of a member's labels, and the counters of both.
type labels struct {
	label
	counters [labelCopies]uint64
}

func readLabels(d iochannel.Device) (labels, error) {
	var found labels
	reason := "there is no Nandu label: it is not a member, or its start was overwritten"
	for i := range labelCopies {
		b, err := readLabel(d, i)
		if errors.Is(err, io.ErrUnexpectedEOF) {
			continue
		}
		if err != nil {
			// The copy that cannot be read may be the newer one.
			return labels{}, err
		}
		switch l, err := decodeLabel(b); {
		case err == nil:
			if found.counters[i] = l.counter; l.counter > found.counter {
				found.label = l
			}
		case errors.Is(err, errDamagedLabel):
			reason = "both copies of the label are damaged"
		case !errors.Is(err, errNoLabel):
			return labels{}, fmt.Errorf("%s: %w", d.Name(), err)
		}
	}
	if found.counter == 0 {
		return labels{}, &fault.Corruption{Device: d.Name(), Reason: reason}
	}
	return found, nil
}

func readLabel(d iochannel.Device, index int) ([]byte, error) {
	b := iochannel.Buffer(labelBytes)
	r := iochannel.Request{Op: iochannel.Read, Device: d, Offset: int64(index) * labelSpacing, Bufs: [][]byte{b}}
	return b, r.Run()
}
