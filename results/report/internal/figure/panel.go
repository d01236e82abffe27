package figure

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// stripHeight is the height of the strip that holds the crosses of diverged points.
const stripHeight vg.Length = 13

var (
	paper      = color.NRGBA{0xff, 0xff, 0xff, 0xff}
	gridColor  = color.NRGBA{0xe8, 0xe8, 0xe8, 0xff}
	stripColor = color.NRGBA{0xf1, 0xf1, 0xf1, 0xff}
)

// chart is a panel with its ranges and ticks settled.
type chart struct {
	*Panel
	plot     *plot.Plot
	colors   *ColorScale
	hasStrip bool
	title    string
}

// newChart settles a panel of about this size. Its Y range covers all its peers.
func newChart(p *Panel, peers []Panel, colors *ColorScale, size vg.Point) *chart {
	c := &chart{Panel: p, plot: plot.New(), colors: colors}
	c.plot.BackgroundColor = nil
	c.plot.Add(c)
	c.title = wrap(p.Title, titleStyle(), size.X)

	x, y := newExtent(p.X), newExtent(p.Y)
	p.measure(&x, new(extent))
	for _, peer := range peers {
		peer.measure(new(extent), &y)
		c.hasStrip = c.hasStrip || slices.ContainsFunc(peer.Series, func(s Series) bool {
			return slices.ContainsFunc(s.Points, Point.inStrip)
		})
	}
	xMargin, yMargin := 0.0, 0.0
	if p.Heatmap == nil {
		yMargin = 0.07
		if p.X.Log || c.hasStrip {
			xMargin = 0.03
		}
		if slices.ContainsFunc(p.Series, func(s Series) bool { return s.Marker != NoMarker || s.Kind == Bars }) {
			xMargin = 0.1
		}
	}
	x = x.settle(p.X, xMargin)
	configure(&c.plot.X, x, x.ticks(p.X, float64(size.X/34)))
	c.plot.X.Label.Text = shorten(p.X.Label, c.plot.X.Label.TextStyle, size.X)
	spaceLabels(&c.plot.X, p.X.Named, size.X)

	empty := y.low > y.high
	y = y.settle(p.Y, yMargin)
	ticks := y.ticks(p.Y, float64(size.Y/22))
	if empty && p.Y.Min == p.Y.Max {
		ticks = nil
	}
	if c.hasStrip {
		strip := float64(stripHeight / (size.Y - stripHeight))
		ticks = slices.DeleteFunc(ticks, func(t plot.Tick) bool { return t.Value > y.at(0.98) })
		ticks = append(ticks, plot.Tick{Value: y.at(1 + strip/2), Label: "diverged"})
		y.high = y.at(1 + strip)
	}
	configure(&c.plot.Y, y, ticks)
	c.plot.Y.Label.Text = wrap(p.Y.Label, c.plot.Y.Label.TextStyle, size.Y+smallSize)
	if isSymbol(p.Y.Label) {
		c.plot.Y.Label.TextStyle = turned(textStyle(labelSize, text.XRight, text.YCenter), -90)
	}

	if p.X.Bare {
		hideLabels(&c.plot.X)
	}
	if p.Y.Bare {
		hideLabels(&c.plot.Y)
	}
	return c
}

func titleStyle() text.Style { return textStyle(labelSize, text.XCenter, text.YBottom) }
func sideStyle() text.Style  { return turned(textStyle(smallSize, text.XCenter, text.YBottom), -90) }

func (p *Panel) measure(x, y *extent) {
	if p.Heatmap != nil {
		x.include(p.Heatmap.X.Edges())
		y.include(p.Heatmap.Y.Edges())
		return
	}
	for _, s := range p.Series {
		for _, point := range s.Points {
			if showable(point.Y, p.Y.Log) || point.Divergence == Diverged || s.Marker != NoMarker {
				x.include(point.X)
			}
			if s.Kind == Guide {
				continue
			}
			y.include(point.Y)
			if point.Low < point.High {
				y.include(point.Low, point.High)
			}
			if s.Kind == Bars {
				x.include(point.X-barWidth/2, point.X+barWidth/2)
				y.include(0)
			}
		}
	}
}

