package figure

import (
	"math"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// drawLabels writes each point's label on a side where it covers no marker, no
// other label and, if possible, no line. The CSV has those that find no room.
func (f frame) drawLabels(all []Series) {
	type label struct {
		text string
		at   vg.Point
	}
	crowded := len(all) > 4 // then only the ends of a line are labelled, and only in the clear
	var labels []label
	var taken []vg.Rectangle
	for _, s := range all {
		var own []label
		for _, p := range s.Points {
			if at, ok := f.markerPlace(s, p); ok {
				taken = append(taken, around(at, vg.Point{X: markerRadius, Y: markerRadius}))
				if p.Label != "" && !p.inStrip() {
					own = append(own, label{p.Label, at})
				}
			}
		}
		if crowded && len(own) > 2 {
			own = []label{own[0], own[len(own)-1]}
		}
		labels = append(labels, own...)
	}
	if labels == nil {
		return
	}
	lines := f.alongLines(all)
	style := textStyle(noteSize, text.XCenter, text.YCenter)
	for _, l := range labels {
		half := vg.Point{X: style.Width(l.text) / 2, Y: noteSize * 0.45}
		dx, dy := half.X+markerRadius+1, half.Y+markerRadius+1
		var free []vg.Rectangle
		for _, offset := range []vg.Point{{X: dx}, {Y: dy}, {X: -dx}, {Y: -dy}, {X: dx, Y: dy}, {X: -dx, Y: dy}, {X: dx, Y: -dy}, {X: -dx, Y: -dy}} {
			if box := around(l.at.Add(offset), half); f.data.Contains(box.Min) && f.data.Contains(box.Max) && !overlapsAny(box, taken) {
				free = append(free, box)
			}
		}
		offLines := slices.IndexFunc(free, func(box vg.Rectangle) bool { return !overlapsAny(box, lines) })
		if offLines >= 0 || free != nil && !crowded {
			box := free[max(offLines, 0)]
			f.FillText(style, box.Min.Add(half).Add(vg.Point{Y: 0.7}), l.text)
			taken = append(taken, box)
		}
	}
}

// alongLines covers the lines with small squares.
func (f frame) alongLines(all []Series) []vg.Rectangle {
	var squares []vg.Rectangle
	for _, s := range all {
		for i := 1; i < len(s.Points) && s.Kind == Line; i++ {
			from, fromOK := f.pin(s.Points[i-1], s.Points[i-1].Y)
			to, toOK := f.pin(s.Points[i], s.Points[i].Y)
			if !fromOK || !toOK {
				continue
			}
			way := to.Sub(from)
			steps := int(math.Sqrt(float64(way.Dot(way)))/2) + 1
			for step := range steps {
				squares = append(squares, around(from.Add(way.Scale(vg.Length(step)/vg.Length(steps))), vg.Point{X: 1, Y: 1}))
			}
		}
	}
	return squares
}

func around(centre, half vg.Point) vg.Rectangle {
	return vg.Rectangle{Min: centre.Sub(half), Max: centre.Add(half)}
}

func overlapsAny(a vg.Rectangle, others []vg.Rectangle) bool {
	return slices.ContainsFunc(others, func(b vg.Rectangle) bool {
		return a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y
	})
}
