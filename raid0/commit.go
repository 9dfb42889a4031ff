package raid0

import (
	"fmt"
	"slices"

	"github.com/nandudb/nandu/iochannel"
)

// A Runner carries out an Op and waits for it.
type Runner interface {
	Do(*Op) error
}

// Payload returns what the newest label carries. Do not change it.
func (a *Array) Payload() []byte { return a.payload }

// Commit makes durable every write that has completed, and then the array's size
// and a new payload, of at most 4,028 bytes. After a crash at any point, Open finds
// the new payload or the one before. After an error, the array must not be written
// again until it has been reopened.
func (a *Array) Commit(run Runner, payload []byte) error {
	if len(payload) > maxPayloadBytes {
		return fmt.Errorf("a label carries at most %d bytes, not %d", maxPayloadBytes, len(payload))
	}
	// A size that is read before the sync is durable after it.
	size := a.Size()
	if err := a.writeLabels(run, a.counter+1, size, slices.Clone(payload)); err != nil {
		return err
	}
	return a.trim(size)
}

// Settle finishes a Commit that a crash cut short, and mends a damaged label.
// Call it after Open and before any write: until then, another crash could
// bring back the older payload.
func (a *Array) Settle(run Runner) error { return a.writeLabels(run, a.counter, a.Size(), a.payload) }

func (a *Array) writeLabels(run Runner, counter uint64, size int64, payload []byte) error {
	next := label{id: a.id, counter: counter, arrayBytes: size, members: len(a.members), payload: payload}
	if err := run.Do(&Op{Kind: iochannel.Sync, Array: a}); err != nil {
		return err
	}
	// Each pass overwrites the older copy, so a torn write never takes the only good
	// one. It skips members that are a pass ahead, which a crash can leave: none may
	// have both copies while another has neither, or that one would look outdated.
	for pass := range labelCopies {
		op := &Op{Kind: iochannel.WriteSync, Array: a}
		for i, m := range a.members {
			if older, has := m.olderCopy(counter); has <= pass {
				next.place = i
				op.Bufs = append(op.Bufs, next.encode())
				op.labels = append(op.labels, labelSite{i, older})
			}
		}
		if len(op.labels) == 0 {
			continue
		}
		if err := run.Do(op); err != nil {
			return err
		}
		for _, site := range op.labels {
			a.members[site.member].counters[site.copy] = counter
		}
	}
	a.counter, a.payload = counter, payload
	return nil
}

// olderCopy returns the label copy to overwrite next, and how many have reached a counter.
func (m *member) olderCopy(counter uint64) (older, reached int) {
	for i, c := range m.counters {
		if c < m.counters[older] {
			older = i
		}
		if c == counter {
			reached++
		}
	}
	return older, reached
}