// margins is the room that a chart's text needs on each side of its plotted area.
type margins struct{ left, right, bottom, top vg.Length }

func (c *chart) margins(size vg.Point) margins {
	outer := c.outer(draw.Canvas{Rectangle: vg.Rectangle{Max: size}})
	m := margins{left: -outer.Min.X, bottom: -outer.Min.Y, top: smallSize / 2}
	// gonum misses how far slanted labels reach, and overrates an axis label's reach on a log scale.
	for _, tick := range c.plot.X.Tick.Marker.Ticks(c.plot.X.Min, c.plot.X.Max) {
		box := c.plot.X.Tick.Label.Rectangle(tick.Label).Add(vg.Point{X: size.X * vg.Length(c.plot.X.Norm(tick.Value))})
		m.left, m.right = max(m.left, -box.Min.X), max(m.right, box.Max.X-size.X)
	}
	if c.title != "" {
		m.top = titleStyle().Height(c.title) + 3
	}
	if c.Side != "" {
		m.right = sideStyle().Height(wrap(c.Side, sideStyle(), size.Y)) + 4
	}
	return m
}

// outer is the canvas on which gonum would put the plotted area at area. The
// room for text depends slightly on the canvas, hence the repetition.
func (c *chart) outer(area draw.Canvas) draw.Canvas {
	outer := draw.Crop(area, -60, 0, -60, 0)
	for range 3 {
		got := c.plot.DataCanvas(outer)
		outer.Min = outer.Min.Add(area.Min.Sub(got.Min))
		outer.Max = outer.Max.Add(area.Max.Sub(got.Max))
	}
	return outer
}

func (c *chart) draw(area draw.Canvas) {
	c.plot.Draw(c.outer(area))
	area.FillText(titleStyle(), vg.Point{X: area.Center().X, Y: area.Max.Y + 4}, c.title)
	area.FillText(sideStyle(), vg.Point{X: area.Max.X + 5, Y: area.Center().Y}, wrap(c.Side, sideStyle(), area.Size().Y))
	if c.Note != "" {
		style := textStyle(noteSize, text.XCenter, text.YTop)
		note, at := wrap(c.Note, style, area.Size().X-6), vg.Point{X: area.Center().X, Y: area.Max.Y - 2}
		half := vg.Point{X: style.Width(note)/2 + 1.5, Y: style.Height(note) / 2}
		area.SetColor(paper)
		area.Fill(around(at.Sub(vg.Point{Y: half.Y}), half).Path())
		area.FillText(style, at.Add(vg.Point{Y: 1}), note)
	}
}

// Plot draws the inside of the axes.
func (c *chart) Plot(area draw.Canvas, p *plot.Plot) {
	frame := frame{Canvas: area, plot: p, data: area, logX: c.X.Log, logY: c.Y.Log}
	if c.hasStrip {
		frame.data.Max.Y -= stripHeight
		area.SetColor(stripColor)
		area.Fill(vg.Rectangle{Min: vg.Point{X: area.Min.X, Y: frame.data.Max.Y}, Max: area.Max}.Path())
	}
	if c.Heatmap != nil {
		c.Heatmap.draw(area, p, c.colors)
	} else {
		for _, tick := range p.Y.Tick.Marker.Ticks(p.Y.Min, p.Y.Max) {
			if y := area.Y(p.Y.Norm(tick.Value)); (!tick.IsMinor() || c.Y.Bare) && frame.data.ContainsY(y) {
				area.StrokeLine2(draw.LineStyle{Color: gridColor, Width: 0.5}, area.Min.X, y, area.Max.X, y)
			}
		}
	}
	if c.Dodge {
		frame.dodge(c.Series)
	}
	for _, layer := range []func(Series){frame.drawShading, frame.drawLine, frame.drawMarkers} {
		for _, s := range c.Series {
			layer(s)
		}
	}
	frame.drawLabels(c.Series)

	area.SetLineStyle(draw.LineStyle{Color: ink, Width: 0.5})
	area.Stroke(area.Path())
}
