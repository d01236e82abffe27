package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Marker is the shape drawn at a point. Each can be filled or hollow.
type Marker int

// The markers.
const (
	NoMarker Marker = iota
	Circle
	Square
	Diamond
	TriangleUp
	TriangleDown
	TriangleLeft
	TriangleRight
	Pentagon
)

// Next is the marker n places on, round and round.
func (m Marker) Next(n int) Marker { return Circle + (m-Circle+Marker(n))%Pentagon }

const markerRadius vg.Length = 2.6

// polygons gives each marker as a regular polygon, scaled so that all look equally heavy.
var polygons = map[Marker]struct {
	corners int
	degrees float64 // of the first corner
	scale   vg.Length
}{
	Circle:        {16, 0, 0.85},
	Square:        {4, 45, 1},
	Diamond:       {4, 0, 1.05},
	TriangleUp:    {3, 90, 1.1},
	TriangleDown:  {3, 270, 1.1},
	TriangleLeft:  {3, 180, 1.1},
	TriangleRight: {3, 0, 1.1},
	Pentagon:      {5, 90, 0.95},
}

func (m Marker) draw(c draw.Canvas, at vg.Point, paint color.Color, divergence Divergence) {
	if divergence == Diverged {
		const r = markerRadius * 0.8
		c.StrokeLines(draw.LineStyle{Color: paint, Width: 1.3},
			[]vg.Point{at.Add(vg.Point{X: -r, Y: -r}), at.Add(vg.Point{X: r, Y: r})},
			[]vg.Point{at.Add(vg.Point{X: -r, Y: r}), at.Add(vg.Point{X: r, Y: -r})})
		return
	}
	shape := polygons[m]
	var outline vg.Path
	for i := range shape.corners {
		sin, cos := math.Sincos(math.Pi * (shape.degrees/180 + 2*float64(i)/float64(shape.corners)))
		corner := at.Add(vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}.Scale(shape.scale * markerRadius))
		if i == 0 {
			outline.Move(corner)
		} else {
			outline.Line(corner)
		}
	}
	outline.Close()
	c.SetColor(paint)
	if divergence == SomeDiverged {
		c.SetColor(color.White)
	}
	c.Fill(outline)
	c.SetLineStyle(draw.LineStyle{Color: paint, Width: 0.8})
	c.Stroke(outline)
}
