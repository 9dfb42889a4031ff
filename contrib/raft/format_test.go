package nanduraft

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
)

// Logs and snapshots outlive releases, and commands pass between nodes of different ones.
func TestWhatIsStoredAndSentKeepsItsBytes(t *testing.T) {
	m := openMachine(t, t.TempDir())
	s, err := NewStore(m.db)
	must(t, err)
	e := entry(7, "a=1", "b")
	e.Term, e.AppendedAt, e.Extensions = 2, time.Unix(3, 4), []byte("x")
	must(t, errors.Join(s.StoreLog(e), s.SetUint64([]byte("n"), 5)))
	m.Apply(e)

	var got []string
	for _, name := range m.db.Tables() {
		table, err := m.db.Table(name, nil)
		must(t, err)
		must(t, m.db.View(t.Context(), func(tx *engine.Tx) error {
			for key, value := range tx.Scan(table, engine.Range{}) {
				got = append(got, fmt.Sprintf("%s %x %x", name, key, value))
			}
			return nil
		}))
	}
	snapshot, err := m.Snapshot()
	must(t, err)
	defer snapshot.Release()
	var sink memorySink
	must(t, snapshot.Persist(&sink))

	image := []byte("nandu-raft-1" + "\x00\x00\x00\x00\x00\x00\x00\x07" + "\x00\x00\x00\x01\x00\x00\x00\x01a1" + "\xff\xff\xff\xff")
	image = binary.BigEndian.AppendUint32(image, crc32.Checksum(image, crc32.MakeTable(crc32.Castagnoli)))
	if !bytes.Equal(sink.image.Bytes(), image) {
		t.Errorf("the snapshot is %x, want %x", sink.image.Bytes(), image)
	}
	if want := []string{
		"raft-log 0000000000000007 0000000000000002" + "0000000000000003" + "00000004" + "00" + "0178" + "0101610131" + "020162",
		"raft-machine 706f736974696f6e 0000000000000000" + "0000000000000007",
		"raft-stable 6e 0000000000000005",
		"raft-state-0 61 31",
	}; !slices.Equal(got, want) {
		t.Errorf("the tables hold\n%q, want\n%q", got, want)
	}
}
