package report

import (
	"errors"
	"fmt"
	"html/template"
	"image/color"
	"math"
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
	for i, s := range p.Series {
		if len(s.X) != len(s.Y) {
			return d, fmt.Errorf("series %q has %d x values and %d y values", s.Name, len(s.X), len(s.Y))
		}
		points := p.showable(s)
		if len(points) == 0 {
			continue
		}
		c := palette[i%len(palette)]
		line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: 1.3}}
		if s.Dashed {
			line.Dashes = []vg.Length{4, 3}
		}
		chart.Add(line)
		if len(points) == 1 || len(points) <= maxMarkedPoints && !s.Dashed {
			chart.Add(&plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: c, Radius: 1.9, Shape: draw.CircleGlyph{}}})
		}
		d.Legend = append(d.Legend, legendEntry{s.Name, fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B), s.Dashed})
	}
	if len(d.Legend) == 0 {
		return d, nil
	}
	if len(d.Legend) == 1 && d.Legend[0].Name == "" {
		d.Legend = nil
	}
	styleAxis(&chart.X, p.XLabel)
	styleAxis(&chart.Y, p.YLabel)
	scaleAxis(&chart.X, p.LogX, false)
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

func (p Plot) showable(s Series) plotter.XYs {
	fits := func(v float64, log bool) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (!log || v > 0) }
	var points plotter.XYs
	for i, x := range s.X {
		if fits(x, p.LogX) && fits(s.Y[i], p.LogY) {
			points = append(points, plotter.XY{X: x, Y: s.Y[i]})
		}
	}
	return points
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
