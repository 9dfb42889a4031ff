package wal

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nandudb/nandu/internal/fault"
	"github.com/nandudb/nandu/internal/space"
	"github.com/nandudb/nandu/internal/spin"
	"github.com/nandudb/nandu/internal/wait"
	"github.com/nandudb/nandu/iochannel"
	"github.com/nandudb/nandu/raid0"
	"github.com/nandudb/nandu/scheduler"
)

const (
	buffers = 6
	// maxInFlight bounds the writes that are started before they are full.
	maxInFlight = 4
	// overlapRecords is the least that is worth a write beside one in flight.
	overlapRecords = 32
	// lazyDelay is how long a record that nobody awaits may stay in memory.
	lazyDelay = 10 * time.Millisecond
)

// BufferBytes returns the memory that a Log takes out of a budget.
func BufferBytes(budgetBytes int64) int64 {
	return buffers * (min(max(budgetBytes/32/buffers, 32<<10), maxBlockBytes) &^ (blockAlignment - 1))
}

// Config describes a log.
type Config struct {
	Scheduler   *scheduler.Scheduler
	Space       *space.Space
	Brake       *fault.Brake
	BufferBytes int64 // from the function of that name
	// Lazy says that committers will not await their records.
	Lazy bool
	// InFlight, for experiments, starts a write whenever fewer than so many are in
	// flight, however small its group. The buffers for that are beyond BufferBytes.
	InFlight int
}

// A Log appends records, and writes them in groups.
type Log struct {
	// Durable is the number of the last commit that a crash cannot undo.
	Durable wait.Watermark

	cfg    Config
	timed  *scheduler.Waiter // for the timer
	tail   atomic.Int64      // the position of the open block, or of the next
	start  atomic.Int64
	end    atomic.Int64 // the position at which the segments run out
	writes atomic.Uint64
	bytes  atomic.Uint64

	mu        spin.Mutex
	layout    Layout
	open      *block
	flying    []*block // in order of position
	idle      []*block
	idled     wait.Cond
	landed    int64 // every block before this position is durable
	landedAt  time.Time
	wanted    uint64 // the last commit that anyone awaits
	lastGroup int    // the records in the last block to land
	timer     *time.Timer
	closed    bool
}

type block struct {
	header
	memory   []byte
	capacity int
	firstSeq uint64 // of the first record that ends in the block; zero if none does
	lastSeq  uint64
	landed   bool
	op       raid0.Op
}

func (b *block) records() int {
	if b.firstSeq == 0 {
		return 0
	}
	return int(b.lastSeq-b.firstSeq) + 1
}

// New returns a log that has no segments yet: see Restart.
func New(cfg Config) *Log {
	l := &Log{cfg: cfg, timed: cfg.Scheduler.NewWaiter()}
	blockBytes := int(cfg.BufferBytes / buffers)
	for memory := range slices.Chunk(iochannel.Buffer(max(buffers, cfg.InFlight+2)*blockBytes), blockBytes) {
		b := &block{memory: memory}
		b.op.Done = func(op *raid0.Op) {
			channel, shard := op.Route() // once it has landed, another worker may take the block
			next, durable := l.land(b)
			if next != nil { // the device is busy again before the committers are woken
				next.op.Push(channel, shard)
				channel.Submit()
			}
			l.Durable.Raise(durable)
		}
		l.idle = append(l.idle, b)
	}
	return l
}

// Restart moves an idle log to a new generation's layout, which the superblock holds.
func (l *Log) Restart(layout Layout) {
	l.mu.Lock()
	l.landed = layout.Start
	l.tail.Store(layout.Start)
	l.mu.Unlock()
	l.Adopt(layout)
}

// Adopt takes up a layout made by From or With, once the superblock holds it.
func (l *Log) Adopt(layout Layout) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.layout = layout
	l.start.Store(layout.Start)
	l.end.Store(layout.Base + layout.Slots()*int64(l.cfg.Space.SlotBytes()))
}

// Room returns the bytes of the segments that are still to be used.
func (l *Log) Room() int64 { return l.end.Load() - l.tail.Load() }

// ActiveBytes returns how much a recovery would replay.
func (l *Log) ActiveBytes() int64 { return max(0, l.tail.Load()-l.start.Load()) }

// Written returns the number of blocks and of bytes that have been written.
func (l *Log) Written() (writes, bytes uint64) { return l.writes.Load(), l.bytes.Load() }

// Busy reports whether committers have been waiting for the log within the last moment.
func (l *Log) Busy() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.cfg.Lazy && (len(l.flying) > 0 || time.Since(l.landedAt) < time.Millisecond)
}

// RoomFor returns the Room that a record needs: for itself, for the open block
// ahead of it, and for headers and padding.
func (l *Log) RoomFor(recordBytes int) int64 {
	return int64(recordBytes+recordBytes/32+4*blockAlignment) + l.cfg.BufferBytes/buffers
}

// Fits reports whether Append can take a record.
func (l *Log) Fits(recordBytes int) bool { return l.Room() >= l.RoomFor(recordBytes) }

