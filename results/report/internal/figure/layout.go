package figure

import (
	"cmp"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	border   vg.Length = 5
	panelGap vg.Length = 5
)

// layout is a figure with a place for everything. Places count down from the top.
type layout struct {
	size   vg.Point
	title  string
	legend legend
	charts []*chart
	areas  []vg.Rectangle
	bars   []bar
}

// A bar shows a colour scale beside the rows that it serves.
type bar struct {
	colors *ColorScale
	area   vg.Rectangle
}

// arrange gives plotted areas their stated height and an equal share of the
// width that the text leaves. The text depends on that share, so it is done twice.
func (f *Figure) arrange() *layout {
	room := f.Width - 2*border
	for _, row := range f.Rows {
		if colors := cmp.Or(row.Colors, f.Colors); colors != nil {
			room = min(room, f.Width-2*border-colors.barRoom())
		}
	}
	beside := func(top, bottom vg.Length) vg.Rectangle {
		return vg.Rectangle{Min: vg.Point{X: border + room, Y: bottom}, Max: vg.Point{X: f.Width - border, Y: top}}
	}
	var (
		charts      [][]*chart
		rowMargins  []margins
		left, right vg.Length
		gaps        = map[int]vg.Length{} // by the number of columns, so that like rows line up
	)
	sizeIn := func(row Row) vg.Point {
		n := row.columns()
		width := max((room-left-right-vg.Length(n-1)*gaps[n])/vg.Length(n), 10)
		return vg.Point{X: width, Y: cmp.Or(row.Height, width*vg.Length(row.Aspect))}
	}
	for range 2 {
		charts, rowMargins = nil, make([]margins, len(f.Rows))
		for r, row := range f.Rows {
			size, n := sizeIn(row), row.columns()
			charts = append(charts, f.charts(r, size))
			var before margins
			for i, c := range charts[r] {
				m := c.margins(size)
				rowMargins[r].top, rowMargins[r].bottom = max(rowMargins[r].top, m.top), max(rowMargins[r].bottom, m.bottom)
				if i == 0 {
					left = max(left, m.left)
				} else {
					gaps[n] = max(gaps[n], before.right+panelGap+m.left)
				}
				if i == n-1 {
					right = max(right, m.right)
				}
				before = m
			}
		}
	}

	l := &layout{title: f.Title, legend: newLegend(f.entries(), f.Width-2*border)}
	y := -l.top() - l.legend.height()
	for r, row := range f.Rows {
		size := sizeIn(row)
		y -= rowMargins[r].top + size.Y
		for i, c := range charts[r] {
			corner := vg.Point{X: border + left + vg.Length(i)*(size.X+gaps[row.columns()]), Y: y}
			l.charts, l.areas = append(l.charts, c), append(l.areas, vg.Rectangle{Min: corner, Max: corner.Add(size)})
		}
		if row.Colors != nil {
			l.bars = append(l.bars, bar{row.Colors, beside(y+size.Y, y)})
		}
		y -= rowMargins[r].bottom + panelGap
	}
	l.size = vg.Point{X: f.Width, Y: border - panelGap - y}
	if f.Colors != nil {
		l.bars = append(l.bars, bar{f.Colors, beside(l.areas[0].Max.Y, l.areas[len(l.areas)-1].Min.Y)})
	}
	return l
}

// top is the room above the legend.
func (l *layout) top() vg.Length {
	if l.title == "" {
		return border
	}
	return border + titleStyle().Height(l.title) + panelGap
}

func (r Row) columns() int { return max(r.Columns, len(r.Panels)) }

// charts settles the panels of row r, without the labels that a neighbour carries.
func (f *Figure) charts(r int, size vg.Point) []*chart {
	row := f.Rows[r]
	charts := make([]*chart, len(row.Panels))
	for i, p := range row.Panels {
		peers := row.Panels[i : i+1]
		if row.ShareY {
			peers, p.Y.Bare = row.Panels, i > 0
		}
		if i > 0 && p.Y.Label == row.Panels[i-1].Y.Label {
			p.Y.Label = ""
		}
		if r+1 < len(f.Rows) {
			if below := f.Rows[r+1]; i < len(below.Panels) && below.Panels[i].X.Label == p.X.Label {
				p.X.Label = ""
			}
		}
		charts[i] = newChart(&p, peers, cmp.Or(row.Colors, f.Colors), size)
	}
	return charts
}

func (l *layout) draw(target vg.Canvas) {
	within := func(r vg.Rectangle) draw.Canvas {
		return draw.Canvas{Canvas: target, Rectangle: r.Add(vg.Point{Y: l.size.Y})}
	}
	page := within(vg.Rectangle{Min: vg.Point{Y: -l.size.Y}, Max: vg.Point{X: l.size.X}})
	page.SetColor(paper)
	page.Fill(page.Path())
	if l.title != "" {
		page.FillText(titleStyle(), vg.Point{X: page.Center().X, Y: page.Max.Y - l.top() + panelGap}, l.title)
	}
	l.legend.draw(draw.Crop(page, 0, 0, 0, -l.top()))
	for i, c := range l.charts {
		c.draw(within(l.areas[i]))
	}
	for _, b := range l.bars {
		b.colors.drawBar(within(b.area))
	}
}
