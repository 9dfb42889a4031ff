package txn

import (
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/internal/writeset"
)

// A commit's log record is a list of operations, each a code and a table's ID,
// and then the rest. Numbers are varints. The commit's number is not stored: the
// first record follows the checkpoint's last commit, and so on.
const (
	// opChange: a count of cleared ranges, each a start and an end; a count of
	// writes, each a key, the value's length plus one or zero to delete, and the value.
	opChange = 1
	opCreate = 2 // a definition
	opDrop   = 3
)

func appendOp(dst []byte, op uint64, tableID uint64) []byte {
	return wire.AppendUint(wire.AppendUint(dst, op), tableID)
}

// changeBytes is about the length of what appendChange appends.
func changeBytes(changes *writeset.Set) int64 {
	n := changes.Bytes() + 6*int64(changes.Len())
	for _, r := range changes.Cleared() {
		n += int64(len(r.Start) + len(r.End) + 4)
	}
	return n
}

func appendChange(dst []byte, t *Table, changes *writeset.Set) []byte {
	dst = wire.AppendUint(appendOp(dst, opChange, t.id), uint64(len(changes.Cleared())))
	for _, r := range changes.Cleared() {
		dst = wire.AppendBytes(wire.AppendBytes(dst, r.Start), r.End)
	}
	dst = wire.AppendUint(dst, uint64(changes.Len()))
	for change := range changes.All() {
		if dst = wire.AppendBytes(dst, change.Key); change.Deleted {
			dst = wire.AppendUint(dst, 0)
		} else {
			dst = append(wire.AppendUint(dst, uint64(len(change.Value))+1), change.Value...)
		}
	}
	return dst
}

// readChange adds the rest of an opChange to a set, on top of what it holds.
func readChange(r *wire.Reader, into *writeset.Set) {
	for n := r.Count(); n > 0 && r.OK(); n-- {
		if cleared := (keys.Range{Start: r.Bytes(keys.MaxKeyBytes + 1), End: r.Bytes(keys.MaxKeyBytes + 1)}); r.OK() {
			into.Clear(cleared)
		}
	}
	for n := r.Count(); n > 0 && r.OK(); n-- {
		key, length := r.Bytes(keys.MaxKeyBytes), r.UintUpTo(keys.MaxValueBytes+1)
		if value := r.Take(max(0, length-1)); r.OK() {
			into.Add(key, value, length == 0)
		}
	}
}
