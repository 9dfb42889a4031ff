package layout

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Kind names a layout.
type Kind int

// The layouts, numbered as engine.Layout is. storedKinds has their numbers on disk.
const (
	BTree Kind = iota
	Leveled
	SingleLevel
	Universal
	COLA
	SAMT
	BEpsilon
)

var kindNames = []string{"btree", "leveled", "single-level", "universal", "cola", "samt", "bepsilon"}

func (k Kind) known() bool { return k >= 0 && int(k) < len(kindNames) }

func (k Kind) String() string {
	if !k.known() {
		return fmt.Sprintf("number %d", int(k))
	}
	return kindNames[k]
}

// ParseKind is the inverse of String.
func ParseKind(name string) (Kind, error) {
	if i := slices.Index(kindNames, name); i >= 0 {
		return Kind(i), nil
	}
	return 0, fmt.Errorf("there is no layout %q: choose from %s", name, strings.Join(kindNames, ", "))
}

// Picking is how a leveled tree chooses what to merge.
type Picking int

// The ways of picking, numbered as engine.Picking is. storedPickings has their numbers on disk.
const (
	RoundRobin Picking = iota
	Largest
	LeastOverlap
)

// Settings are what a table is created with. engine.TableOptions documents them.
type Settings struct {
	Kind          Kind
	MemtableBytes int64
	Fanout        int
	Level0Runs    int
	TableBytes    int64
	LevelBytes    []int64
	Picking       Picking
	NodeBytes     int64
}

// MaxLevels bounds the levels of a table. With the least fanout and memtable, they hold more than an array can.
const MaxLevels = 48

// A setting is one of the numbers in Settings, with its limits and the layouts that take it.
type setting struct {
	name             string
	value, low, high int64
	kinds            []Kind
}

func (s Settings) numbers() []setting {
	lsm := []Kind{Leveled, SingleLevel, Universal, COLA, SAMT}
	return []setting{
		{"MemtableBytes", s.MemtableBytes, 4 << 10, 64 << 30, append(lsm, BEpsilon)},
		{"Fanout", int64(s.Fanout), 2, 1024, []Kind{Leveled, COLA, SAMT, BEpsilon}},
		{"Level0Runs", int64(s.Level0Runs), 1, 256, []Kind{Leveled, Universal, BEpsilon}},
		{"TableBytes", s.TableBytes, 4 << 10, 1 << 30, lsm},
		{"Picking", int64(s.Picking), int64(RoundRobin), int64(LeastOverlap), []Kind{Leveled}},
		{"NodeBytes", s.NodeBytes, 64 << 10, 4 << 20, []Kind{BEpsilon}},
	}
}

// Check names the setting that makes no sense, if any.
func (s Settings) Check() error {
	if !s.Kind.known() {
		return fmt.Errorf("there is no layout %v in this release", s.Kind)
	}
	for _, n := range s.numbers() {
		switch {
		case n.value == 0:
		case !slices.Contains(n.kinds, s.Kind):
			return fmt.Errorf("layout %v has no use for %s: leave it zero", s.Kind, n.name)
		case n.value < n.low || n.value > n.high:
			return fmt.Errorf("%s is %d, and must be from %d to %d", n.name, n.value, n.low, n.high)
		}
	}
	switch {
	case len(s.LevelBytes) == 0:
		return nil
	case s.Kind != Leveled:
		return fmt.Errorf("layout %v has no use for LevelBytes: leave it empty", s.Kind)
	case s.Fanout != 0:
		return errors.New("both LevelBytes and Fanout are set, and each gives the sizes of the levels: choose one")
	case len(s.LevelBytes) > MaxLevels-2:
		return fmt.Errorf("LevelBytes lists %d levels, where the limit is %d", len(s.LevelBytes), MaxLevels-2)
	}
	for i, bytes := range s.LevelBytes {
		if bytes <= 0 {
			return fmt.Errorf("LevelBytes gives level %d a size of %d: it must be positive", i+1, bytes)
		}
		if i > 0 && bytes < s.LevelBytes[i-1] {
			return fmt.Errorf("LevelBytes must not shrink, but level %d has %d bytes after %d", i+1, bytes, s.LevelBytes[i-1])
		}
	}
	return nil
}

// Satisfies names the first way in which a table's settings differ from those that are wanted and not zero.
func (s Settings) Satisfies(wanted Settings) error {
	if s.Kind != wanted.Kind {
		return fmt.Errorf("it exists with layout %v, and cannot become %v: copy it to a new table", s.Kind, wanted.Kind)
	}
	has := s.numbers()
	for i, n := range wanted.numbers() {
		if n.value != 0 && n.value != has[i].value {
			return fmt.Errorf("it was created with %s %d, which cannot become %d", n.name, has[i].value, n.value)
		}
	}
	if len(wanted.LevelBytes) > 0 && !slices.Equal(s.LevelBytes, wanted.LevelBytes) {
		return fmt.Errorf("it was created with LevelBytes %v, which cannot become %v", s.LevelBytes, wanted.LevelBytes)
	}
	return nil
}
