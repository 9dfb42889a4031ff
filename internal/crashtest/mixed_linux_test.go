package crashtest

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/lab"
	"github.com/nandudb/nandu/internal/layouttest"
)

// residentVariable describes the life that the test binary, run as a child, is to lead.
const residentVariable = "NANDU_CRASHTEST_RESIDENT"

const (
	leastCacheBytes = 8 << 20
	// The data has a fixed size, so these hold however long the load runs.
	maxResidentBytes = 256 << 20
	maxFileBytes     = 1 << 30
)

var mixedLayouts = layouttest.All(64 << 10)

// A life is one child's, from opening the database to being killed.
type life struct {
	Dir                      string
	Seed                     uint64
	RingKeys                 int
	Length                   time.Duration // at the least, unless it is cut short
	Options                  engine.Options
	PoolBytes, LogLimitBytes int64
	Found                    progress // by the last to open the database
}

func (l *life) open(readOnly bool) (*estate, error) {
	defer lab.Mount(l.Dir, lab.Setup{PoolBytes: l.PoolBytes, LogLimitBytes: l.LogLimitBytes})()
	opts := l.Options
	if readOnly { // which cannot add a speed tier
		opts.ReadOnly, opts.SpeedDevices, opts.SpeedLevels = true, nil, 0
	}
	return openEstate(l.Dir, &opts, l.RingKeys)
}

// A mixedLoad leads one database through many lives.
type mixedLoad struct {
	life
	t        *testing.T
	random   *rand.Rand
	promised progress
	steps    map[string]int           // by party
	longest  map[string]time.Duration // of a party's steps
	// stallLimit is the longest that one step may take. With a long run's data and a
	// quarter of two cores, a Compact or a scan of everything takes three minutes.
	stallLimit time.Duration
	// The most that any life has reached.
	residentBytes, fileBytes int64
}

func TestAMixedLoadOnAllLayoutsSurvivesKills(t *testing.T) {
	t.Parallel()
	duration := time.Duration(0) // but three lives
	if text := os.Getenv("NANDU_MIXED"); text != "" {
		var err error
		if duration, err = time.ParseDuration(text); err != nil {
			t.Fatalf("NANDU_MIXED: %v", err)
		}
	}
	m := &mixedLoad{t: t, random: newRandom(t), promised: progress{}, steps: map[string]int{}, longest: map[string]time.Duration{}}
	m.stallLimit = max(3*time.Minute, duration/2)
	m.create(duration)
	lives := 0
	for began := time.Now(); lives < 3 || time.Since(began) < duration; lives++ {
		if lives >= 2 && time.Since(began) >= duration/2 {
			m.Options.SpeedDevices = []string{filepath.Join(m.Dir, "member-s0"), filepath.Join(m.Dir, "member-s1")}
		}
		m.vary(duration, duration-time.Since(began))
		err := m.live(lives%3 == 1 || duration == 0 && lives == 0)
		if err == nil {
			err = m.verify()
		}
		if err != nil {
			t.Fatalf("life %d, %+v:\n%v", lives, m.life, err)
		}
		t.Logf("%v: life %d; so far at most %d MiB resident and %d MiB of files", time.Since(began).Round(time.Second), lives, m.residentBytes>>20, m.fileBytes>>20)
	}
	t.Logf("%d kills; steps: %v; the longest: %v", lives, m.steps, m.longest)
}

// create stores about 4 MB, or for a long run about 80 MB.
func (m *mixedLoad) create(duration time.Duration) {
	m.life = life{Dir: m.t.TempDir(), RingKeys: 1501, Options: engine.Options{CacheBytes: leastCacheBytes}}
	if duration >= time.Minute {
		m.RingKeys = 30_001
	}
	for i := range 3 {
		m.Options.Devices = append(m.Options.Devices, filepath.Join(m.Dir, fmt.Sprint("member", i)))
	}
	e, err := m.open(false)
	must(m.t, err)
	must(m.t, e.stock())
	m.Found, err = e.survey(m.random)
	must(m.t, errors.Join(err, e.db.Close()))
}

// vary picks the next life's settings. Most lives are short, and a few long enough for a leak to show.
func (m *mixedLoad) vary(duration, left time.Duration) {
	random, o := m.random, &m.Options
	longest := min(duration/8, 4*time.Second)
	if random.IntN(20) == 0 {
		longest = min(duration/6, left)
	}
	m.Seed, m.Length = random.Uint64(), 100*time.Millisecond+randomDuration(random, max(0, longest))
	m.PoolBytes = []int64{1 << 20, 2 << 20, 0}[random.IntN(2+min(1, int(duration/time.Minute)))]
	m.LogLimitBytes = []int64{smallLogBytes, 4 * smallLogBytes, 0}[random.IntN(3)]
	o.Workers, o.NoSync = 1+random.IntN(3), random.IntN(3) == 0
	o.IO = []engine.IOBackend{engine.IOAuto, engine.IOAuto, engine.IOAuto, engine.IOSync}[random.IntN(4)]
	if o.SpeedDevices != nil {
		o.SpeedLevels = []int{0, 0, 1, 9, engine.SpeedLogOnly}[random.IntN(5)]
	}
}

