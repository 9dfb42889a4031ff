package placement

import (
	"math"
	"time"

	"github.com/nandudb/nandu/internal/spin"
)

const (
	// Automatic and LogOnly stand in for a number of levels.
	Automatic, LogOnly = 0, -1
	// MaxLevels is more than any tree has.
	MaxLevels = 64

	// coldLevel and those below it are never placed automatically. No merge goes so
	// deep, but a bulk load does: its tables would fill the speed tier, and stay.
	coldLevel = 32

	// memory is the time over which a measurement fades to 1/e.
	memory = 4 * time.Second
	// A tier that has not taken measuredBytes lately is unknown, and so is tried again.
	measuredBytes = 256 << 10
	// easyLoad is the share of the time for which tables may keep the speed tier busy in any case.
	easyLoad = 0.5
	// Each level leaves roomPerLevel more of the speed tier to those above it, up to maxRoom.
	roomPerLevel, maxRoom = 1.0 / 16, 0.5
)

// A Tier is one of a database's two arrays.
type Tier int

// The tiers.
const (
	Capacity Tier = iota
	Speed
)

// A Policy places the tables of one database.
type Policy struct {
	levels int
	now    func() time.Time

	mu        spin.Mutex
	updatedAt time.Time
	// These sums fade.
	seconds    float64
	levelBytes [MaxLevels]float64
	tiers      [2]meter
}

type meter struct {
	writing            int
	bytes, busySeconds float64
}

// New returns a policy that puts some number of levels on the speed tier.
func New(levels int) *Policy { return &Policy{levels: levels, now: time.Now, updatedAt: time.Now()} }

// update brings the sums up to the present. It needs mu.
func (p *Policy) update() {
	now := p.now()
	kept := math.Exp(-now.Sub(p.updatedAt).Seconds() / memory.Seconds())
	passed := memory.Seconds() * (1 - kept)
	p.updatedAt, p.seconds = now, p.seconds*kept+passed
	for level := range p.levelBytes {
		p.levelBytes[level] *= kept
	}
	for i := range p.tiers {
		m := &p.tiers[i]
		if m.bytes, m.busySeconds = m.bytes*kept, m.busySeconds*kept; m.writing > 0 {
			m.busySeconds += passed
		}
	}
}

// Began notes that part of a table is waiting to be written to a tier.
func (p *Policy) Began(t Tier) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.update()
	p.tiers[t].writing++
}

// Ended follows Began, once the bytes, which belong to a level, are written.
func (p *Policy) Ended(t Tier, level, bytes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.update()
	p.tiers[t].writing--
	p.tiers[t].bytes += float64(bytes)
	p.levelBytes[min(level, MaxLevels-1)] += float64(bytes)
}

// Choose returns the tier for a new table of a level, given the share of the speed tier that is free.
func (p *Policy) Choose(level int, room float64) Tier {
	if level < p.levels || p.levels == Automatic && level < coldLevel && room >= min(float64(level)*roomPerLevel, maxRoom) && p.affords(level) {
		return Speed
	}
	return Capacity
}

// affords reports whether the speed tier has the bandwidth for a level and all above it.
func (p *Policy) affords(level int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.update()
	speed, capacity := p.tiers[Speed], p.tiers[Capacity]
	if speed.bytes < measuredBytes {
		return true
	}
	if capacity.bytes < measuredBytes {
		capacity = speed
	}
	var downToLevel, fromLevel float64
	for l, bytes := range p.levelBytes {
		if l <= level {
			downToLevel += bytes
		}
		if l >= level {
			fromLevel += bytes
		}
	}
	return speed.secondsFor(downToLevel) <= max(easyLoad*p.seconds, capacity.secondsFor(fromLevel))
}

func (m meter) secondsFor(bytes float64) float64 { return bytes / m.bytes * m.busySeconds }
