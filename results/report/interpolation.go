package report

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/axis"
	"coarsegrain/results/report/internal/figure"
)

// interpolants are the same snapshots, filled in by each method from every factor-th value.
type interpolants struct {
	exact   Snapshots
	factor  int
	methods []method
	filled  []Snapshots
}

// addInterpolation gives the three parts of Fig. 1 of the paper.
func (g *gallery) addInterpolation(d *design) {
	methods := d.methods(factorKey)
	for _, p := range atMost(g, d.problems(), mostProblems, "Interpolation", "problems") {
		grid := d.featured(filter(p.configs, (*Configuration).finished))
		subject := joinTitles(p.title, grid.title)
		in := interpolants{factor: grid.configs[0].ResampleFactor}
		for _, m := range methods {
			c := m.best(grid.configs)
			if c == nil {
				continue
			}
			exact, filled, err := g.source.Interpolate(c)
			if g.missing("Interpolation of "+subject+" by "+m.label, err) {
				continue
			}
			if in.methods != nil && !slices.EqualFunc(exact.Values, in.exact.Values, slices.Equal) {
				g.omit("Interpolation of "+subject+" by "+m.label, "it has other validation data than "+in.methods[0].label)
				continue
			}
			in.exact, in.methods, in.filled = exact, append(in.methods, m), append(in.filled, filled)
		}
		if in.methods == nil {
			continue
		}
		g.add("interpolation "+p.title, "Interpolation: "+subject,
			"Part of a validation snapshot around a sharp bend, filled in from the known points.", in.curves())
		g.add("interpolation histogram "+p.title, "Interpolated against exact values: "+subject,
			"Counts over the validation snapshots. Good values lie on the diagonal.", in.histograms())
		g.add("interpolation curvature "+p.title, "Interpolation error against curvature: "+subject,
			"The median error and its central 90%, against the greatest curvature of the fine solution between the two known points.", in.errorByCurvature())
	}
}

// curvature is the greatest |v_xx| between known point i and the next.
func (in interpolants) curvature(snapshot, i int) float64 {
	v, greatest := in.exact.Values[snapshot], 0.0
	for j := i * in.factor; j <= (i+1)*in.factor; j++ {
		greatest = max(greatest, math.Abs(axis.Around(v, j-1)-2*axis.Around(v, j)+axis.Around(v, j+1)))
	}
	return greatest / (in.exact.Dx * in.exact.Dx)
}

// eachFilled visits every value that is not a known one.
func (in interpolants) eachFilled(visit func(snapshot, j int, curvature float64)) {
	for snapshot, v := range in.exact.Values {
		for i := range len(v) / in.factor {
			curvature := in.curvature(snapshot, i)
			for j := i*in.factor + 1; j < (i+1)*in.factor; j++ {
				visit(snapshot, j, curvature)
			}
		}
	}
}

func (in interpolants) curves() *figure.Figure {
	const shown, candidates = 14, 5 // intervals; snapshots
	known := len(in.exact.Values[0]) / in.factor
	snapshot, sharpest := 0, known/2
	for s := range min(candidates, len(in.exact.Values)) {
		for i := shown / 2; i < known-shown/2; i++ {
			if in.curvature(s, i) > in.curvature(snapshot, sharpest) {
				snapshot, sharpest = s, i
			}
		}
	}
	first := max(min(sharpest-shown/2, known-1-shown), 0) * in.factor
	end := min(first+shown*in.factor+1, known*in.factor)

	exact := in.exact.points(snapshot)[first:end]
	panel := figure.Panel{Name: "snapshot", X: figure.Axis{Label: "x", Min: exact[0].X - in.exact.Dx, Max: exact[len(exact)-1].X + in.exact.Dx}, Y: figure.Axis{Label: "v"}}
	panel.Series = append(panel.Series, figure.Series{Label: "exact", Style: figure.Style{Color: rgb(0xcccccc), Width: 3.5}, Points: exact})
	for i, m := range in.methods {
		panel.Series = append(panel.Series, m.curve(in.filled[i].points(snapshot)[first:end]))
	}
	dots := figure.Series{Label: "known points", Kind: figure.Dots, Style: figure.Style{Color: exactStyle.Color, Marker: figure.Diamond}}
	for j := 0; j < len(exact); j += in.factor {
		dots.Points = append(dots.Points, exact[j])
	}
	panel.Series = append(panel.Series, dots)
	return &figure.Figure{Width: figure.PageWidth, Rows: []figure.Row{{Height: 150, Panels: []figure.Panel{panel}}}}
}

func (in interpolants) histograms() *figure.Figure {
	const bins = 80
	cells := covering(slices.Concat(in.exact.Values...), bins)
	// Overshoots need room beyond the exact values.
	cells.First, cells.Count = cells.At(-bins/10), bins+bins/5
	var panels []figure.Panel
	for i, m := range in.methods {
		var points []figure.Point
		in.eachFilled(func(snapshot, j int, _ float64) {
			points = append(points, figure.Point{X: in.exact.Values[snapshot][j], Y: in.filled[i].Values[snapshot][j]})
		})
		panels = append(panels, figure.Panel{
			Name: m.label, Title: m.label, Heatmap: countIn(cells, cells, points),
			X: figure.Axis{Label: "exact v"}, Y: figure.Axis{Label: "interpolated v"},
		})
	}
	return histograms(panels)
}

func (in interpolants) errorByCurvature() *figure.Figure {
	const binsADecade, fewest = 4, 20
	panel := figure.Panel{Name: "error", X: figure.Axis{Label: "curvature |vₓₓ|", Log: true}, Y: figure.Axis{Label: "absolute error", Log: true}}
	for i, m := range in.methods {
		errors := map[float64][]float64{}
		in.eachFilled(func(snapshot, j int, curvature float64) {
			if curvature > 0 {
				bin := math.Round(binsADecade * math.Log10(curvature))
				errors[bin] = append(errors[bin], math.Abs(in.filled[i].Values[snapshot][j]-in.exact.Values[snapshot][j]))
			}
		})
		series := m.curve(nil)
		series.Kind = figure.Band
		for bin, e := range errors {
			if len(e) >= fewest {
				slices.Sort(e)
				quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, e, nil) }
				series.Points = append(series.Points, figure.Point{X: math.Pow(10, bin/binsADecade), Y: quantile(0.5), Low: quantile(0.05), High: quantile(0.95)})
			}
		}
		slices.SortFunc(series.Points, func(a, b figure.Point) int { return cmp.Compare(a.X, b.X) })
		panel.Series = append(panel.Series, series)
	}
	return figure.Grid([]figure.Panel{panel}, 1)
}
