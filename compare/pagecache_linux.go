package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// deviceBytesRead returns how much this process has made the kernel read from
// devices, by any means.
func deviceBytesRead() int64 { return ioCounter("read_bytes") }

// deviceBytesWritten is the same for writes. It leaves out what was deleted before
// the kernel had written it back.
func deviceBytesWritten() int64 { return ioCounter("write_bytes") - ioCounter("cancelled_write_bytes") }

func ioCounter(name string) (bytes int64) {
	counters, _ := os.ReadFile("/proc/self/io")
	_, rest, _ := strings.Cut(string(counters), "\n"+name+":")
	_, _ = fmt.Sscan(rest, &bytes)
	return bytes
}

// intake is how much has entered the page cache.
func (c *cachedFiles) intake() int64 {
	if c.rewritten {
		return deviceBytesRead() + ioCounter("write_bytes")
	}
	return deviceBytesRead()
}

// limit empties the cache of the files, and then holds them to budgetBytes of it
// until release is called.
//
// A hand goes round the files, dropping what it passes, and makes one turn while
// the process reads twice the budget. A page then stays for half a turn on
// average, so the cache holds one budget. Dropping everything once a turn would
// give the same mean, but as a stall that would be charged to the engine's p99.
func (c *cachedFiles) limit(budgetBytes int64, sequential bool) (release func() error, err error) {
	if _, err := os.Stat("/proc/self/io"); err != nil {
		return nil, fmt.Errorf("the kernel does not count reads, so memory cannot be held equal: %w", err)
	}
	// Without this advice, each fault on a mapping reads as much as the device's
	// read-ahead, often megabytes.
	h := hand{files: c, advice: unix.MADV_RANDOM}
	if sequential {
		h.advice = unix.MADV_SEQUENTIAL
	}
	if err := errors.Join(c.each((*os.File).Sync), h.advance(1)); err != nil { // dirty pages cannot be dropped
		return nil, err
	}
	// So far, the process has had all the files in memory in order to open them.
	// If the mark cannot be reset, it only overstates the peak.
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)

	if sequential {
		// One pass gains nothing from a large cache, and the hand would only drop
		// read-ahead before its use.
		return func() error { return nil }, nil
	}
	stop, ended := make(chan struct{}), make(chan error, 1)
	go func() { ended <- h.follow(budgetBytes, stop) }()
	return func() error {
		close(stop)
		return <-ended
	}, nil
}

// sliceBytes is how much of a file is dropped from the cache at once. It is a
// multiple of the largest unit that the kernel caches files in.
const sliceBytes = 2 << 20

// slice cuts files into pieces of at most sliceBytes.
func slice(files []span) (pieces []span) {
	for _, f := range files {
		for start := int64(0); start < f.end; start += sliceBytes {
			pieces = append(pieces, span{f.path, start, min(start+sliceBytes, f.end)})
		}
	}
	return pieces
}

type hand struct {
	files  *cachedFiles
	advice int

	pieces   []span // of this turn
	mappings []mapping
	next     int
	owed     float64 // turns
}

// follow moves the hand as the process reads.
func (h *hand) follow(budgetBytes int64, stop <-chan struct{}) error {
	last := h.files.intake()
	for tick := time.Tick(4 * time.Millisecond); ; {
		select {
		case <-stop:
			return nil
		case <-tick:
		}
		read := h.files.intake()
		if err := h.advance(float64(read-last) / float64(2*budgetBytes)); err != nil {
			return err
		}
		last = read
	}
}

// advance moves the hand by a share of a turn, and by at most one.
func (h *hand) advance(turns float64) error {
	for h.owed = min(h.owed+turns, 1); h.owed > 0; h.next++ {
		if h.next == len(h.pieces) {
			if err := h.startTurn(); err != nil || len(h.pieces) == 0 {
				return err
			}
		}
		if err := h.drop(h.pieces[h.next]); err != nil {
			return err
		}
		h.owed -= 1 / float64(len(h.pieces))
	}
	return nil
}

func (h *hand) startTurn() error {
	files, err := h.files.list()
	if err != nil {
		return err
	}
	maps, err := os.ReadFile("/proc/self/maps")
	h.pieces, h.next, h.mappings = slice(files), 0, parseMappings(string(maps), h.files.dir, h.files.suffix)
	for _, m := range h.mappings {
		err = errors.Join(err, m.advise(m.span, h.advice))
	}
	return err
}

func (h *hand) drop(piece span) error {
	for _, m := range h.mappings {
		// fadvise passes over mapped pages. MADV_DONTNEED would be quicker, but
		// would destroy data if the engine had just unmapped the file and the
		// addresses had been reused.
		if m.path == piece.path {
			if err := m.advise(piece, unix.MADV_PAGEOUT); err != nil {
				return err
			}
		}
	}
	return withFile(piece.path, func(file *os.File) error {
		return unix.Fadvise(int(file.Fd()), piece.start, piece.end-piece.start, unix.FADV_DONTNEED)
	})
}

// A mapping is a span of a file in this process's memory.
type mapping struct {
	span
	address uintptr
}

func parseMappings(maps, dir, suffix string) (mappings []mapping) {
	for line := range strings.Lines(maps) {
		line = strings.TrimSuffix(line, "\n")
		at := strings.Index(line, " "+dir+"/")
		if at < 0 || !strings.HasSuffix(line, suffix) {
			continue
		}
		var from, to uintptr
		var permissions string
		var offset int64
		if _, err := fmt.Sscanf(line, "%x-%x %s %x", &from, &to, &permissions, &offset); err == nil {
			mappings = append(mappings, mapping{span{line[at+1:], offset, offset + int64(to-from)}, from})
		}
	}
	return mappings
}

// advise applies to as much of s as is mapped.
func (m mapping) advise(s span, advice int) error {
	start, end := max(s.start, m.start), min(s.end, m.end)
	if start >= end {
		return nil
	}
	_, _, errno := unix.Syscall(unix.SYS_MADVISE, m.address+uintptr(start-m.start), uintptr(end-start), uintptr(advice))
	if errno != 0 && errno != unix.ENOMEM { // which says that it is mapped no longer
		return fmt.Errorf("advise the kernel on %s: %w", m.path, errno)
	}
	return nil
}
