package report

import (
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
)

func render(t *testing.T, r Report) string {
	t.Helper()
	var page strings.Builder
	if err := r.Write(&page); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestNamesStayText(t *testing.T) {
	const name = `<b>a & b</b>`
	page := render(t, Report{
		Title: name, Subtitle: name, Warnings: []string{name}, Command: name,
		Figures:  []Figure{{name, name, name}},
		Tables:   []Table{{Title: name, Columns: []string{name}, Rows: [][]string{{name}}, Note: name}},
		Settings: []Fact{{name, name}},
		Machine:  Machine{CPU: name},
		Plots: []Plot{{Title: name, XLabel: name, YLabel: name, Note: name,
			Series: []Series{{Name: name, X: []float64{1, 2}, Y: []float64{3, 4}}}}},
	})
	if strings.Contains(page, "<b>") {
		t.Error("a name became markup")
	}
	if got := strings.Count(page, "&lt;b&gt;a &amp; b&lt;/b&gt;"); got != 20 {
		t.Errorf("the name appears %d times, want 20", got)
	}
	for _, outside := range []string{"<script", "src=", "url(", "@import", "<?xml"} {
		if strings.Contains(page, outside) {
			t.Errorf("the page contains %q", outside)
		}
	}
}

func TestAwkwardSeriesAreDrawnOrSaidToBeEmpty(t *testing.T) {
	for _, c := range []struct {
		name  string
		y     []float64
		log   bool
		drawn bool
	}{
		{"no points", nil, false, false},
		{"one point", []float64{5}, false, true},
		{"one point, logarithmic", []float64{5}, true, true},
		{"zeros", []float64{0, 0}, false, true},
		{"zeros, logarithmic", []float64{0, 0}, true, false},
		{"gaps", []float64{1, math.NaN(), math.Inf(1), -3}, false, true},
		{"many decades", []float64{1e-3, 0, 1e9}, true, true},
	} {
		x := []float64{1, 2, 3, 4}[:len(c.y)]
		page := render(t, Report{Plots: []Plot{{LogX: c.log, LogY: c.log, Series: []Series{{X: x, Y: c.y}}}}})
		if strings.Contains(page, "<svg") != c.drawn || strings.Contains(page, "Nothing was measured") == c.drawn {
			t.Errorf("%s: want drawn = %v", c.name, c.drawn)
		}
		if strings.Contains(page, "NaN") {
			t.Errorf("%s: the drawing has NaN coordinates", c.name)
		}
	}
}

func TestAxesEndOnRoundNumbers(t *testing.T) {
	for _, c := range []struct {
		lo, hi float64
		log    bool
		want   []string
	}{
		{11_800, 12_700, false, []string{"0", "5k", "10k", "15k"}},
		{0.1, 0.29, false, []string{"0", "0.05", "0.1", "0.15", "0.2", "0.25", "0.3"}},
		{30, 700, true, []string{"20", "50", "100", "200", "500", "1k"}},
		{30, 70_000, true, []string{"10", "100", "1k", "10k", "100k"}},
	} {
		a := plot.Axis{Min: c.lo, Max: c.hi}
		scaleAxis(&a, c.log, true)
		var got []string
		for _, tick := range a.Tick.Marker.Ticks(a.Min, a.Max) {
			got = append(got, tick.Label)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%v to %v: ticks %q, want %q", c.lo, c.hi, got, c.want)
		}
	}
}

func TestFailedReportLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.html")
	if err := (&Report{Title: "first"}).WriteFile(path); err != nil {
		t.Fatal(err)
	}
	uneven := Report{Plots: []Plot{{Series: []Series{{Name: "reads", X: []float64{1}}}}}}
	if err := uneven.WriteFile(path); err == nil || !strings.Contains(err.Error(), `"reads"`) {
		t.Errorf("got %v, want an error naming the series", err)
	}
	if page, _ := os.ReadFile(path); !strings.Contains(string(page), "<h1>first</h1>") {
		t.Error("the first report is gone")
	}
}

func TestMachineNamesEachDiskOnce(t *testing.T) {
	dir := t.TempDir()
	m := DescribeMachine(dir, dir, filepath.Join(dir, "absent"))
	if len(m.Storage) > 1 {
		t.Errorf("storage %q, want one entry", m.Storage)
	}
	if runtime.GOOS == "linux" && (m.MemoryBytes == 0 || m.Kernel == "") {
		t.Errorf("memory or kernel missing from %+v", m)
	}
}

func TestAPredictionIsDashedInItsSeriesColour(t *testing.T) {
	p := Plot{LogX: true}
	for _, x := range []float64{4, 4096} {
		p.Add("with", x, 1, 2)
		p.Add("without", x, 3, 0)
	}
	d, err := p.draw()
	if err != nil || len(d.Legend) != 3 || d.Legend[2].Name != "predicted" {
		t.Fatalf("legend %v, %v", d.Legend, err)
	}
	var dashed []string
	for line := range strings.Lines(string(d.SVG)) {
		if strings.Contains(line, "dasharray") {
			dashed = append(dashed, strings.ToLower(line))
		}
	}
	if len(dashed) != 1 || !strings.Contains(dashed[0], d.Legend[0].Color) {
		t.Errorf("dashed lines: %q", dashed)
	}
	if !strings.Contains(string(d.SVG), ">4096<") {
		t.Error("an axis of powers of two is not marked with them")
	}
}
