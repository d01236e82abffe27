package figure

import (
	"image"
	"image/color"
	"math"

	"coarsegrain/internal/numeric"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette/brewer"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// ColorScale maps a heatmap's values to colours. Values outside it take the nearest end's.
type ColorScale struct {
	Label    string
	Min, Max float64
	Log      bool
	Signed   bool // blue to red about the middle; else light to dark
}

const shades = 128

// Both ramps are ColorBrewer's, and safe for colour-blind readers. Neither
// holds white, which is kept for blanks.
var signedRamp, sequentialRamp = ramp("RdYlBu", 11, true), ramp("YlGnBu", 9, false)

// ramp spreads a scheme's colours over the shades, and appends white.
func ramp(scheme string, count int, reversed bool) color.Palette {
	brewed, err := brewer.GetPalette(brewer.TypeAny, scheme, count)
	if err != nil {
		panic(err) // the schemes are constants
	}
	stops := brewed.Colors()
	var colors color.Palette
	for i := range shades {
		if reversed {
			i = shades - 1 - i
		}
		position := float64(i) / (shades - 1) * float64(count-1)
		below := min(int(position), count-2)
		a, b := color.RGBAModel.Convert(stops[below]).(color.RGBA), color.RGBAModel.Convert(stops[below+1]).(color.RGBA)
		mix := func(a, b uint8) uint8 {
			return uint8(math.Round(float64(a) + (float64(b)-float64(a))*(position-float64(below))))
		}
		colors = append(colors, color.RGBA{mix(a.R, b.R), mix(a.G, b.G), mix(a.B, b.B), 0xff})
	}
	return append(colors, color.White)
}

func (s *ColorScale) palette() color.Palette {
	if s.Signed {
		return signedRamp
	}
	return sequentialRamp
}

func (s *ColorScale) shade(value float64) uint8 {
	if !numeric.Finite(value) || s.Log && value <= 0 {
		return shades
	}
	fraction := (value - s.Min) / (s.Max - s.Min)
	if s.Log {
		fraction = math.Log(value/s.Min) / math.Log(s.Max/s.Min)
	}
	return uint8(min(max(fraction*shades, 0), shades-1))
}

// draw samples the heatmap at the resolution of print. Viewers would blur an
// image of one pixel a cell, and hide how coarse the grid is.
func (f *Heatmap) draw(area draw.Canvas, p *plot.Plot, colors *ColorScale) {
	columns := sample(f.X, p.X, area.Size().X)
	rows := sample(f.Y, p.Y, area.Size().Y)
	picture := image.NewPaletted(image.Rect(0, 0, len(columns), len(rows)), colors.palette())
	for y, row := range rows {
		pixels := picture.Pix[(len(rows)-1-y)*picture.Stride:]
		for x, column := range columns {
			pixels[x] = shades
			if row >= 0 && row < len(f.Values) && column >= 0 {
				pixels[x] = colors.shade(f.Values[row][column])
			}
		}
	}
	area.DrawImage(area.Rectangle, picture)
}

// sample gives the cell under each pixel along an axis.
func sample(cells Cells, axis plot.Axis, length vg.Length) []int {
	indices := make([]int, max(int(length.Dots(dotsPerInch)), 1))
	for i := range indices {
		indices[i] = cells.Index(axis.Min + (axis.Max-axis.Min)*(float64(i)+0.5)/float64(len(indices)))
	}
	return indices
}

// barRoom is the width that the bar and its text take at the figure's right.
func (s *ColorScale) barRoom() vg.Length {
	if isSymbol(s.Label) {
		return 42
	}
	return 54
}

// drawBar draws the scale at the left edge of room, halfway up.
func (s *ColorScale) drawBar(room draw.Canvas) {
	const gap, width, tallest = 8, 7, 130
	inset := max(room.Size().Y-tallest, 2*labelSize) / 2
	bar := draw.Crop(room, gap, gap+width-room.Size().X, inset, -inset)
	picture := image.NewPaletted(image.Rect(0, 0, 8, 2*shades), s.palette())
	for i := range picture.Pix {
		picture.Pix[i] = uint8(shades - 1 - i/picture.Stride/2)
	}
	bar.DrawImage(bar.Rectangle, picture)
	line := draw.LineStyle{Color: ink, Width: 0.5}
	bar.SetLineStyle(line)
	bar.Stroke(bar.Path())

	var axis plot.Axis
	scale := extent{s.Log, s.Min, s.Max}
	axis.Scale = plot.LinearScale{}
	configure(&axis, scale, nil)
	style := textStyle(smallSize, draw.XLeft, draw.YCenter)
	widest, below := vg.Length(0), vg.Length(math.Inf(-1))
	for _, tick := range scale.ticks(Axis{Plain: true}, float64(bar.Size().Y/24)) {
		if y := bar.Y(axis.Norm(tick.Value)); !tick.IsMinor() && y-below > smallSize { // on a short bar labels would overlap
			below = y
			bar.StrokeLine2(line, bar.Max.X, y, bar.Max.X+2, y)
			bar.FillText(style, vg.Point{X: bar.Max.X + 3.5, Y: y + 1}, tick.Label)
			widest = max(widest, style.Width(tick.Label))
		}
	}
	if isSymbol(s.Label) {
		bar.FillText(titleStyle(), vg.Point{X: bar.Center().X, Y: bar.Max.Y + 4}, s.Label)
		return
	}
	label := turned(textStyle(labelSize, draw.XCenter, draw.YTop), 90)
	bar.FillText(label, vg.Point{X: min(bar.Max.X+widest+8, room.Max.X-labelSize), Y: bar.Center().Y}, s.Label)
}
