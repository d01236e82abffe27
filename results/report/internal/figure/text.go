package figure

import (
	"cmp"
	"image/color"
	"math"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/font/liberation"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

const (
	labelSize vg.Length = 8.5
	smallSize vg.Length = 7.5
	noteSize  vg.Length = 6.5
)

var (
	ink      = color.NRGBA{0x22, 0x22, 0x22, 0xff}
	typeface = scripts{text.Plain{Fonts: font.NewCache(liberation.Collection())}}
)

func textStyle(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
	return text.Style{Color: ink, Font: sans, XAlign: x, YAlign: y, Handler: typeface}
}

// scripts sets Unicode's superscripts and subscripts as small ordinary
// characters, because common fonts lack some of them, such as the minus of 10⁻³.
type scripts struct{ text.Plain }

var (
	superscripts = []rune("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺")
	ordinary     = []rune("0123456789−+")
)

// run is text on one baseline, which is raised by a fraction of the font's size.
type run struct {
	text  string
	raise vg.Length
}

func splitRuns(line string) []run {
	var runs []run
	for _, r := range line {
		var raise vg.Length
		if i := slices.Index(superscripts, r); i >= 0 {
			r, raise = ordinary[i], 0.38
		} else if r == 'ₓ' {
			r, raise = 'x', -0.18
		}
		if len(runs) == 0 || runs[len(runs)-1].raise != raise {
			runs = append(runs, run{raise: raise})
		}
		runs[len(runs)-1].text += string(r)
	}
	return runs
}

func (s scripts) face(f font.Font, r run) font.Face {
	if r.raise != 0 {
		f.Size *= 0.75
	}
	return s.Fonts.Lookup(f, f.Size)
}

func (s scripts) Box(line string, f font.Font) (width, height, depth vg.Length) {
	for _, r := range splitRuns(line) {
		face := s.face(f, r)
		width += face.Width(r.text)
	}
	extents := s.Extents(f)
	return width, extents.Ascent, extents.Descent
}

// Draw puts the last baseline where text.Plain does, which the axes rely on.
func (s scripts) Draw(c vg.Canvas, content string, style text.Style, at vg.Point) {
	c.Push()
	defer c.Pop()
	c.SetColor(style.Color)
	c.Translate(at)
	if style.Rotation != 0 {
		c.Rotate(style.Rotation)
	}
	extents := s.Extents(style.Font)
	lines := s.Lines(content)
	y := style.Height(content)*vg.Length(style.YAlign) - extents.Ascent + style.Font.Size
	for i, line := range lines {
		pen := vg.Point{X: vg.Length(style.XAlign) * style.Width(line), Y: y + vg.Length(len(lines)-1-i)*extents.Height}
		for _, r := range splitRuns(line) {
			face := s.face(style.Font, r)
			words := strings.TrimLeft(r.text, " ") // as SVG would
			indent := face.Width(r.text) - face.Width(words)
			words = strings.TrimRight(words, " ")
			c.FillString(face, pen.Add(vg.Point{X: indent, Y: r.raise * style.Font.Size}), words)
			pen.X += face.Width(r.text)
		}
	}
}

// printable replaces what XML cannot hold and a font cannot show.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}

// shorten cuts the middle out of a line that is too wide: labels tend to differ at their ends.
func shorten(line string, style text.Style, width vg.Length) string {
	line = printable(line)
	runes := []rune(line)
	for keep := min(len(runes)/2, 100); keep > 0 && style.Width(line) > width; keep-- {
		line = string(runes[:keep]) + "…" + string(runes[len(runes)-keep:])
	}
	return line
}

// wrap breaks text after spaces and hyphens, into at most three lines.
func wrap(content string, style text.Style, width vg.Length) string {
	const mostLines = 3
	var lines []string
	rest := printable(content)
	for len(lines) < mostLines-1 && style.Width(rest) > width {
		end := lastBreak(rest, style, width)
		if end == 0 {
			break
		}
		lines, rest = append(lines, strings.TrimSpace(rest[:end])), rest[end:]
	}
	return strings.Join(append(lines, shorten(rest, style, width)), "\n")
}

// lastBreak is where the longest first line that fits ends, or 0. It prefers a comma.
func lastBreak(s string, style text.Style, width vg.Length) int {
	anywhere, afterComma := 0, 0
	for i, r := range s {
		if r != ' ' && r != '-' {
			continue
		}
		if style.Width(strings.TrimSpace(s[:i+1])) > width {
			break
		}
		anywhere = i + 1
		if strings.HasSuffix(s[:i], ",") {
			afterComma = anywhere
		}
	}
	return cmp.Or(afterComma, anywhere)
}

func turned(style text.Style, degrees float64) text.Style {
	style.Rotation = degrees * math.Pi / 180
	return style
}

// isSymbol tells the labels that stay upright: on its side, v reads as >.
func isSymbol(label string) bool { return len(label) <= 3 && label != "" }
