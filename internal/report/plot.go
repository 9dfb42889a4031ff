package report

import (
	"errors"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Plot draws lines over shared axes. A linear y axis always includes zero, so
// that noise does not look like a trend.
type Plot struct {
	Title          string
	XLabel, YLabel string
	LogX, LogY     bool
	Series         []Series
	Note           string
}

// A Series is one line, through the points (X[i], Y[i]). Points that the axes
// cannot show (NaN, infinite, or not positive on a logarithmic axis) are skipped.
type Series struct {
	Name   string
	X, Y   []float64
	Dashed bool // for a limit or a prediction, rather than a measurement
	// Predicted, if set, has a value for each X. It is drawn dashed, in the same colour.
	Predicted []float64
}

// Add puts a point and its prediction on the named series, which it starts if
// there is none. A prediction of zero means that there is none.
func (p *Plot) Add(name string, x, y, predicted float64) {
	i := slices.IndexFunc(p.Series, func(s Series) bool { return s.Name == name })
	if i < 0 {
		i, p.Series = len(p.Series), append(p.Series, Series{Name: name})
	}
	if predicted == 0 {
		predicted = math.NaN()
	}
	s := &p.Series[i]
	s.X, s.Y, s.Predicted = append(s.X, x), append(s.Y, y), append(s.Predicted, predicted)
}

const (
	plotWidth  vg.Length = 400
	plotHeight vg.Length = 215

	// Up to this many points, a line marks each of them.
	maxMarkedPoints = 20
)

var (
	palette = []color.RGBA{
		{0x1f, 0x62, 0xb4, 0xff}, {0xe0, 0x74, 0x1c, 0xff}, {0x1b, 0x91, 0x6b, 0xff}, {0xb8, 0x3b, 0x7d, 0xff},
		{0x70, 0x58, 0xc4, 0xff}, {0x8a, 0x6d, 0x1a, 0xff}, {0x2a, 0xa3, 0xc4, 0xff}, {0x55, 0x5d, 0x68, 0xff},
	}
	labelColor = color.RGBA{0x55, 0x5d, 0x68, 0xff}
	axisColor  = color.RGBA{0xb4, 0xbb, 0xc4, 0xff}
	gridColor  = color.RGBA{0xe7, 0xea, 0xee, 0xff}
)

// A drawing is a Plot ready for the page. Title and legend stay outside the
// SVG, where they can wrap and cannot cover a line.
type drawing struct {
	Plot
	SVG    template.HTML // empty if there is no point to show
	Legend []legendEntry
}

type legendEntry struct {
	Name, Color string
	Dashed      bool
}

func (p Plot) draw() (drawing, error) {
	d := drawing{Plot: p}
	chart := plot.New()
	chart.BackgroundColor = color.Transparent
	chart.Add(&plotter.Grid{Horizontal: draw.LineStyle{Color: gridColor, Width: 0.6}})
	predicts := false
	for i, s := range p.Series {
		if len(s.X) != len(s.Y) {
			return d, fmt.Errorf("series %q has %d x values and %d y values", s.Name, len(s.X), len(s.Y))
		}
		if s.Predicted != nil && len(s.X) != len(s.Predicted) {
			return d, fmt.Errorf("series %q has %d x values and %d predictions", s.Name, len(s.X), len(s.Predicted))
		}
		c := palette[i%len(palette)]
		predicted := addLine(chart, p.showable(s.X, s.Predicted), c, true)
		if addLine(chart, p.showable(s.X, s.Y), c, s.Dashed) || predicted {
			d.Legend = append(d.Legend, legendEntry{s.Name, cssColor(c), s.Dashed})
		}
		predicts = predicts || predicted
	}
	if predicts {
		d.Legend = append(d.Legend, legendEntry{"predicted", cssColor(labelColor), true})
	}
	if len(d.Legend) == 0 {
		return d, nil
	}
	if len(d.Legend) == 1 && d.Legend[0].Name == "" {
		d.Legend = nil
	}
	styleAxis(&chart.X, p.XLabel)
	styleAxis(&chart.Y, p.YLabel)
	if p.LogX && p.doubles() && chart.X.Min < chart.X.Max {
		chart.X.Scale, chart.X.Tick.Marker = plot.LogScale{}, doublingTicks(chart.X.Min, chart.X.Max)
	} else {
		scaleAxis(&chart.X, p.LogX, false)
	}
	scaleAxis(&chart.Y, p.LogY, true)

	canvas := vgsvg.New(plotWidth, plotHeight)
	chart.Draw(draw.Crop(draw.New(canvas), 0, -4, 2, -4))
	var file strings.Builder
	if _, err := canvas.WriteTo(&file); err != nil {
		return d, err
	}
	_, element, ok := strings.Cut(file.String(), "<svg")
	if !ok {
		return d, errors.New("the canvas wrote no svg element")
	}
	// The canvas has escaped the labels, which are the only text from outside.
	d.SVG = template.HTML(`<svg role="img"` + element)
	return d, nil
}

// addLine reports whether there was a point to draw.
func addLine(chart *plot.Plot, points plotter.XYs, c color.RGBA, dashed bool) bool {
	if len(points) == 0 {
		return false
	}
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: 1.3}}
	marks := draw.GlyphStyle{Color: c, Radius: 1.9, Shape: draw.CircleGlyph{}}
	if dashed {
		line.Dashes, marks.Shape = []vg.Length{4, 3}, draw.RingGlyph{}
	}
	chart.Add(line)
	if len(points) == 1 || len(points) <= maxMarkedPoints && !dashed {
		chart.Add(&plotter.Scatter{XYs: points, GlyphStyle: marks})
	}
	return true
}

func cssColor(c color.RGBA) string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }

func (p Plot) showable(xs, ys []float64) plotter.XYs {
	fits := func(v float64, log bool) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (!log || v > 0) }
	var points plotter.XYs
	for i, y := range ys {
		if fits(xs[i], p.LogX) && fits(y, p.LogY) {
			points = append(points, plotter.XY{X: xs[i], Y: y})
		}
	}
	return points
}

// doubles reports whether every x is a power of two.
func (p Plot) doubles() bool {
	for _, s := range p.Series {
		for _, x := range s.X {
			if fraction, _ := math.Frexp(x); fraction != 0.5 {
				return false
			}
		}
	}
	return true
}

func styleAxis(a *plot.Axis, label string) {
	face := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}
	a.Label.Text = label
	a.Label.Padding = 5
	a.Label.TextStyle.Font, a.Label.TextStyle.Color = face, labelColor
	a.Tick.Label.Font, a.Tick.Label.Color = face, labelColor
	a.Color, a.Tick.Color = axisColor, axisColor
	a.Tick.Length = 3
	a.Padding = 0
}
