package raid0

import (
	"bytes"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/fuzzing"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/iochannel"
)

// The choice says which of the four labels of a pair of members are changed.
func FuzzLabel(f *testing.F) {
	fuzzing.Seed(f, 50)
	f.Fuzz(func(t *testing.T, choice uint16, script []byte) {
		fuzzing.BoundMemory(t, 4<<20)
		const arrayBytes = 3 * stripeBytes
		disk, devices := simdisk.New(0), make([]iochannel.Device, 2)
		for place, name := range []string{"a", "b"} {
			d, err := disk.Open(name, iochannel.FileOptions{Create: true})
			if err == nil {
				devices[place], err = d, d.Resize(memberBytes(arrayBytes, 2))
			}
			for i := 0; i < labelCopies && err == nil; i++ {
				b := label{id: ID{1}, counter: 7, arrayBytes: arrayBytes, place: place, members: 2, payload: []byte("payload")}.encode()
				if choice>>(2*place+i)&1 == 1 {
					fuzzing.Edit(b[labelVersion:labelPayload], script)
					le.PutUint64(b[labelChecksum:], xxhash.Sum64(b[:labelChecksum]))
				}
				_, err = d.Transfer(iochannel.Write, [][]byte{b}, int64(i)*labelSpacing)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		a, err := Open(ID{}, devices)
		if choice%16 == 0 && (err != nil || !bytes.Equal(a.Payload(), []byte("payload"))) {
			t.Fatalf("sound labels do not open: %v", err)
		}
		if err == nil && a.Size() > 0 {
			if _, offset := a.Locate(a.Size() - 1); offset >= memberBytes(arrayBytes, 2) {
				t.Errorf("an array of %d bytes opened, and it ends beyond its members", a.Size())
			}
		}
	})
}
