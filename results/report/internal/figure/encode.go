package figure

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"slices"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

const dotsPerInch = 200

// Encode draws the figure as "svg", "png" or "pdf", or gives its numbers as "csv".
func (f *Figure) Encode(format string) ([]byte, error) {
	var out bytes.Buffer
	switch format {
	case "csv":
		return f.csv(), nil
	case "svg":
		l := f.arrange()
		canvas := &svgCanvas{Canvas: vgsvg.New(l.size.X, l.size.Y)}
		l.draw(canvas)
		_, err := canvas.WriteTo(&out)
		return canvas.mend(out.Bytes()), err
	case "png":
		err := png.Encode(&out, f.picture(dotsPerInch))
		return out.Bytes(), err
	case "pdf":
		l := f.arrange()
		canvas := vgpdf.New(l.size.X, l.size.Y)
		l.draw(pdfCanvas{canvas})
		_, err := canvas.WriteTo(&out)
		return out.Bytes(), err
	}
	return nil, fmt.Errorf("unknown figure format %q", format)
}

func (f *Figure) picture(dpi int) image.Image {
	l := f.arrange()
	canvas := vgimg.NewWith(vgimg.UseWH(l.size.X, l.size.Y), vgimg.UseDPI(dpi))
	l.draw(canvas)
	return canvas.Image()
}

// svgCanvas notes the width of each text, which must hold whatever fonts a reader has.
type svgCanvas struct {
	*vgsvg.Canvas
	widths []vg.Length
}

func (c *svgCanvas) FillString(face font.Face, pen vg.Point, s string) {
	c.widths = append(c.widths, face.Width(s))
	c.Canvas.FillString(face, pen, s)
}

// mend adds the widths and other fonts, and corrects the media type of images.
// Text is escaped, so none of it can look like what is replaced.
func (c *svgCanvas) mend(svg []byte) []byte {
	parts := bytes.Split(svg, []byte("<text "))
	svg = slices.Clone(parts[0])
	for i, part := range parts[1:] {
		svg = fmt.Appendf(svg, `<text textLength="%.2f" lengthAdjust="spacingAndGlyphs" %s`, c.widths[i], part)
	}
	svg = bytes.ReplaceAll(svg,
		[]byte(`"font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;`),
		[]byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`))
	return bytes.ReplaceAll(svg, []byte(`"data:image/jpg;`), []byte(`"data:image/png;`))
}

// pdfCanvas works round three faults of vgpdf.
type pdfCanvas struct{ *vgpdf.Canvas }

// SetColor undoes the premultiplication that would darken translucent colours.
func (c pdfCanvas) SetColor(paint color.Color) {
	c.Canvas.SetColor(color.RGBA(color.NRGBAModel.Convert(paint).(color.NRGBA)))
}

// DrawImage turns the image over, which vgpdf draws upside down.
func (c pdfCanvas) DrawImage(area vg.Rectangle, picture image.Image) {
	c.Push()
	defer c.Pop()
	c.Translate(vg.Point{Y: area.Min.Y + area.Max.Y})
	c.Scale(1, -1)
	c.Canvas.DrawImage(area, picture)
}

// FillString draws outlines, since vgpdf garbles all text but ASCII.
func (c pdfCanvas) FillString(face font.Face, pen vg.Point, s string) {
	var (
		buffer  sfnt.Buffer
		outline vg.Path
		em      = fixed.Int26_6(face.Face.UnitsPerEm())
		scale   = face.Font.Size / vg.Length(em)
	)
	for i, r := range s {
		// On an error the glyph is 0, the font's box for a missing character.
		glyph, _ := face.Face.GlyphIndex(&buffer, r)
		segments, _ := face.Face.LoadGlyph(&buffer, glyph, em, nil)
		origin := pen.Add(vg.Point{X: face.Width(s[:i]+string(r)) - face.Width(string(r))})
		var last vg.Point
		for _, segment := range segments {
			var p [3]vg.Point
			for j, arg := range segment.Args {
				p[j] = origin.Add(vg.Point{X: vg.Length(arg.X), Y: -vg.Length(arg.Y)}.Scale(scale))
			}
			switch segment.Op {
			case sfnt.SegmentOpMoveTo:
				outline.Move(p[0])
				last = p[0]
			case sfnt.SegmentOpLineTo:
				outline.Line(p[0])
				last = p[0]
			case sfnt.SegmentOpQuadTo: // PDF has only cubics
				outline.CubeTo(last.Add(p[0].Scale(2)).Scale(1.0/3), p[1].Add(p[0].Scale(2)).Scale(1.0/3), p[1])
				last = p[1]
			case sfnt.SegmentOpCubeTo:
				outline.CubeTo(p[0], p[1], p[2])
				last = p[2]
			}
		}
	}
	if len(outline) > 0 {
		c.Fill(outline)
	}
}
