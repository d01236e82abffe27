package figure

import (
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/png"
	"io"
	"slices"
)

// A Sheet is figures of one width, in rows of so many Columns.
type Sheet struct {
	Figures []*Figure
	Columns int
}

func (s Sheet) picture(dpi int) *image.RGBA {
	var pictures []image.Image
	var places []image.Rectangle
	var all image.Rectangle
	for row := range slices.Chunk(s.Figures, max(1, s.Columns)) {
		corner := image.Pt(0, all.Max.Y)
		for _, f := range row {
			p := f.picture(dpi)
			place := p.Bounds().Add(corner)
			pictures, places, all, corner.X = append(pictures, p), append(places, place), all.Union(place), place.Max.X
		}
	}
	sheet := image.NewRGBA(all)
	draw.Draw(sheet, all, image.White, image.Point{}, draw.Src)
	for i, p := range pictures {
		draw.Draw(sheet, places[i], p, image.Point{}, draw.Src)
	}
	return sheet
}

// WritePNG draws the sheet.
func (s Sheet) WritePNG(w io.Writer) error { return png.Encode(w, s.picture(dotsPerInch)) }

// WriteGIF draws so many sheets as a film that lasts five seconds, and rests on the last before it starts again.
func WriteGIF(w io.Writer, frames int, sheet func(frame int) Sheet) error {
	const dpi, duration, rest = 120, 500, 100 // the times in hundredths of a second
	colors, nearest := filmPalette(), map[[4]uint8]uint8{}
	var film gif.GIF
	for n := range frames {
		p := sheet(n).picture(dpi)
		frame := image.NewPaletted(p.Bounds(), colors)
		for i := range frame.Pix {
			pixel := [4]uint8(p.Pix[4*i:])
			index, known := nearest[pixel]
			if !known {
				index = uint8(colors.Index(color.RGBA{pixel[0], pixel[1], pixel[2], 0xff}))
				nearest[pixel] = index
			}
			frame.Pix[i] = index
		}
		film.Image, film.Delay = append(film.Image, frame), append(film.Delay, min(max(duration/frames, 2), rest))
		film.Config = image.Config{ColorModel: colors, Width: max(film.Config.Width, p.Rect.Dx()), Height: max(film.Config.Height, p.Rect.Dy())}
	}
	film.Delay[frames-1] += rest
	return gif.EncodeAll(w, &film)
}

// filmPalette fits both ramps, and the greys of text, into the 256 colours of a GIF.
func filmPalette() (colors color.Palette) {
	const greys, each = 32, 112
	for i := range greys {
		colors = append(colors, color.Gray{uint8(i * 255 / (greys - 1))})
	}
	for i := range each {
		shade := i * (shades - 1) / (each - 1)
		colors = append(colors, signedRamp[shade], sequentialRamp[shade])
	}
	return colors
}
