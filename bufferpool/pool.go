package bufferpool

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/ledger"
	"github.com/nandudb/nandu/internal/memory"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/pagemap"
	"github.com/nandudb/nandu/internal/placement"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/scheduler"
)

const (
	minFrames = 32
	// smallPagesBytes at the start of the mapping get no huge pages, so that a
	// small database stays small in memory.
	smallPagesBytes = 8 << 20
)

// Config describes a pool.
type Config struct {
	Scheduler *scheduler.Scheduler
	Space     *space.Space // its slot size is the page size
	// Bytes is all the pool's memory: frames, staging and the page map.
	Bytes  int64
	Brake  *fault.Brake
	Logger *slog.Logger
	// OnFull, if set, is called with the pool's memory when all of it has come into use.
	OnFull func(memory []byte)
	// Placement, if set, sends some sorted tables to the speed tier, which Space must have.
	Placement *placement.Policy
	// LogBusy, if set, reports whether commits are waiting for the log. Bulk I/O on the speed tier then gives way.
	LogBusy func() bool
}

// A Pool is a cache of pages.
type Pool struct {
	pages     *pagemap.Map
	frames    []frame // frame 0 is never used, and means none
	data      []byte
	pageBytes int
	tallies   []tally

	cfg        Config
	ledger     *ledger.Ledger
	mapping    []byte
	partitions []partition
	readWaits  [64]readWait
	writer     writer
	bulk       bulkQueue

	readAheads, extentBuffers sync.Pool

	untouched memory.Counter // the first frame that has never been used
	hand      memory.Counter
	dirty     memory.Counter // frames
	owed      atomic.Int64   // at least the frames that the checkpoint under way still needs
	cutting   atomic.Bool    // from Cut until Publish
	redirtied atomic.Int64   // pages that the checkpoint under way has written, and that have changed again

	lending  sync.Mutex
	lent     int      // frames given to the page map
	overflow [][]byte // mappings made for it beyond those

	unmapping sync.RWMutex // keeps touchAhead's tasks, which may outlive the pool, from freed addresses
	unmapped  bool
}

// A tally counts the events of one shard.
type tally struct {
	hits, misses, evictions, written atomic.Uint64
	_                                [96]byte
}

// New returns an empty pool, with an empty page map.
func New(cfg Config) (*Pool, error) {
	if cfg.Scheduler == nil || cfg.Space == nil || cfg.Brake == nil || cfg.Logger == nil {
		return nil, errors.New("a buffer pool needs a Scheduler, a Space, a Brake and a Logger")
	}
	pageBytes := cfg.Space.SlotBytes()
	batches, batchPages := stagingShape(cfg.Bytes, pageBytes, cfg.Scheduler.Workers())
	stagingBytes := batches * batchPages * pageBytes
	frames := int(min((cfg.Bytes-int64(stagingBytes))/int64(pageBytes+memory.SizeOf[frame]()), math.MaxInt32))
	if frames < minFrames {
		return nil, fmt.Errorf("%d bytes of cache hold too few pages of %d bytes", cfg.Bytes, pageBytes)
	}
	dataBytes := frames * pageBytes
	mapping, err := memory.Map(stagingBytes + dataBytes + frames*memory.SizeOf[frame]())
	if err != nil {
		return nil, fmt.Errorf("cache: %w", err)
	}
	if len(mapping) > smallPagesBytes {
		memory.AdviseHuge(mapping[smallPagesBytes:])
	}
	p := &Pool{
		cfg:        cfg,
		pages:      pagemap.New(cfg.Space),
		mapping:    mapping,
		data:       mapping[stagingBytes:][:dataBytes],
		frames:     memory.View[frame](mapping[stagingBytes+dataBytes:]),
		pageBytes:  pageBytes,
		tallies:    make([]tally, cfg.Scheduler.Shards()),
		partitions: make([]partition, max(1, min(2*cfg.Scheduler.Workers(), frames/2048))),
	}
	for i := range p.partitions {
		p.partitions[i].maxReads = int32(frames / 4 / len(p.partitions))
	}
	if speed := cfg.Space.SpeedArray(); speed != nil {
		p.bulk.members, p.bulk.logBusy = len(speed.Devices()), cfg.LogBusy
	}
	p.untouched.Store(1)
	p.writer.init(p, mapping[:stagingBytes], batches)
	p.ledger = ledger.New(cfg.Space, ledger.Pool{
		Map: p.pages, Dirty: &p.dirty.Int64, Redirtied: &p.redirtied, LeasedSlots: int64((len(p.writer.lanes) + 1) * p.writer.batchPages),
	})
	return p, nil
}

