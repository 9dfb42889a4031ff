package nanduraft

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
)

// A log entry is stored under its index, as
//
//	term (8) | seconds (8) | nanoseconds (4) | type (1) | extensions (sized) | data
//
// Numbers are big-endian, and the time is AppendedAt since the Unix epoch.
const (
	secondsAt    = 8
	nanosAt      = 16
	typeAt       = 20
	extensionsAt = 21
)

func appendEntry(b []byte, entry *raft.Log) []byte {
	b = binary.BigEndian.AppendUint64(b, entry.Term)
	b = binary.BigEndian.AppendUint64(b, uint64(entry.AppendedAt.Unix()))
	b = binary.BigEndian.AppendUint32(b, uint32(entry.AppendedAt.Nanosecond()))
	b = append(b, byte(entry.Type))
	return append(appendSized(b, entry.Extensions), entry.Data...)
}

// decodeEntry leaves entry pointing into b.
func decodeEntry(index uint64, b []byte, entry *raft.Log) error {
	extensions, data, ok := cutSized(b[min(extensionsAt, len(b)):])
	if !ok {
		return fmt.Errorf("raft log entry %d is malformed", index)
	}
	seconds, nanos := binary.BigEndian.Uint64(b[secondsAt:]), binary.BigEndian.Uint32(b[nanosAt:])
	*entry = raft.Log{
		Index:      index,
		Term:       binary.BigEndian.Uint64(b),
		Type:       raft.LogType(b[typeAt]),
		AppendedAt: time.Unix(int64(seconds), int64(nanos)).UTC(),
		Extensions: nilIfEmpty(extensions),
		Data:       nilIfEmpty(data),
	}
	return nil
}

func nilIfEmpty(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	return b
}

// appendSized appends field after its length, as a varint.
func appendSized(b, field []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

func cutSized(b []byte) (field, rest []byte, ok bool) {
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return nil, nil, false
	}
	return b[n:][:size:size], b[n:][size:], true
}
