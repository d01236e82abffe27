package figure

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	swatchWidth vg.Length = 22
	swatchGap   vg.Length = 4
	entryGap    vg.Length = 12
	entryHeight vg.Length = 11.5
)

// legend is lines of entries, centred above the panels, where it covers no data.
type legend [][]entry

type entry struct {
	Series
	divergence Divergence
	width      vg.Length
}

func legendStyle() text.Style { return textStyle(smallSize, text.XLeft, text.YCenter) }

func (f *Figure) entries() []entry {
	var entries []entry
	marked := map[Divergence]bool{}
	f.eachPanel(func(p *Panel) {
		next := 0 // an entry that earlier panels lack goes after its neighbour in this one
		for _, s := range p.Series {
			if !s.Unlisted && s.Label != "" {
				if i := slices.IndexFunc(entries, func(e entry) bool { return e.Label == s.Label }); i >= 0 {
					next = i
				} else {
					entries = slices.Insert(entries, next, entry{Series: s})
				}
				next++
			}
			for _, point := range s.Points {
				if !point.inStrip() && (s.Marker != NoMarker || point.Divergence == Diverged) {
					marked[point.Divergence] = true
				}
			}
		}
	})
	key := Style{Color: color.NRGBA{0x55, 0x55, 0x55, 0xff}, Marker: Circle}
	if marked[SomeDiverged] {
		entries = append(entries, entry{Series: Series{Label: "hollow: some rollouts diverged", Kind: Dots, Style: key}, divergence: SomeDiverged})
	}
	if marked[Diverged] {
		entries = append(entries, entry{Series: Series{Label: "diverged", Kind: Dots, Style: key}, divergence: Diverged})
	}
	return entries
}

func newLegend(entries []entry, width vg.Length) legend {
	var l legend
	var used vg.Length
	for _, e := range entries {
		e.Label = shorten(e.Label, legendStyle(), width-swatchWidth-swatchGap)
		e.width = swatchWidth + swatchGap + legendStyle().Width(e.Label)
		if len(l) == 0 || used+e.width > width {
			l, used = append(l, nil), 0
		}
		l[len(l)-1] = append(l[len(l)-1], e)
		used += e.width + entryGap
	}
	return l
}

func (l legend) height() vg.Length {
	if len(l) == 0 {
		return 0
	}
	return vg.Length(len(l))*entryHeight + 5
}

func (l legend) draw(c draw.Canvas) {
	for i, line := range l {
		at := vg.Point{X: c.Center().X + entryGap/2, Y: c.Max.Y - (vg.Length(i)+0.5)*entryHeight}
		for _, e := range line {
			at.X -= (e.width + entryGap) / 2
		}
		for _, e := range line {
			e.draw(c, at)
			at.X += e.width + entryGap
		}
	}
}

func (e entry) draw(c draw.Canvas, at vg.Point) {
	middle := at.Add(vg.Point{X: swatchWidth / 2})
	switch e.Kind {
	case Bars:
		middle.X += swatchWidth/2 - 4
		c.SetColor(e.Color)
		c.Fill(around(middle, vg.Point{X: 3, Y: 3}).Path())
	case Dots:
		middle.X += swatchWidth/2 - 4
	default:
		c.StrokeLine2(e.stroke(), at.X, at.Y, at.X+swatchWidth, at.Y)
	}
	if e.Marker != NoMarker {
		e.Marker.draw(c, middle, e.Color, e.divergence)
	}
	c.FillText(legendStyle(), at.Add(vg.Point{X: swatchWidth + swatchGap, Y: 1}), e.Label)
}
