package figure

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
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

func (p Point) inStrip() bool { return p.Divergence == Diverged && math.IsNaN(p.Y) }

// place is where y lies above point p.
func (f frame) place(p Point, y float64) (at vg.Point, ok bool) {
	if !showable(p.X, f.logX) || !showable(y, f.logY) {
		return at, false
	}
	return vg.Point{X: f.X(f.plot.X.Norm(p.X)) + p.dodge, Y: f.Y(f.plot.Y.Norm(y))}, true
}

// pin is place for what must show even if y is out of range.
func (f frame) pin(p Point, y float64) (at vg.Point, ok bool) {
	at, ok = f.place(p, min(max(y, f.plot.Y.Min), f.plot.Y.Max))
	at.Y = min(at.Y, f.data.Max.Y)
	return at, ok
}

// dodge spreads each cluster of markers evenly about its X.
func (f frame) dodge(all []Series) {
	type marker struct {
		*Point
		series int
		y      vg.Length
	}
	columns := map[float64][]marker{}
	for i, s := range all {
		for j, p := range s.Points {
			if at, ok := f.markerPlace(s, p); ok {
				columns[p.X] = append(columns[p.X], marker{&s.Points[j], i, at.Y})
			}
		}
	}
	widest := min(f.Size().X/vg.Length(len(columns))*0.55, 22)
	for _, rest := range columns {
		slices.SortFunc(rest, func(a, b marker) int { return cmp.Compare(a.y, b.y) })
		for len(rest) > 0 {
			n := 1
			for n < len(rest) && rest[n].y-rest[n-1].y < 1.7*markerRadius {
				n++
			}
			slices.SortFunc(rest[:n], func(a, b marker) int { return a.series - b.series })
			step := min(1.8*markerRadius, widest/vg.Length(max(n-1, 1)))
			for i, m := range rest[:n] {
				m.dodge = step * (vg.Length(i) - vg.Length(n-1)/2)
			}
			rest = rest[n:]
		}
	}
}

func (f frame) drawShading(s Series) {
	switch s.Kind {
	case Band:
		var upper, lower []vg.Point
		for _, p := range s.Points {
			low, lowOK := f.pin(p, p.Low)
			high, highOK := f.pin(p, p.High)
			if lowOK && highOK {
				lower, upper = append(lower, low), append(upper, high)
			}
		}
		slices.Reverse(upper)
		f.FillPolygon(Faded(s.Color, 0.22), append(lower, upper...))
	case Bars:
		for _, p := range s.Points {
			foot, _ := f.pin(Point{X: p.X - barWidth/2}, 0)
			if head, ok := f.pin(Point{X: p.X + barWidth/2}, p.Y); ok {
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
	for i, p := range s.Points {
		last := &pieces[len(pieces)-1]
		if at, ok := f.place(p, p.Y); ok {
			*last = append(*last, at)
		} else if len(*last) > 0 {
			pieces = append(pieces, nil)
		}
		if i > 0 && p.inStrip() != s.Points[i-1].inStrip() {
			f.drawLeader(s, s.Points[i-1], p)
		}
	}
	f.StrokeLines(s.stroke(), f.data.ClipLinesXY(pieces...)...)
}

// drawLeader shows whose a cross in the strip is, by a line too faint to pass for data.
func (f frame) drawLeader(s Series, a, b Point) {
	from, fromOK := f.markerPlace(s, a)
	to, toOK := f.markerPlace(s, b)
	if fromOK && toOK {
		f.StrokeLines(draw.LineStyle{Color: Faded(s.Color, 0.4), Width: 0.5, Dashes: s.Dashes}, []vg.Point{from, to})
	}
}

func (f frame) drawErrorBar(s Series, p Point) {
	low, lowOK := f.pin(p, p.Low)
	high, highOK := f.pin(p, p.High)
	if lowOK && highOK {
		const serif = 1.5
		f.StrokeLines(draw.LineStyle{Color: s.Color, Width: 0.6}, []vg.Point{low, high},
			[]vg.Point{{X: low.X - serif, Y: low.Y}, {X: low.X + serif, Y: low.Y}},
			[]vg.Point{{X: high.X - serif, Y: high.Y}, {X: high.X + serif, Y: high.Y}})
	}
}

// markerPlace is where a point's marker goes, if it has one.
func (f frame) markerPlace(s Series, p Point) (at vg.Point, ok bool) {
	switch {
	case p.inStrip():
		at, ok = f.pin(p, f.plot.Y.Max)
		at.Y += stripHeight / 2
		return at, ok
	case p.Divergence == Diverged || s.Marker != NoMarker:
		at, ok = f.pin(p, p.Y)
		const inset = markerRadius + 0.5
		at.Y = min(max(at.Y, f.Min.Y+inset), f.data.Max.Y-inset)
		return at, ok
	}
	return at, false
}

func (f frame) drawMarkers(s Series) {
	for _, p := range s.Points {
		if s.Kind != Band && p.Low < p.High {
			f.drawErrorBar(s, p)
		}
		if at, ok := f.markerPlace(s, p); ok {
			s.Marker.draw(f.Canvas, at, s.Color, p.Divergence)
		}
	}
}
