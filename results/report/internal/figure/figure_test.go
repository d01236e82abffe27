package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/testenv"
)

// textCanvas keeps the corners of every text, and counts coordinates that are not finite.
type textCanvas struct {
	frames []placement
	texts  []string
	boxes  [][4]vg.Point
	broken int
}

type placement struct {
	origin vg.Point
	angle  float64
}

func (p placement) apply(at vg.Point) vg.Point {
	sin, cos := math.Sincos(p.angle)
	return p.origin.Add(vg.Point{X: at.X*vg.Length(cos) - at.Y*vg.Length(sin), Y: at.X*vg.Length(sin) + at.Y*vg.Length(cos)})
}

func (c *textCanvas) top() *placement                     { return &c.frames[len(c.frames)-1] }
func (c *textCanvas) Push()                               { c.frames = append(c.frames, *c.top()) }
func (c *textCanvas) Pop()                                { c.frames = c.frames[:len(c.frames)-1] }
func (c *textCanvas) Rotate(angle float64)                { c.top().angle += angle }
func (c *textCanvas) Translate(by vg.Point)               { c.top().origin = c.top().apply(by) }
func (c *textCanvas) Scale(_, _ float64)                  {}
func (c *textCanvas) SetLineWidth(vg.Length)              {}
func (c *textCanvas) SetLineDash([]vg.Length, vg.Length)  {}
func (c *textCanvas) SetColor(color.Color)                {}
func (c *textCanvas) DrawImage(vg.Rectangle, image.Image) {}
func (c *textCanvas) Fill(path vg.Path)                   { c.Stroke(path) }

func (c *textCanvas) Stroke(path vg.Path) {
	for _, part := range path {
		if !numeric.Finite(float64(part.Pos.X + part.Pos.Y)) {
			c.broken++
		}
	}
}

func (c *textCanvas) FillString(face font.Face, pen vg.Point, s string) {
	const slack, capHeight = 0.05, 0.72
	w, h := face.Width(s)-slack, capHeight*face.Font.Size
	box := [4]vg.Point{{X: slack}, {X: w}, {X: w, Y: h}, {X: slack, Y: h}}
	for i := range box {
		box[i] = c.top().apply(pen.Add(box[i]))
	}
	if s != "" {
		c.texts, c.boxes = append(c.texts, s), append(c.boxes, box)
	}
}

// apart reports whether a side of a has all of b outside it.
func apart(a, b [4]vg.Point) bool {
	for i := range a {
		side := a[(i+1)%4].Sub(a[i])
		outward := vg.Point{X: side.Y, Y: -side.X}
		if !slices.ContainsFunc(b[:], func(p vg.Point) bool { return !(p.Sub(a[i]).Dot(outward) >= 0) }) {
			return true
		}
	}
	return false
}

// randomFigure has long names, many ticks, and values of every size and none.
func randomFigure(r *rand.Rand) *Figure {
	words := func(most int) string {
		parts := []string{"constrained-", "coefficients ", "eta=0.01, ", "16×, ", strings.Repeat("W", 40), "<&>\x00\n"}
		var s string
		for range 1 + r.IntN(most) {
			s += parts[r.IntN(len(parts))]
		}
		return s
	}
	values := func() func() float64 {
		scale, decades := math.Pow10(r.IntN(13)-6), []float64{0, 1e-4, 0.5, 3, 30}[r.IntN(5)]
		return func() float64 {
			if r.IntN(12) == 0 {
				return []float64{math.NaN(), math.Inf(1), 0, -scale, 1e308}[r.IntN(5)]
			}
			return scale * math.Pow(10, decades*r.Float64())
		}
	}
	panels := make([]Panel, 1+r.IntN(5))
	for i := range panels {
		p := Panel{Title: words(6), Dodge: true, X: Axis{Label: words(3), Log: r.IntN(2) == 0}, Y: Axis{Label: words(2), Log: r.IntN(2) == 0}}
		x, y := values(), values()
		if r.IntN(3) == 0 {
			count := 1 + r.IntN(30)
			p.X.Log, p.X.Named, x = false, true, func() float64 { return float64(r.IntN(count)) }
			for j := range count {
				p.X.Ticks = append(p.X.Ticks, Tick{float64(j), words(2)})
			}
		}
		for range r.IntN(5) {
			s := Series{Label: words(5), Kind: Kind(r.IntN(3)), Style: Style{Width: 1, Marker: Circle.Next(r.IntN(9))}}
			for range r.IntN(8) {
				s.Points = append(s.Points, Point{X: x(), Y: y(), Low: y(), High: y(), Divergence: Divergence(r.IntN(3)), Label: "32×"})
			}
			p.Series = append(p.Series, s)
		}
		panels[i] = p
	}
	return Grid(panels, 3)
}

