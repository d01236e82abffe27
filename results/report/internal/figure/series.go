package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const barWidth = 0.75

// frame places points in a chart.
type frame struct {
	draw.Canvas
	data       draw.Canvas // the part below the strip
	plot       *plot.Plot
	logX, logY bool
}

func (p Point) inStrip() bool { return p.Fate == Diverged && math.IsNaN(p.Y) }

func (f frame) place(s Series, x, y float64) (at vg.Point, ok bool) {
	if !showable(x, f.logX) || !showable(y, f.logY) {
		return at, false
	}
	return vg.Point{X: f.X(f.plot.X.Norm(x)) + s.Dodge, Y: f.Y(f.plot.Y.Norm(y))}, true
}

// pin is place for what must show even if y is out of range.
func (f frame) pin(s Series, x, y float64) (at vg.Point, ok bool) {
	at, ok = f.place(s, x, min(max(y, f.plot.Y.Min), f.plot.Y.Max))
	at.Y = min(at.Y, f.data.Max.Y)
	return at, ok
}

func (f frame) drawShading(s Series) {
	switch s.Kind {
	case Band:
		var upper, lower []vg.Point
		for _, p := range s.Points {
			low, lowOK := f.pin(s, p.X, p.Low)
			high, highOK := f.pin(s, p.X, p.High)
			if lowOK && highOK {
				lower, upper = append(lower, low), append(upper, high)
			}
		}
		slices.Reverse(upper)
		f.FillPolygon(Faded(s.Color, 0.22), append(lower, upper...))
	case Bars:
		for _, p := range s.Points {
			foot, _ := f.pin(s, p.X-barWidth/2, 0)
			if head, ok := f.pin(s, p.X+barWidth/2, p.Y); ok {
				f.SetColor(s.Color)
				f.Fill(vg.Rectangle{Min: foot, Max: head}.Path())
			}
		}
	}
}

// Faded is c with an opacity below 1.
func Faded(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}

func (s Style) stroke() draw.LineStyle {
	return draw.LineStyle{Color: s.Color, Width: s.Width, Dashes: s.Dashes}
}

func (f frame) drawLine(s Series) {
	if s.Kind == Dots || s.Kind == Bars {
		return
	}
	pieces := [][]vg.Point{nil}
	for _, p := range s.Points {
		last := &pieces[len(pieces)-1]
		if at, ok := f.place(s, p.X, p.Y); ok {
			*last = append(*last, at)
		} else if len(*last) > 0 {
			pieces = append(pieces, nil)
		}
		if s.Kind != Line || !(p.Low < p.High) {
			continue
		}
		low, lowOK := f.pin(s, p.X, p.Low)
		high, highOK := f.pin(s, p.X, p.High)
		if lowOK && highOK {
			const serif = 1.5
			f.StrokeLines(draw.LineStyle{Color: s.Color, Width: 0.6}, []vg.Point{low, high},
				[]vg.Point{{X: low.X - serif, Y: low.Y}, {X: low.X + serif, Y: low.Y}},
				[]vg.Point{{X: high.X - serif, Y: high.Y}, {X: high.X + serif, Y: high.Y}})
		}
	}
	f.StrokeLines(s.stroke(), f.data.ClipLinesXY(pieces...)...)
}

// markerPlace is where a point's marker goes, if it has one.
func (f frame) markerPlace(s Series, p Point) (at vg.Point, ok bool) {
	switch {
	case p.inStrip():
		s.Dodge *= 2 // crosses are all at one height, so they need more room
		at, ok = f.pin(s, p.X, f.plot.Y.Max)
		at.Y += stripHeight / 2
		return at, ok
	case p.Fate == Diverged || s.Marker != NoMarker:
		return f.pin(s, p.X, p.Y)
	}
	return at, false
}

func (f frame) drawMarkers(s Series) {
	for _, p := range s.Points {
		if at, ok := f.markerPlace(s, p); ok {
			s.Marker.draw(f.Canvas, at, s.Color, p.Fate)
		}
	}
}

// drawLabels writes each point's label on the first side where it covers no
// marker and no other label. The CSV has those that find no room.
func (f frame) drawLabels(all []Series) {
	var taken []vg.Rectangle
	for _, s := range all {
		for _, p := range s.Points {
			if at, ok := f.markerPlace(s, p); ok {
				taken = append(taken, around(at, vg.Point{X: markerRadius, Y: markerRadius}))
			}
		}
	}
	style := textStyle(noteSize, text.XCenter, text.YCenter)
	for _, s := range all {
		for _, p := range s.Points {
			at, ok := f.markerPlace(s, p)
			if !ok || p.Label == "" {
				continue
			}
			half := vg.Point{X: style.Width(p.Label) / 2, Y: noteSize * 0.45}
			dx, dy := half.X+markerRadius+1, half.Y+markerRadius+1
			for _, offset := range []vg.Point{{X: dx, Y: dy / 2}, {Y: dy}, {X: dx}, {Y: -dy}, {X: -dx}} {
				box := around(at.Add(offset), half)
				if f.Contains(box.Min) && f.Contains(box.Max) && !overlapsAny(box, taken) {
					f.FillText(style, at.Add(offset).Add(vg.Point{Y: 0.7}), p.Label)
					taken = append(taken, box)
					break
				}
			}
		}
	}
}

func around(centre, half vg.Point) vg.Rectangle {
	return vg.Rectangle{Min: centre.Sub(half), Max: centre.Add(half)}
}

func overlapsAny(a vg.Rectangle, others []vg.Rectangle) bool {
	return slices.ContainsFunc(others, func(b vg.Rectangle) bool {
		return a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y
	})
}
