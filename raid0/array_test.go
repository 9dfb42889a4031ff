package raid0

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/looptest"
	"github.com/nandudb/nandu/iochannel"
)

const arrayBytes = 23 * stripeBytes // no whole number of rows

// direct is a Runner that blocks.
type direct struct{}

func (direct) Do(op *Op) error { return op.Run(0) }

func openDevice(t *testing.T, path string) iochannel.Device {
	t.Helper()
	d, err := iochannel.OpenFile(path, iochannel.FileOptions{Create: true})
	must(t, err)
	t.Cleanup(func() { d.Close() })
	return d
}

func newFiles(t *testing.T, n int) (devices []iochannel.Device) {
	dir := t.TempDir()
	for i := range n {
		devices = append(devices, openDevice(t, filepath.Join(dir, fmt.Sprint("member", i))))
	}
	return devices
}

func newCommitted(t *testing.T, devices []iochannel.Device) *Array {
	t.Helper()
	a, err := Create(NewID(), devices)
	must(t, err)
	must(t, a.Grow(arrayBytes))
	must(t, a.Commit(direct{}, []byte("first")))
	return a
}

func transfer(t *testing.T, kind iochannel.Op, d iochannel.Device, offset int64, b []byte) []byte {
	t.Helper()
	must(t, (&iochannel.Request{Op: kind, Device: d, Offset: offset, Bufs: [][]byte{b}}).Run())
	return b
}

func TestAnArrayOfFilesActsAsOneFlatDevice(t *testing.T) {
	for n := 1; n <= 5; n++ {
		t.Run(fmt.Sprint(n, " members"), func(t *testing.T) { checkStriping(t, newFiles(t, n)) })
	}
}

func TestAnArrayOfBlockDevicesActsAsOneFlatDevice(t *testing.T) {
	for _, sectorBytes := range []int{512, 4096} {
		t.Run(fmt.Sprint(sectorBytes, "-byte sectors"), func(t *testing.T) {
			a := checkStriping(t, []iochannel.Device{
				openDevice(t, looptest.Attach(t, 4<<20, sectorBytes)),
				openDevice(t, looptest.Attach(t, 1<<20, sectorBytes)),
			})
			if err := a.Grow(2 << 20); !errors.Is(err, syscall.ENOSPC) || a.Size() != arrayBytes {
				t.Errorf("growing past the smaller member: %v, and the size is %d", err, a.Size())
			}
		})
	}
}

// checkStriping compares random transfers with a slice, and then the members' own bytes too.
func checkStriping(t *testing.T, devices []iochannel.Device) *Array {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	random, a, flat := rand.New(rand.NewPCG(seed, 0)), newCommitted(t, devices), make([]byte, arrayBytes)

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	channel, err := iochannel.Open(iochannel.Config{Devices: devices})
	must(t, err)
	defer channel.Close()

	const unit = iochannel.Alignment
	done := false
	op := &Op{Done: func(*Op) { done = true }}
	for step := range 60 {
		if step%20 == 19 {
			shuffled := slices.Clone(devices)
			random.Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
			a, err = Open(a.ID(), shuffled)
			must(t, err)
		}
		offset := random.IntN(arrayBytes/unit) * unit
		buffer := iochannel.Buffer(min(arrayBytes-offset, (1+random.IntN(100))*unit))
		op.Kind, op.Array, op.Offset = iochannel.Read, a, int64(offset)
		op.Bufs = slices.Collect(slices.Chunk(buffer, (1+random.IntN(40))*unit))
		if random.IntN(2) == 0 {
			op.Kind = iochannel.Write
			for i := 0; i < len(buffer); i += 512 {
				le.PutUint64(buffer[i:], random.Uint64())
			}
			copy(flat[offset:], buffer)
		}
		if done = random.IntN(2) == 0; done {
			must(t, op.Run(0))
		} else {
			for op.Push(channel, 0); !done; channel.Poll() {
				channel.Wait()
			}
		}
		if must(t, op.Err); !bytes.Equal(buffer, flat[offset:][:len(buffer)]) {
			t.Fatalf("step %d: %d bytes at %d differ", step, len(buffer), offset)
		}
	}
	for stripe := range arrayBytes / stripeBytes {
		d, offset := devices[stripe%len(devices)], int64(headerBytes+stripe/len(devices)*stripeBytes)
		if !bytes.Equal(transfer(t, iochannel.Read, d, offset, iochannel.Buffer(stripeBytes)), flat[stripe*stripeBytes:][:stripeBytes]) {
			t.Errorf("stripe %d is not at %d of %s", stripe, offset, d.Name())
		}
		if name, at := a.Locate(int64(stripe*stripeBytes + 5)); name != d.Name() || at != offset+5 {
			t.Errorf("Locate puts stripe %d at %d of %s", stripe, at, name)
		}
	}
	return a
}

