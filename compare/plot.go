package main

import (
	"bytes"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/nandudb/nandu/internal/units"
)

const (
	panelColumns           = 2
	panelWidth   vg.Length = 340
	panelHeight  vg.Length = 112
)

var (
	nanduColor  = color.RGBA{0x1f, 0x62, 0xb4, 0xff}
	peerColor   = color.RGBA{0x8e, 0x97, 0xa3, 0xff}
	deviceColor = color.RGBA{0xd5, 0xd9, 0xdf, 0xff}
	labelFont   = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}
)

// svg draws a panel of bars for each row. Each has its own scale, from zero.
func (r results) svg() ([]byte, error) {
	tiles := draw.Tiles{Cols: panelColumns, Rows: max((len(r.Rows)+panelColumns-1)/panelColumns, 1)}
	tiles.PadX, tiles.PadY, tiles.PadTop, tiles.PadBottom, tiles.PadLeft, tiles.PadRight = 16, 14, 8, 8, 8, 8
	canvas := vgsvg.New(panelWidth*panelColumns, panelHeight*vg.Length(tiles.Rows))
	page := draw.New(canvas)
	page.SetColor(color.White) // a dark page behind it would hide the labels
	page.Fill(page.Path())
	for i, s := range r.Rows {
		panel, err := s.panel()
		if err != nil {
			return nil, err
		}
		panel.Draw(tiles.At(page, i%panelColumns, i/panelColumns))
	}
	var file bytes.Buffer
	_, err := canvas.WriteTo(&file)
	return file.Bytes(), err
}

func (s standing) panel() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = s.Title+" ("+s.Unit+")", labelFont, 3
	var names []string
	var figures plotter.XYLabels
	for _, e := range slices.Backward(s.Entries) {
		figure := units.Number(e.Median)
		if e.Error != "" {
			e.Median, figure = 0, "failed"
		}
		bar, err := plotter.NewBarChart(plotter.Values{e.Median}, 9)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(len(names)), 0, barColor(e.Engine)
		p.Add(bar)
		figures.XYs, figures.Labels = append(figures.XYs, plotter.XY{X: e.Median, Y: bar.XMin}), append(figures.Labels, figure)
		names = append(names, title(e.Engine))
	}
	labels, err := plotter.NewLabels(figures)
	if err != nil {
		return nil, err
	}
	labels.Offset.X = 3
	for i := range labels.TextStyle {
		labels.TextStyle[i].Font, labels.TextStyle[i].YAlign = labelFont, text.YCenter
	}
	p.Add(labels)
	p.NominalY(names...)
	p.Y.Tick.Label.Font = labelFont
	p.HideX()
	p.X.Min, p.X.Max = 0, 1.05*p.X.Max
	return p, nil
}

func barColor(engine string) color.Color {
	switch engine {
	case nanduName:
		return nanduColor
	case fioName:
		return deviceColor
	}
	return peerColor
}
