package report

import (
	"errors"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

// Solution is some fields on an even grid at evenly spaced times.
type Solution struct {
	Fields          []string
	FirstX, Dx      float64 // the mean position of the first cell, and the spacing
	Start, Interval float64
	Times           int         // how many were asked for
	Values          [][]float64 // by time, as [field][cell]; fewer than Times if the solution diverged
}

func (s Solution) diverged() bool { return len(s.Values) < s.Times }

// field is the solution of one field alone.
func (s Solution) field(f int) Solution {
	s.Fields, s.Values = s.Fields[f:][:1], fieldOf(s.Values, f, len(s.Fields))
	return s
}

func fieldOf(states [][]float64, f, fields int) [][]float64 {
	return slice.Map(states, func(v []float64) []float64 { return v[f*len(v)/fields:][:len(v)/fields] })
}

// WriteSolutionPNG draws each field of a solution in space and time, blank after a divergence.
func WriteSolutionPNG(w io.Writer, title string, s Solution) error {
	if len(s.Values) == 0 || len(s.Values[0]) == 0 {
		return errors.New("the solution has no values to draw")
	}
	// Each field has its own colours, and so its own figure.
	var figures []*figure.Figure
	for f := range s.Fields {
		panel := s.field(f).panel(1)
		panel.Title, title = title, ""
		figures = append(figures, &figure.Figure{
			Width:  figure.PageWidth * 0.75,
			Rows:   []figure.Row{{Panels: []figure.Panel{panel}, Height: max(3*vg.Inch/vg.Length(len(s.Fields)), 1.5*vg.Inch)}},
			Colors: colorScale(s.field(f)),
		})
	}
	return figure.WriteStack(w, figures)
}

// panel shows every stride-th time.
func (s Solution) panel(stride int) figure.Panel {
	heatmap := &figure.Heatmap{
		X: figure.Cells{First: s.FirstX, Step: s.Dx, Count: len(s.Values[0])},
		Y: figure.Cells{First: s.Start, Step: s.Interval * float64(stride), Count: (s.Times-1)/stride + 1},
	}
	for i := 0; i < len(s.Values); i += stride {
		heatmap.Values = append(heatmap.Values, s.Values[i])
	}
	p := figure.Panel{
		X:       figure.Axis{Label: "x"},
		Y:       figure.Axis{Label: "t", Min: s.Start, Max: heatmap.Y.At(heatmap.Y.Count - 1)},
		Heatmap: heatmap,
	}
	if s.diverged() {
		p.Note = "diverged after t = " + figure.Number(s.Start+numeric.Round(float64(len(s.Values)-1)*s.Interval, 3))
	}
	return p
}

// colorScale spans a solution's values, but for the blow-up before a divergence.
func colorScale(s Solution) *figure.ColorScale {
	rows := s.Values
	if s.diverged() {
		rows = rows[:(len(rows)*3+3)/4]
	}
	low, high := math.Inf(1), math.Inf(-1)
	for _, row := range rows {
		if least, most := slices.Min(row), slices.Max(row); most-least < 1e100 {
			low, high = min(low, least), max(high, most)
		}
	}
	size := max(-low, high)
	switch {
	case !(size > 1e-100):
		return &figure.ColorScale{Label: s.Fields[0], Min: -1, Max: 1, Signed: true}
	case min(-low, high) > size/4 || high-low < 1e-6*size:
		return &figure.ColorScale{Label: s.Fields[0], Min: -size, Max: size, Signed: true}
	}
	return &figure.ColorScale{Label: s.Fields[0], Min: low, Max: high}
}