func TestTextStaysApartAndOnThePage(t *testing.T) {
	for seed := range uint64(40) {
		l := randomFigure(rand.New(rand.NewPCG(seed, 0))).arrange()
		c := &textCanvas{frames: make([]placement, 1)}
		l.draw(c)
		if c.broken > 0 || len(c.texts) == 0 {
			t.Errorf("seed %d: %d texts, and %d coordinates that are not finite", seed, len(c.texts), c.broken)
		}
		for i, box := range c.boxes {
			if slices.ContainsFunc(box[:], func(p vg.Point) bool { return !(p.X >= 0 && p.X <= l.size.X && p.Y >= 0 && p.Y <= l.size.Y) }) {
				t.Errorf("seed %d: %q leaves the page", seed, c.texts[i])
			}
			for j, other := range c.boxes[:i] {
				if !apart(box, other) && !apart(other, box) {
					t.Errorf("seed %d: %q overlaps %q", seed, c.texts[i], c.texts[j])
				}
			}
		}
	}
}

func sampleFigure() *Figure {
	f := Grid([]Panel{{
		Name: "=1+1", Title: "<script>&\x01", Y: Axis{Log: true},
		X: Axis{Named: true, Ticks: []Tick{{0, "adam"}, {1, "soap"}}},
		Series: []Series{
			{Label: "a, b", Style: Style{Marker: Circle}, Points: []Point{{Y: 0.25, Low: 0.125, High: 0.5, Divergence: SomeDiverged}, {X: 1, Y: math.NaN(), Divergence: Diverged}}},
			{Kind: Guide, Points: []Point{{Y: 7}}},
		},
	}, {
		Name: "heatmap", Heatmap: &Heatmap{X: Cells{0.5, 1, 2}, Y: Cells{0, 0.1, 2}, Values: [][]float64{{-1, 1.0 / 3}}},
	}}, 2)
	f.Colors = &ColorScale{Label: "v", Min: -1, Max: 1}
	return f
}

func encode(t *testing.T, format string) []byte {
	t.Helper()
	content, err := sampleFigure().Encode(format)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestCSVHoldsWhatIsDrawn(t *testing.T) {
	const want = `panel,series,x,y,low,high,value,diverged
'=1+1,"a, b",adam,0.25,0.125,0.5,,some
'=1+1,"a, b",soap,,,,,yes
heatmap,,0.5,0,,,-1,
heatmap,,1.5,0,,,0.33333,
`
	if got := string(encode(t, "csv")); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestSVGKeepsTextAsText(t *testing.T) {
	var texts []string
	for decoder := xml.NewDecoder(bytes.NewReader(encode(t, "svg"))); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			texts = append(texts, string(text))
		}
	}
	for _, want := range []string{"<script>&", "diverged", "hollow: some rollouts diverged"} {
		if !slices.Contains(texts, want) {
			t.Errorf("no text %q", want)
		}
	}
}

func TestPDFLooksLikePNG(t *testing.T) {
	if _, err := exec.LookPath("pdftoppm"); err != nil {
		testenv.Missing(t, "pdftoppm (Debian's poppler-utils) is not on the PATH")
	}
	convert := exec.Command("pdftoppm", "-png", "-r", strconv.Itoa(dotsPerInch))
	convert.Stdin = bytes.NewReader(encode(t, "pdf"))
	converted, err := convert.Output()
	if err != nil {
		t.Fatal(err)
	}
	pdf, pdfErr := png.Decode(bytes.NewReader(converted))
	want, err := png.Decode(bytes.NewReader(encode(t, "png")))
	if pdfErr != nil || err != nil {
		t.Fatal(pdfErr, err)
	}
	// The two smooth edges differently, so compare the mean red of blocks.
	const block = 25
	for y := 0; y+block < want.Bounds().Dy(); y += block {
		for x := 0; x+block < want.Bounds().Dx(); x += block {
			difference := 0.0
			for i := range block * block {
				a, _, _, _ := pdf.At(x+i%block, y+i/block).RGBA()
				b, _, _, _ := want.At(x+i%block, y+i/block).RGBA()
				difference += (float64(a) - float64(b)) / 0xffff / block / block
			}
			if !(math.Abs(difference) < 0.12) {
				t.Fatalf("at pixel (%d, %d) they differ by %.2f", x, y, difference)
			}
		}
	}
}

func TestTicks(t *testing.T) {
	for _, test := range []struct {
		extent
		plain bool
		want  string
	}{
		{extent{false, -0.31, 0.31}, false, "−0.2 0 0.2"},
		{extent{false, 0, 40000}, false, "0 10000 20000 30000 40000"},
		{extent{true, 5e-5, 0.2}, false, "10⁻⁴ 10⁻³ 10⁻² 10⁻¹"},
		{extent{true, 0.004, 0.03}, false, "5×10⁻³ 10⁻² 2×10⁻²"},
		{extent{true, 0.09, 110}, true, "0.1 1 10 100"},
		{extent{true, 1e-12, 1e12}, false, "10⁻¹² 10⁻⁸ 10⁻⁴ 10⁰ 10⁴ 10⁸ 10¹²"},
	} {
		var labels []string
		for _, tick := range test.ticks(Axis{Plain: test.plain}, 4.1) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(strings.Fields(strings.Join(labels, " ")), " "); got != test.want {
			t.Errorf("%v: got %s, want %s", test.extent, got, test.want)
		}
	}
}

func TestAHeatmapAtALevelKeepsItsVariation(t *testing.T) {
	if got := digits(101325.0123456, digitsFor(5, 101324.9, math.NaN(), 101325.1)); got != "101325.01235" {
		t.Errorf("got %s", got)
	}
}