type event struct {
	kind, name string
	n          int64
}

// live runs a child and kills it: at a random time after each party has shown that
// it still moves, or if the life is cut short, within a second, and so often in recovery.
func (m *mixedLoad) live(cutShort bool) error {
	description, err := json.Marshal(m.life)
	must(m.t, err)
	child, stdout, stderr := startChild(m.t, residentVariable+"="+string(description))
	events := make(chan event, 1024)
	go func(events chan<- event) {
		defer close(events)
		for scanner := bufio.NewScanner(stdout); scanner.Scan(); {
			var e event
			if _, err := fmt.Sscan(scanner.Text(), &e.kind, &e.name, &e.n); err == nil {
				events <- e
			}
		}
	}(events)
	var doom <-chan time.Time
	if cutShort {
		doom = time.After(randomDuration(m.random, time.Second>>m.random.IntN(5)))
	}
	var fault error
	ended, began, ticker := false, time.Now(), time.NewTicker(100*time.Millisecond)
	defer ticker.Stop()
	end := func(signal syscall.Signal, why error) {
		if !ended {
			ended, fault = true, why
			_ = child.Process.Signal(signal) // if it has ended by itself, it has said why
		}
	}
	lastStep := map[string]time.Time{}
	for events != nil {
		select {
		case e, ok := <-events:
			switch {
			case !ok:
				events = nil
			case e.kind == eventDurable:
				m.promised[e.name] = max(m.promised[e.name], e.n)
			case e.n == 0: // the life proper begins
				began, lastStep[e.name] = time.Now(), time.Now()
			default:
				m.longest[e.name] = max(m.longest[e.name], time.Since(lastStep[e.name]).Round(time.Second))
				lastStep[e.name] = time.Now()
				m.steps[e.name]++
			}
		case <-doom:
			end(syscall.SIGKILL, m.measure(child.Process.Pid))
		case <-ticker.C:
			laggard, since := "opening", began
			for name, at := range lastStep {
				if laggard == "opening" || at.Before(since) {
					laggard, since = name, at
				}
			}
			if err := m.measure(child.Process.Pid); err != nil {
				end(syscall.SIGQUIT, err)
			} else if time.Since(since) > m.stallLimit+m.Length/2 {
				end(syscall.SIGQUIT, fmt.Errorf("%s has stalled", laggard))
			} else if doom == nil && since.Sub(began) > m.Length {
				doom = time.After(randomDuration(m.random, min(m.Length, time.Second)))
			}
		}
	}
	if err := child.Wait(); !ended || fault != nil || stderr.Len() > 0 {
		return errors.Join(fault, fmt.Errorf("the child ended with %w: %s", err, stderr))
	}
	return nil
}

// measure returns an error if the child's memory or the database's files have passed their bound.
func (m *mixedLoad) measure(pid int) error {
	var residentKiB, fileBytes int64
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // it may have just ended
	if _, peak, ok := strings.Cut(string(status), "VmHWM:"); ok {
		if _, err := fmt.Sscan(peak, &residentKiB); err != nil {
			return err
		}
	}
	for _, path := range slices.Concat(m.Options.Devices, m.Options.SpeedDevices) {
		if info, err := os.Stat(path); err == nil {
			fileBytes += info.Size()
		}
	}
	m.residentBytes, m.fileBytes = max(m.residentBytes, residentKiB<<10), max(m.fileBytes, fileBytes)
	if m.residentBytes > maxResidentBytes && !raceDetector || m.fileBytes > maxFileBytes {
		return fmt.Errorf("it has grown to %d MiB resident and %d MiB of files", m.residentBytes>>20, m.fileBytes>>20)
	}
	return nil
}

// verify opens the database after a kill. If it does so read-only, recovery is left to the next child.
func (m *mixedLoad) verify() error {
	defer time.AfterFunc(m.stallLimit, func() { panic("verifying the mixed load has stalled") }).Stop()
	e, err := m.open(m.random.IntN(2) == 0)
	if err != nil {
		return err
	}
	earlier := m.Found
	if m.Found, err = e.survey(m.random); err == nil {
		err = cmp.Or(m.Found.covers(m.promised), m.Found.covers(earlier))
	}
	return errors.Join(err, e.db.Check(context.Background()), e.db.Close())
}
