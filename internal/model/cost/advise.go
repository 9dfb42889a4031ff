package cost

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/model/device"
	"github.com/nandudb/nandu/internal/model/wa"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/internal/units"
)

// A Choice is a design and what it is predicted to cost.
type Choice struct {
	Design Design
	Prediction
}

// Advise ranks the layouts, with a range of fanouts and node sizes, by the time of
// the workload's mix. The cheapest comes first.
func Advise(profile *device.Profile, w Workload) ([]Choice, error) {
	if w.Mix == (Mix{}) {
		return nil, errors.New("the shares of inserts, lookups and scans are all zero")
	}
	var choices []Choice
	for _, d := range candidates() {
		p, err := Predict(profile, w, d)
		if errors.Is(err, wa.ErrTooManyFlushes) {
			continue // at such a size, universal compaction writes far more than the others
		} else if err != nil {
			return nil, err
		}
		choices = append(choices, Choice{d, p})
	}
	slices.SortStableFunc(choices, func(a, b Choice) int {
		// Designs that share a bottleneck tie, and then the one that works less wins.
		return cmp.Or(cmp.Compare(a.Mix.Micros, b.Mix.Micros), cmp.Compare(a.Mix.CPUMicros+a.Mix.DeviceMicros, b.Mix.CPUMicros+b.Mix.DeviceMicros))
	})
	return choices, nil
}

func candidates() (designs []Design) {
	for size := page.MinBytes; size <= page.MaxBytes; size *= 2 {
		designs = append(designs, Design{PageBytes: size})
	}
	add := func(o engine.TableOptions) { designs = append(designs, Design{TableOptions: o}) }
	add(engine.TableOptions{Layout: engine.SingleLevel})
	for _, fanout := range []int{2, 4, 8, 10, 16, 32} {
		add(engine.TableOptions{Layout: engine.Leveled, Fanout: fanout})
	}
	for _, trigger := range []int{4, 8, 12} {
		add(engine.TableOptions{Layout: engine.Universal, Level0Runs: trigger})
	}
	for _, fanout := range []int{2, 4, 8, 16} {
		add(engine.TableOptions{Layout: engine.COLA, Fanout: fanout})
		add(engine.TableOptions{Layout: engine.SAMT, Fanout: fanout})
	}
	for node := int64(64 << 10); node <= 4<<20; node *= 4 {
		for _, fanout := range []int{4, 16, 64} {
			add(engine.TableOptions{Layout: engine.BEpsilon, Fanout: fanout, NodeBytes: node})
		}
	}
	return designs
}

// String names the layout and the settings that [Advise] varies.
func (d Design) String() string {
	parts := []string{d.Layout.String()}
	add := func(set bool, format string, value any) {
		if set {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	add(d.PageBytes != 0, "%v pages", units.Bytes(d.PageBytes))
	add(d.NodeBytes != 0, "%v nodes", units.Bytes(d.NodeBytes))
	add(d.Fanout != 0, "fanout %d", d.Fanout)
	add(d.Level0Runs != 0, "merging at %d runs", d.Level0Runs)
	return strings.Join(parts, ", ")
}
