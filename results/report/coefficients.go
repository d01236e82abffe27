package report

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
	"coarsegrain/results/report/internal/figure"
)

// addCoefficients shows the stencils of one network for each problem, as Fig. 2 of the paper does.
func (g *gallery) addCoefficients(d *design) {
	predictsStencils := func(c *Configuration) bool {
		v := c.variant()
		return c.finished() && !c.onPlane() && v.Network && v.UsesStencil() && v.Through != variant.Differences
	}
	groups := d.splitBy(filter(d.configs, predictsStencils), shapesTraining)
	for _, p := range atMost(g, groups, mostProblems, "Learned coefficients", "problems") {
		grid := d.featured(p.configs)
		// The paper's main model is the easiest to read: it has one stencil for each derivative.
		c := cmp.Or(bestOf(filter(grid.configs, func(c *Configuration) bool {
			return c.variant().Constrained() && !c.variant().Godunov
		})), bestOf(grid.configs))
		subject := joinTitles(p.title, grid.title, d.describe(c, grid.configs))
		in, err := g.source.Inspect(c)
		if g.missing("Learned coefficients of "+subject, err) {
			continue
		}
		dots := "The dots are the values of " + in.Field + " that the network gives there. "
		if !slices.ContainsFunc(in.Quantities, func(q Quantity) bool { return q.Values != nil }) {
			dots = ""
		}
		g.add("coefficients "+p.title, "Learned coefficients: "+subject,
			"A snapshot that the model has not seen, and the stencils that the network predicts at the marked places, beside the standard stencil on the same points. "+dots+
				"Coefficients are for Δx = 1; offsets are in cells from the marked place."+c.stencilCaveat(in), alongSolution(c, in))
		g.add("centre of mass "+p.title, "Centre of mass of the coefficients: "+subject,
			"The mean offset of a stencil's points, weighted by the size of their coefficients, against "+in.Field+" there, over many snapshots. "+
				"A centre of mass that leans against the flow is upwinding.", centresOfMass(c, in))
	}
}

func (c *Configuration) stencilCaveat(in *Inspection) (caveat string) {
	if len(c.fields()) > 1 {
		caveat = " They are the weights of " + in.Field + " on itself; those of the other fields are not shown."
	}
	if slices.Contains(c.Equation.Positive, in.Field) {
		caveat += " Near 0, a positive field is reconstructed by its logarithm."
	}
	return caveat
}

// offset is the distance in cells from a stencil's face or point to its tap.
func offset(c *Configuration, first, tap int) float64 {
	if c.Discretization == stencil.FiniteVolume {
		return float64(first+tap) + 0.5
	}
	return float64(first + tap)
}

func stencilPoints(c *Configuration, first int, coefficients []float64) []figure.Point {
	points := make([]figure.Point, len(coefficients))
	for tap, coefficient := range coefficients {
		points[tap] = figure.Point{X: offset(c, first, tap), Y: coefficient}
	}
	return points
}

// derivativeOrder is 0 for v on either side of a face too.
func derivativeOrder(quantity string) int {
	return max(slices.Index(equation.Derivatives, quantity), 0)
}

func (in *Inspection) symbol(quantity string) string {
	switch quantity {
	case equation.Left:
		return in.Field + "⁻"
	case equation.Right:
		return in.Field + "⁺"
	}
	return in.Field + strings.Repeat("ₓ", derivativeOrder(quantity))
}

// standardPoints is nil if no stencil of this size gives the derivative.
func standardPoints(c *Configuration, quantity string, size int) []figure.Point {
	s, err := stencil.Standard(c.Discretization, derivativeOrder(quantity), size)
	if err != nil {
		return nil
	}
	return stencilPoints(c, s.First, s.Coefficients)
}

func alongSolution(c *Configuration, in *Inspection) *figure.Figure {
	// The median in steepness is a typical snapshot, with a front in it if most have one.
	steepness := slice.Map(in.Coarse.Values, func(v []float64) float64 { return slices.Max(jumps(c, v)) })
	order := make([]int, len(steepness))
	floats.ArgsortStable(steepness, order)
	snapshot := order[len(order)/2]
	v := in.Coarse.Values[snapshot]
	places := markedFaces(c, v)

	learned := figure.Series{Label: c.Variant, Kind: figure.Bars, Style: figure.Style{Color: styleOf(c.Variant).Color}}
	f := &figure.Figure{Width: figure.PageWidth, Rows: []figure.Row{{Height: 100, Panels: []figure.Panel{snapshotPanel(c, in, snapshot, places)}}}}
	for k, q := range in.Quantities {
		row := figure.Row{Height: 52, ShareY: true}
		addBars := func(title string, bars figure.Series, points []figure.Point) {
			bars.Points = points
			panel := figure.Panel{
				Name: joinTitles(in.symbol(q.Name), title), Series: []figure.Series{bars},
				X: figure.Axis{Label: "offset", Bare: k < len(in.Quantities)-1}, Y: figure.Axis{Label: "stencil of " + in.symbol(q.Name)},
			}
			if k == 0 {
				panel.Title = title
			}
			row.Panels = append(row.Panels, panel)
		}
		addBars("standard", figure.Series{Kind: figure.Bars, Style: figure.Style{Color: rgb(0x999999)}}, standardPoints(c, q.Name, len(q.Stencils[0])))
		for i, place := range places {
			addBars(letter(i), learned, stencilPoints(c, in.First, q.Stencils[snapshot*len(v)+place]))
		}
		f.Rows = append(f.Rows, row)
	}
	return f
}