func TestOpenNamesTheMemberThatIsWrong(t *testing.T) {
	copyOf := func(t *testing.T, d iochannel.Device) iochannel.Device {
		size, err := d.Size()
		must(t, err)
		path := filepath.Join(t.TempDir(), "copy")
		must(t, os.WriteFile(path, transfer(t, iochannel.Read, d, 0, iochannel.Buffer(int(size))), 0o600))
		return openDevice(t, path)
	}
	editLabels := func(t *testing.T, d iochannel.Device, edit func([]byte)) {
		for i := range labelCopies {
			b, err := readLabel(d, i)
			must(t, err)
			edit(b)
			transfer(t, iochannel.Write, d, int64(i)*labelSpacing, b)
		}
	}
	// Each case spoils the second of three members, and is named by what the error must say.
	for words, spoil := range map[string]func(*testing.T, *Array, []iochannel.Device) iochannel.Device{
		"member 2 of 3 is missing": func(*testing.T, *Array, []iochannel.Device) iochannel.Device { return nil },
		"is foreign": func(t *testing.T, _ *Array, _ []iochannel.Device) iochannel.Device {
			return newCommitted(t, newFiles(t, 3)).Devices()[1]
		},
		"outdated": func(t *testing.T, a *Array, d []iochannel.Device) iochannel.Device {
			old := copyOf(t, d[1])
			must(t, a.Commit(direct{}, nil))
			return old
		},
		"copies of the same member": func(t *testing.T, _ *Array, d []iochannel.Device) iochannel.Device { return copyOf(t, d[0]) },
		"no Nandu label":            func(t *testing.T, _ *Array, _ []iochannel.Device) iochannel.Device { return newFiles(t, 1)[0] },
		"it ends here": func(t *testing.T, _ *Array, d []iochannel.Device) iochannel.Device {
			must(t, d[1].Resize(2*headerBytes))
			return d[1]
		},
		"both copies of the label are damaged": func(t *testing.T, _ *Array, d []iochannel.Device) iochannel.Device {
			editLabels(t, d[1], func(b []byte) { b[labelPayload] ^= 1 })
			return d[1]
		},
		"newer than this release": func(t *testing.T, _ *Array, d []iochannel.Device) iochannel.Device {
			editLabels(t, d[1], func(b []byte) {
				le.PutUint32(b[labelVersion:], formatVersion+1)
				le.PutUint64(b[labelChecksum:], xxhash.Sum64(b[:labelChecksum]))
			})
			return d[1]
		},
	} {
		t.Run(words, func(t *testing.T) {
			devices := newFiles(t, 3)
			a := newCommitted(t, devices)
			given, name := []iochannel.Device{devices[0], devices[2]}, ""
			if d := spoil(t, a, devices); d != nil {
				given, name = append(given, d), d.Name()
			}
			if _, err := Open(a.ID(), given); err == nil || !strings.Contains(err.Error(), words) || !strings.Contains(err.Error(), name) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestEitherLabelServesAndSettleMendsTheOther(t *testing.T) {
	devices := newFiles(t, 2)
	must(t, newCommitted(t, devices).Commit(direct{}, []byte("second")))
	wipe := func(i int) {
		transfer(t, iochannel.Write, devices[1], int64(i)*labelSpacing, iochannel.Buffer(labelBytes))
	}
	for i := range labelCopies {
		wipe(i)
		a, err := Open(ID{}, devices)
		if must(t, err); string(a.Payload()) != "second" {
			t.Errorf("without copy %d the payload is %q", i, a.Payload())
		}
		must(t, a.Settle(direct{}))
	}
	wipe(0)
	wipe(1)
	if _, err := Open(ID{}, devices); !errors.Is(err, fault.ErrCorrupt) {
		t.Errorf("without either copy: %v", err)
	}
}

func TestFilesAreCutOnlyOnceTheLabelsSaySo(t *testing.T) {
	devices := newFiles(t, 2)
	a := newCommitted(t, devices)
	a.Shrink(2 * stripeBytes)
	must(t, errOf(Open(a.ID(), devices)))
	must(t, a.Commit(direct{}, nil))
	reopened, err := Open(a.ID(), devices)
	must(t, err)
	if size, _ := devices[0].Size(); size != headerBytes+stripeBytes || reopened.Size() != 2*stripeBytes {
		t.Errorf("a member has %d bytes, and the array %d", size, reopened.Size())
	}
}

func errOf[T any](_ T, err error) error { return err }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
