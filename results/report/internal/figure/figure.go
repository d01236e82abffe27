// Package figure describes a figure as plain values, and writes that one
// description as SVG, PNG, PDF or CSV, so the numbers always match the picture.
// It may change between releases.
package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
)

// PageWidth is the text width of a two-column journal page.
const PageWidth = 7 * vg.Inch

// Figure is rows of panels under one legend.
type Figure struct {
	Title  string
	Width  vg.Length
	Rows   []Row
	Colors *ColorScale // of every Heatmap
}

// Row is panels of equal size, side by side.
type Row struct {
	Panels  []Panel
	Columns int         // if more than the panels, the rest stays empty
	Height  vg.Length   // of the plotted area
	Aspect  float64     // in place of Height, its ratio to the width
	Colors  *ColorScale // in place of the figure's
	ShareY  bool        // one range for all, labelled on the first panel alone
}

// Panel is one pair of axes.
type Panel struct {
	Name    string // tells the panel's rows from the others' in the CSV
	Title   string
	Side    string // written down the right edge
	Note    string // written inside, at the top
	X, Y    Axis
	Dodge   bool // move markers of one X apart where they would hide each other
	Series  []Series
	Heatmap *Heatmap
}

// Axis says how a coordinate is shown.
type Axis struct {
	Label string
	Log   bool
	Plain bool // logarithmic, but labelled 0.1, 1, 10 and not in powers
	// Min and Max fix the range if Min < Max; else it is fitted to the data.
	Min, Max float64
	// Ceiling, if above zero, cuts off a fitted range, so that a blow-up does not flatten the rest.
	Ceiling float64
	Ticks   []Tick // chosen to suit the range if nil
	Named   bool   // the ticks' values are only places, and their labels the data
	Bare    bool   // no text: a neighbouring panel has it
}

// Tick is a labelled place on an axis.
type Tick struct {
	Value float64
	Label string
}

// Kind is the way in which a series is drawn.
type Kind int

// The kinds of series.
const (
	Line  Kind = iota // with error bars where points have an interval
	Band              // a line in a shaded interval
	Dots              // the same without the line
	Bars              // from zero, at unit spacing
	Guide             // a line that is no data, and so not in the CSV
)

// Series is points drawn in one style.
type Series struct {
	Label    string
	Unlisted bool // not in the legend
	Kind     Kind
	Style
	Points []Point
}

// Style is the look of a series.
type Style struct {
	Color  color.NRGBA
	Width  vg.Length
	Dashes []vg.Length
	Marker Marker
}

// Point is one datum. A line breaks where Y is NaN.
type Point struct {
	X, Y       float64
	Low, High  float64 // an interval of Y, if Low < High
	Divergence Divergence
	Label      string // written beside the point where there is room

	dodge vg.Length // sideways, off other markers
}

// Divergence says whether the solutions behind a point stayed finite.
type Divergence int

// The kinds of divergence.
const (
	Finite       Divergence = iota
	SomeDiverged            // drawn hollow
	Diverged                // drawn as a cross: at Y, or in a strip above the data if Y is NaN
)

// Heatmap is values on an evenly spaced grid, shown as colours. NaN stays blank.
type Heatmap struct {
	X, Y   Cells
	Values [][]float64 // [y][x]; rows may be missing at the end
}

// Cells are Count intervals of width Step, the first centred on First.
type Cells struct {
	First, Step float64
	Count       int
}

// At is the centre of cell i.
func (c Cells) At(i int) float64 { return c.First + float64(i)*c.Step }

// Edges are the outer edges of the first and the last cell.
func (c Cells) Edges() (low, high float64) {
	return c.First - c.Step/2, c.At(c.Count) - c.Step/2
}

// Index is the cell that holds x, or -1.
func (c Cells) Index(x float64) int {
	if i := math.Round((x - c.First) / c.Step); i >= 0 && i < float64(c.Count) {
		return int(i)
	}
	return -1
}

// Grid lays panels out in even rows of at most the given number of columns.
func Grid(panels []Panel, columns int) *Figure {
	rows := (len(panels) + columns - 1) / columns
	columns = (len(panels) + rows - 1) / rows
	f := &Figure{Width: PageWidth}
	height := PageWidth / vg.Length(max(columns, 2)) * 0.62
	if rows > 3 {
		height *= 0.8
	}
	if columns == 1 {
		f.Width = PageWidth * 0.62
	}
	for some := range slices.Chunk(panels, columns) {
		f.Rows = append(f.Rows, Row{Panels: some, Columns: columns, Height: height})
	}
	return f
}

func (f *Figure) eachPanel(visit func(*Panel)) {
	for _, row := range f.Rows {
		for i := range row.Panels {
			visit(&row.Panels[i])
		}
	}
}
