package report

import (
	"errors"
	"image/color"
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
	Fields     []string
	FirstX, Dx float64 // the mean position of the first cell, and the spacing
	Plane
	Start, Interval float64
	Times           int         // how many were asked for
	Values          [][]float64 // by time, as [field][y][x]; fewer than Times if the solution diverged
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

var errNoValues = errors.New("the solution has no values to draw")

// WriteSolutionPNG draws each field of a solution in space and time, blank after a divergence.
// In two dimensions it draws a few times, from the first to the last.
func WriteSolutionPNG(w io.Writer, title string, s Solution) error {
	if len(s.Values) == 0 || len(s.Values[0]) == 0 {
		return errNoValues
	}
	// Each field has its own colours, and so its own figure.
	var figures []*figure.Figure
	for f := range s.Fields {
		field, row, width := s.field(f), figure.Row{ShareY: true}, figure.PageWidth
		if s.Lines == 0 {
			row.Panels, row.Height, width = []figure.Panel{field.panel(1)}, max(3*vg.Inch/vg.Length(len(s.Fields)), 1.5*vg.Inch), width*0.75
		} else {
			row.Columns = min(s.Times, 4)
			row.Panels, row.Aspect = slice.Map(spaced(len(s.Values), row.Columns), field.moment), field.aspect()
		}
		figures, title = append(figures, &figure.Figure{Title: title, Width: width, Rows: []figure.Row{row}, Colors: colorScale(field)}), ""
	}
	return figure.Sheet{Figures: figures}.WritePNG(w)
}

// WriteSolutionGIF draws a solution as a film, of up to 201 of its times.
func WriteSolutionGIF(w io.Writer, s Solution) error {
	if len(s.Values) == 0 || len(s.Values[0]) == 0 {
		return errNoValues
	}
	const mostFrames = 201
	times := spaced(len(s.Values), mostFrames)
	fields, scales := make([]Solution, len(s.Fields)), make([]*figure.ColorScale, len(s.Fields))
	for f := range fields {
		fields[f] = s.field(f)
		scales[f] = colorScale(fields[f])
	}
	return figure.WriteGIF(w, len(times), func(frame int) figure.Sheet {
		sheet := figure.Sheet{Columns: numeric.CeilDiv(len(fields), numeric.CeilDiv(len(fields), 3))}
		for f, field := range fields {
			one := &figure.Figure{Width: figure.PageWidth / 2, Rows: []figure.Row{{Panels: []figure.Panel{field.moment(times[frame])}, Aspect: field.aspect()}}}
			if y, scale := &one.Rows[0].Panels[0].Y, scales[f]; s.Lines == 0 {
				margin := (scale.Max - scale.Min) / 20
				y.Min, y.Max = scale.Min-margin, scale.Max+margin
			} else {
				one.Colors = scale
			}
			sheet.Figures = append(sheet.Figures, one)
		}
		return sheet
	})
}

// spaced picks up to so many of count numbers, as evenly as it can from the first to the last.
func spaced(count, most int) []int {
	picked := make([]int, min(count, most))
	for i := 1; i < len(picked); i++ {
		picked[i] = int(math.Round(float64(i*(count-1)) / float64(len(picked)-1)))
	}
	return picked
}

// aspect is the height of a moment's panel over its width: that of the domain, within reason.
func (s Solution) aspect() float64 {
	if s.Lines == 0 {
		return 0.62
	}
	return min(max(float64(s.Lines)*s.Dy/(float64(len(s.Values[0])/s.Lines)*s.Dx), 0.25), 2)
}

// moment shows one field at one of its times.
func (s Solution) moment(n int) figure.Panel {
	p := figure.Panel{Title: "t = " + figure.Number(numeric.Round(s.Start+float64(n)*s.Interval, 6)), X: figure.Axis{Label: "x"}, Y: figure.Axis{Label: "y"}}
	if s.diverged() && n == len(s.Values)-1 {
		p.Note = "then it diverged"
	}
	x := figure.Cells{First: s.FirstX, Step: s.Dx, Count: len(s.Values[n]) / max(1, s.Lines)}
	if s.Lines > 0 {
		p.Heatmap = &figure.Heatmap{X: x, Y: figure.Cells{First: s.FirstY, Step: s.Dy, Count: s.Lines}, Values: slices.Collect(slices.Chunk(s.Values[n], x.Count))}
		return p
	}
	line := figure.Series{Unlisted: true, Style: figure.Style{Color: color.NRGBA{0x22, 0x5e, 0xa8, 0xff}, Width: 1.2}}
	for i, v := range s.Values[n] {
		line.Points = append(line.Points, figure.Point{X: x.At(i), Y: v})
	}
	p.Y.Label, p.Series = s.Fields[0], []figure.Series{line}
	return p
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