// Append adds the record of the next commit, which Fits. It waits only if every buffer is in flight.
func (l *Log) Append(w *scheduler.Waiter, seq uint64, record []byte) error {
	var length [recordLengthBytes]byte
	le.PutUint32(length[:], uint32(len(record)))
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, part := range [...][]byte{length[:], record} {
		for len(part) > 0 {
			if err := l.makeRoom(w); err != nil {
				return err
			}
			n := copy(l.open.memory[l.open.length:l.open.capacity], part)
			l.open.length += n
			part = part[n:]
		}
	}
	if l.open.lastSeq = seq; l.open.firstSeq == 0 {
		l.open.firstSeq = seq
	}
	if l.cfg.Lazy && l.timer == nil {
		l.timer = time.AfterFunc(lazyDelay, l.flushLazily)
	}
	return nil
}

// makeRoom sees to it that the open block is not full. It needs mu.
func (l *Log) makeRoom(w *scheduler.Waiter) error {
	if l.open != nil && l.open.length < l.open.capacity {
		return nil
	}
	for {
		if err := l.cfg.Brake.Err(); err != nil {
			return err
		}
		if l.open != nil {
			w.Start(&l.seal().op)
		}
		if len(l.idle) > 0 {
			break
		}
		l.idled.Wait(w, &l.mu)
	}
	b := l.idle[len(l.idle)-1]
	l.idle, l.open = l.idle[:len(l.idle)-1], b
	b.header = header{generation: l.layout.Generation, position: l.tail.Load(), length: headerBytes}
	b.firstSeq, b.lastSeq, b.landed = 0, 0, false
	slot, offset, room := l.layout.place(b.position, l.cfg.Space.SlotBytes())
	b.op.Array, b.op.Offset = l.cfg.Space.Locate(slot)
	b.op.Offset += offset
	b.capacity = int(min(int64(len(b.memory)), room))
	return nil
}

// seal closes the open block and readies its write, which the caller starts. It needs mu.
func (l *Log) seal() *block {
	b := l.open
	l.open, l.flying, b.durable = nil, append(l.flying, b), l.landed
	data := b.seal(b.memory)
	b.op.Set(iochannel.WriteSync, b.op.Array, b.op.Offset, data)
	l.tail.Add(int64(len(data)))
	l.writes.Add(1)
	l.bytes.Add(uint64(len(data)))
	return b
}

// due seals and returns the open block if it should be written now. That is at
// once if the device is idle, or busy with the start of the same long record. Otherwise
// a small group does better to wait, and grow, until a write lands. It needs mu.
func (l *Log) due() *block {
	b := l.open
	if b == nil || b.firstSeq == 0 || b.firstSeq > l.wanted || len(l.flying) >= cmp.Or(l.cfg.InFlight, maxInFlight) || l.cfg.Brake.Err() != nil {
		return nil
	}
	if n := len(l.flying); n > 0 && l.cfg.InFlight == 0 {
		if last := l.flying[n-1].records(); last > 0 && b.records() < max(overlapRecords, last) {
			return nil
		}
	}
	return l.seal()
}

// land follows the write of a block. It returns another to write, if any, and the last commit that is now durable, if any.
func (l *Log) land(b *block) (next *block, durable uint64) {
	if b.op.Err != nil {
		_ = l.cfg.Brake.Pull(b.op.Err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	b.landed, l.landedAt = b.op.Err == nil, time.Now()
	for len(l.flying) > 0 && l.flying[0].landed {
		first := l.flying[0]
		l.flying = slices.Delete(l.flying, 0, 1)
		l.landed, l.lastGroup = first.position+int64(padded(first.length)), first.records()
		durable = max(durable, first.lastSeq)
		l.idle = append(l.idle, first)
	}
	l.idled.Broadcast()
	return l.due(), durable
}

// Hasten starts to write a commit that will be awaited.
func (l *Log) Hasten(w *scheduler.Waiter, seq uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wanted = max(l.wanted, seq)
	if b := l.due(); b != nil {
		w.Start(&b.op)
	}
}

// Await returns once a commit that has been appended is durable.
func (l *Log) Await(w *scheduler.Waiter, seq uint64) error {
	if l.Durable.Load() >= seq {
		return nil
	}
	l.mu.Lock()
	l.wanted = max(l.wanted, seq)
	alone := len(l.flying) == 0 && l.lastGroup <= 1
	b := l.due()
	l.mu.Unlock()
	// A lone committer does its own write, which is quicker than waking a worker.
	if b != nil && alone && w.TryDirect(&b.op) {
		var durable uint64
		b, durable = l.land(b)
		l.Durable.Raise(durable)
	}
	if b != nil {
		w.Start(&b.op)
	}
	return l.Durable.Wait(w, seq)
}

// Cut ends the open block, and returns the position at which the next record will start.
func (l *Log) Cut(w *scheduler.Waiter) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open != nil && l.cfg.Brake.Err() == nil {
		w.Start(&l.seal().op)
	}
	return l.tail.Load()
}

// Settle waits until every block before a position has landed.
func (l *Log) Settle(w *scheduler.Waiter, position int64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.landed < position && l.cfg.Brake.Err() == nil {
		l.idled.Wait(w, &l.mu)
	}
	return l.cfg.Brake.Err()
}

func (l *Log) flushLazily() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.timer = nil; l.closed || l.open == nil {
		return
	}
	l.wanted = max(l.wanted, l.open.lastSeq)
	if b := l.due(); b != nil {
		l.timed.Start(&b.op)
	}
}

// Close stops the log from starting writes of its own accord.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
}
