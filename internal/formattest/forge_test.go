package formattest

import (
	"encoding/binary"
	"maps"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/internal/wire"
	"github.com/nandudb/nandu/iochannel"
)

// What it takes to forge a database of one member; see docs/durability.md.
const (
	pageBytes   = 4 << 10
	headerBytes = 64 << 10

	labelSpacing    = 32 << 10
	labelVersion    = 8
	labelPayloadLen = 12
	labelArrayBytes = 40
	labelPayload    = 60
	labelChecksum   = pageBytes - 8

	pageID    = 8
	pageFlags = 17

	rootLength = 20
	rootNext   = 24
	rootRecord = 32

	logGeneration = 8
	logLength     = 32

	member = "member0"
)

var le = binary.LittleEndian

// An original is a sound database, taken apart.
type original struct {
	dir      string
	disk     *simdisk.Disk
	expected expected
	image    []byte

	super     []uint64 // page size, commit, root, the log's generation, and so on
	blocks    []mapBlock
	catalog   []byte
	pages     [][]mapEntry // those of each kind
	logBlocks []int        // offsets in the image
}

type mapBlock struct {
	number, arena uint64
	at            page.Location
}

type mapEntry struct{ block, index int }

const superRoot, superGeneration = 2, 3

func offsetOf(at page.Location) int { return headerBytes + int(at.Slot())*pageBytes }

func (o *original) page(at page.Location) []byte {
	return slices.Clone(o.image[offsetOf(at):][:pageBytes])
}

func (o *original) root() page.Location { return page.Location(o.super[superRoot]) }

func (o *original) locate(e mapEntry) page.Location {
	return page.Location(le.Uint64(o.image[offsetOf(o.blocks[e.block].at)+8*e.index:]))
}

func takeApart(t testing.TB, s *sample, disk *simdisk.Disk) *original {
	_ = s.db.Close() // if it is still open, it holds the directory's lock
	o := &original{dir: s.dir, disk: disk, expected: s.expected(), image: disk.Contents(member)}
	for r := wire.NewReader(o.image[labelPayload:][:le.Uint32(o.image[labelPayloadLen:])]); r.Len() > 0; {
		o.super = append(o.super, r.Uint())
	}
	root := o.page(o.root())
	if le.Uint64(root[rootNext:]) != 0 {
		t.Fatal("the root record takes more than one page")
	}
	r := wire.NewReader(root[rootRecord:][:le.Uint32(root[rootLength:])])
	kinds := map[page.Kind][]mapEntry{}
	for block := range r.Count() {
		o.blocks = append(o.blocks, mapBlock{r.Uint(), r.Uint(), page.Location(r.Uint())})
		for e := (mapEntry{block, 3}); e.index < pageBytes/8; e.index++ {
			if at := o.locate(e); at != 0 {
				kind := page.KindOf(o.page(at))
				kinds[kind] = append(kinds[kind], e)
			}
		}
	}
	o.catalog = r.Take(r.Len())
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		o.pages = append(o.pages, kinds[kind])
	}
	for offset := headerBytes; offset < len(o.image); offset += pageBytes {
		if le.Uint64(o.image[offset+logGeneration:]) == o.super[superGeneration] {
			o.logBlocks = append(o.logBlocks, offset)
		}
	}
	return o
}

// A forgery is a copy of an original. Each method changes one part, and mends those above it.
type forgery struct {
	*original
	t    testing.TB
	disk *simdisk.Disk
}

func (o *original) forge(t testing.TB) forgery { return forgery{o, t, o.disk.Clone(1)} }

func (f forgery) write(offset int, b []byte) {
	device, err := f.disk.Open(member, iochannel.FileOptions{})
	must(f.t, err)
	request := iochannel.Request{Op: iochannel.WriteSync, Device: device, Offset: int64(offset), Bufs: [][]byte{b}}
	must(f.t, request.Run())
}

// reseal changes a page in its slot, and returns its new location.
func (f forgery) reseal(at page.Location, change func([]byte)) page.Location {
	p := f.page(at)
	change(p)
	at = page.Seal(p, page.ID(le.Uint64(p[pageID:])), at.Slot())
	f.write(offsetOf(at), p)
	return at
}

func (f forgery) tablePage(e mapEntry, change func([]byte)) {
	at := f.reseal(f.locate(e), change)
	f.mapBlock(e.block, func(p []byte) { le.PutUint64(p[8*e.index:], uint64(at)) })
}

func (f forgery) mapBlock(i int, change func([]byte)) {
	blocks := slices.Clone(f.blocks)
	blocks[i].at = f.reseal(blocks[i].at, change)
	f.rootRecord(blocks, f.catalog)
}

func (f forgery) rootRecord(blocks []mapBlock, catalog []byte) {
	record := wire.AppendUint(nil, uint64(len(blocks)))
	for _, b := range blocks {
		record = wire.AppendUint(wire.AppendUint(wire.AppendUint(record, b.number), b.arena), uint64(b.at))
	}
	record = append(record, catalog...)
	f.rootPage(func(p []byte) { le.PutUint32(p[rootLength:], uint32(copy(p[rootRecord:], record))) })
}

func (f forgery) rootPage(change func([]byte)) {
	super := slices.Clone(f.super)
	super[superRoot] = uint64(f.reseal(f.root(), change))
	f.superblock(super, func([]byte) {})
}

func (f forgery) superblock(super []uint64, change func([]byte)) {
	var payload []byte
	for _, n := range super {
		payload = wire.AppendUint(payload, n)
	}
	change(payload)
	f.label(func(label []byte) { le.PutUint32(label[labelPayloadLen:], uint32(copy(label[labelPayload:], payload))) })
}

func (f forgery) label(change func([]byte)) {
	label := slices.Clone(f.image[:pageBytes])
	change(label)
	le.PutUint64(label[labelChecksum:], xxhash.Sum64(label[:labelChecksum]))
	f.write(0, label)
	f.write(labelSpacing, label)
}

func (f forgery) logBlock(offset int, change func([]byte)) {
	length := func(b []byte) int { return int(min(max(le.Uint32(b[logLength:]), logGeneration), uint32(len(b)))) }
	b := f.image[offset:]
	b = slices.Clone(b[:(length(b)+pageBytes-1)&^(pageBytes-1)])
	change(b[:length(b)])
	le.PutUint64(b, xxhash.Sum64(b[logGeneration:length(b)]))
	f.write(offset, b)
}

// forgeBackup changes the payload of one frame of a backup, and mends the hashes.
func forgeBackup(backup []byte, frame int, change func([]byte)) []byte {
	const magicBytes, frameHeaderBytes, hashBytes = 8, 5, 8
	backup = slices.Clone(backup)
	var parts [][]byte // headers and payloads by turns, each with the hash after it
	for rest := backup[magicBytes:]; len(rest) > 0; {
		for _, n := range []int{frameHeaderBytes, int(le.Uint32(rest[1:]))} {
			parts, rest = append(parts, rest[:n+hashBytes]), rest[n+hashBytes:]
		}
	}
	digest := xxhash.New()
	_, _ = digest.Write(backup[:magicBytes])
	for i, part := range parts {
		covered := part[:len(part)-hashBytes]
		if i == 2*(frame%(len(parts)/2))+1 {
			change(covered)
		}
		_, _ = digest.Write(covered)
		le.PutUint64(part[len(covered):], digest.Sum64())
	}
	return backup
}