// AwaitReads returns when no read-ahead is in flight.
func (p *Pool) AwaitReads(w *scheduler.Waiter) {
	for i := range p.partitions {
		p.partitions[i].awaitNoReads(w)
	}
}

// Close frees the pool's memory. Nobody may be using it, and no I/O may be in flight.
func (p *Pool) Close() error {
	p.unmapping.Lock()
	defer p.unmapping.Unlock()
	p.unmapped = true
	err := memory.Unmap(p.mapping)
	for _, mapping := range p.overflow {
		err = errors.Join(err, memory.Unmap(mapping))
	}
	return err
}

// Map returns the page map.
func (p *Pool) Map() *pagemap.Map { return p.pages }

// Ledger returns the account of disk space. Reserve there before dirtying pages.
func (p *Pool) Ledger() *ledger.Ledger { return p.ledger }

// PageBytes returns the size of a page.
func (p *Pool) PageBytes() int { return p.pageBytes }

// Frames returns the number of pages that fit.
func (p *Pool) Frames() int { return len(p.frames) }

// Corrupt returns an ErrCorrupt that says where a page is stored.
func (p *Pool) Corrupt(id page.ID, reason string) error {
	return p.cfg.Space.Corrupt(p.pages.Location(id).Slot(), "page %d %s", id, reason)
}

func (p *Pool) bytesOf(number uint32) []byte {
	start := int(number) * p.pageBytes
	return p.data[start : start+p.pageBytes : start+p.pageBytes]
}

// FeedMap gives the page map more memory. It takes up to half of the frames for
// that, and then goes over budget rather than refuse to hold more data.
func (p *Pool) FeedMap(w *scheduler.Waiter) error {
	const overflowBytes = 256 << 10
	p.lending.Lock()
	if p.lent >= len(p.frames)/2 {
		defer p.lending.Unlock()
		mapping, err := memory.Map(overflowBytes)
		if err != nil {
			return err
		}
		if p.overflow = append(p.overflow, mapping); len(p.overflow) == 1 {
			p.cfg.Logger.Warn("the page map has outgrown half of the cache, and memory use will exceed CacheBytes")
		}
		p.pages.Supply(mapping)
		return nil
	}
	p.lent++
	p.lending.Unlock()
	number, err := p.takeFrame(w)
	if err == nil {
		p.pages.Supply(p.bytesOf(number))
	}
	return err
}

// Stats counts pages.
type Stats struct {
	Used, Dirty                      int64
	Hits, Misses, Evictions, Written uint64
}

// Stats returns the pool's counters.
func (p *Pool) Stats() Stats {
	s := Stats{Used: int64(p.touched() - 1), Dirty: p.dirty.Load()}
	for i := range p.partitions {
		s.Used -= int64(p.partitions[i].count.Load())
	}
	for i := range p.tallies {
		t := &p.tallies[i]
		s.Hits += t.hits.Load()
		s.Misses += t.misses.Load()
		s.Evictions += t.evictions.Load()
		s.Written += t.written.Load()
	}
	return s
}

// Dirty returns the number of pages that are newer than their copy on disk.
func (p *Pool) Dirty() int64 { return p.dirty.Load() }
