package raid0

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/iochannel"
)

// A label, little-endian. The first three fields and the checksum keep their
// place in every version.
//
//	0        8         12      16   32        40     48       52      56    60       4088
//	| magic  | version | bytes | ID | counter | size | stripe | place | of  | payload | xxhash |
//
// "bytes" is the payload's length and "size" the array's. The checksum comes
// last, so that a label with only some of its sectors written fails it.
const (
	labelVersion    = 8
	labelPayloadLen = 12
	labelID         = 16
	labelCounter    = 32
	labelArrayBytes = 40
	labelStripe     = 48
	labelPlace      = 52
	labelMembers    = 56
	labelPayload    = 60
	labelChecksum   = labelBytes - 8
	labelBytes      = 4096

	labelCopies = 2
	// labelSpacing keeps the copies in different flash pages.
	labelSpacing = headerBytes / labelCopies

	// maxPayloadBytes is the most that a label carries.
	maxPayloadBytes = labelChecksum - labelPayload
	// formatVersion covers every byte on the members, the database's too.
	formatVersion = 1
)

var (
	labelMagic = []byte("NanduDB\n")
	le         = binary.LittleEndian

	errNoLabel      = errors.New("no label")
	errDamagedLabel = errors.New("damaged label")
)

// ID tells one array from every other.
type ID [16]byte

// NewID returns a random ID.
func NewID() (id ID) {
	rand.Read(id[:])
	return id
}

// ParseID is the inverse of String.
func ParseID(s string) (ID, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(ID{}) {
		return ID{}, fmt.Errorf("%q is not 32 hexadecimal digits", s)
	}
	return ID(b), nil
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

type label struct {
	id             ID
	counter        uint64 // from 1
	arrayBytes     int64
	place, members int
	payload        []byte
}

func (l label) encode() []byte {
	b := iochannel.Buffer(labelBytes)
	copy(b, labelMagic)
	le.PutUint32(b[labelVersion:], formatVersion)
	le.PutUint32(b[labelPayloadLen:], uint32(len(l.payload)))
	copy(b[labelID:], l.id[:])
	le.PutUint64(b[labelCounter:], l.counter)
	le.PutUint64(b[labelArrayBytes:], uint64(l.arrayBytes))
	le.PutUint32(b[labelStripe:], stripeBytes)
	le.PutUint32(b[labelPlace:], uint32(l.place))
	le.PutUint32(b[labelMembers:], uint32(l.members))
	copy(b[labelPayload:labelChecksum], l.payload)
	le.PutUint64(b[labelChecksum:], xxhash.Sum64(b[:labelChecksum]))
	return b
}

func decodeLabel(b []byte) (label, error) {
	if !bytes.HasPrefix(b, labelMagic) {
		return label{}, errNoLabel
	}
	if le.Uint64(b[labelChecksum:]) != xxhash.Sum64(b[:labelChecksum]) {
		return label{}, errDamagedLabel
	}
	if v := le.Uint32(b[labelVersion:]); v > formatVersion {
		return label{}, fmt.Errorf("format version %d is newer than this release of Nandu reads (%d): upgrade", v, formatVersion)
	}
	l := label{
		id:         ID(b[labelID:labelCounter]),
		counter:    le.Uint64(b[labelCounter:]),
		arrayBytes: int64(le.Uint64(b[labelArrayBytes:])),
		place:      int(le.Uint32(b[labelPlace:])),
		members:    int(le.Uint32(b[labelMembers:])),
	}
	n := le.Uint32(b[labelPayloadLen:])
	if le.Uint32(b[labelVersion:]) == 0 || n > maxPayloadBytes || l.counter == 0 || l.arrayBytes < 0 || l.arrayBytes > 1<<60 ||
		l.place >= l.members || l.members > maxMembers || le.Uint32(b[labelStripe:]) != stripeBytes {
		return label{}, errDamagedLabel
	}
	l.payload = b[labelPayload : labelPayload+n]
	return l, nil
}