func letter(i int) string { return string(rune('A' + i)) }

// jumps are the sizes of the steps of v, by face.
func jumps(c *Configuration, v []float64) (sizes []float64) {
	for face := range v {
		sizes = append(sizes, math.Abs(v[face]-axis.Around(v, face-1)))
	}
	if c.Equation.Bounded() {
		sizes[0] = 0
	}
	return sizes
}

// markedFaces picks the steepest face, its neighbours, and two far from it.
func markedFaces(c *Configuration, v []float64) []int {
	n, front := len(v), floats.MaxIdx(jumps(c, v))
	places := slice.Map([]int{front - n/4, front - 1, front, front + 1, front + n/4}, axis.Periodic(n, 0).Cell)
	slices.Sort(places)
	return slices.Compact(places)
}

// valuesAt are those of v that the network takes at a face or point: one, or one from each side.
// If it takes none, it is the fine solution's there.
func (in *Inspection) valuesAt(c *Configuration, snapshot, place int) (values []float64) {
	for _, q := range in.Quantities {
		if q.Values != nil {
			values = append(values, q.Values[snapshot*len(in.Coarse.Values[0])+place])
		}
	}
	if values != nil {
		return values
	}
	fine, j := in.Fine.Values[snapshot], place*c.ResampleFactor
	if c.Discretization == stencil.FiniteVolume {
		return []float64{(fine[j] + axis.Around(fine, j-1)) / 2}
	}
	return []float64{fine[j]}
}

func snapshotPanel(c *Configuration, in *Inspection, snapshot int, places []int) figure.Panel {
	coarse := figure.Series{Label: "coarse grid", Style: exactStyle, Points: in.Coarse.points(snapshot)}
	if c.Discretization == stencil.FiniteVolume {
		var steps []figure.Point
		for _, p := range coarse.Points {
			steps = append(steps, figure.Point{X: p.X - in.Coarse.Dx/2, Y: p.Y}, figure.Point{X: p.X + in.Coarse.Dx/2, Y: p.Y})
		}
		coarse.Points = steps
	}
	marks := figure.Series{Label: "places", Unlisted: true, Kind: figure.Dots, Style: styleOf(c.Variant)}
	for i, place := range places {
		x := in.Coarse.x(place) - offset(c, 0, 0)*in.Coarse.Dx
		label := letter(i)
		for _, value := range in.valuesAt(c, snapshot, place) {
			marks.Points, label = append(marks.Points, figure.Point{X: x, Y: value, Label: label}), ""
		}
	}
	left, right := coarse.Points[0].X, coarse.Points[len(coarse.Points)-1].X
	margin := (right - left) / 50
	return figure.Panel{
		Name: "snapshot", X: figure.Axis{Label: "x", Min: left - margin, Max: right + margin}, Y: figure.Axis{Label: in.Field},
		Series: []figure.Series{{Label: "fine grid", Style: dashed(figure.Style{Color: guideStyle.Color, Width: 0.8}, 1), Points: in.Fine.points(snapshot)}, coarse, marks},
	}
}

func centreOfMass(points []figure.Point) float64 {
	var moment, mass float64
	for _, p := range points {
		moment, mass = moment+p.X*math.Abs(p.Y), mass+math.Abs(p.Y)
	}
	return moment / mass
}

func centresOfMass(c *Configuration, in *Inspection) *figure.Figure {
	var panels []figure.Panel
	for _, q := range in.Quantities {
		var points []figure.Point
		for snapshot, v := range in.Coarse.Values {
			for i := range v {
				points = append(points, figure.Point{X: stat.Mean(in.valuesAt(c, snapshot, i), nil), Y: centreOfMass(stencilPoints(c, in.First, q.Stencils[len(points)]))})
			}
		}
		panels = append(panels, figure.Panel{
			Name: in.symbol(q.Name), Title: "stencil of " + in.symbol(q.Name),
			X: figure.Axis{Label: in.Field}, Y: figure.Axis{Label: "centre of mass (cells)"}, Heatmap: histogram(points, 48),
		})
	}
	return histograms(panels)
}
