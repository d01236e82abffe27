package report

import (
	"fmt"
	"image/color"
	"slices"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/results/report/internal/figure"
	"coarsegrain/spec"
)

// addConstants shows learned constant stencils by factor, as Appendix V of the paper does.
func (g *gallery) addConstants(all *design) {
	d := newDesign(oneForEachModel(filter(all.configs, func(c *Configuration) bool { return c.learned() && !c.variant().Network && !c.onPlane() })))
	for _, m := range d.methods(factorKey) {
		title := "Constant coefficients: " + m.label
		groups := d.splitBy(filter(d.configs, func(c *Configuration) bool { return m.members[c] }), shapesTraining)
		factors, _ := d.valuesOf(d.configs, factorKey)
		f := &figure.Figure{Width: figure.PageWidth}
		columns := 0
		for _, p := range atMost(g, groups, mostProblems, title, "rows") {
			row := figure.Row{Height: 95}
			for _, grid := range d.split(filter(p.configs, (*Configuration).finished), factorKey) {
				c := bestOf(grid.configs)
				in, err := g.source.Inspect(c)
				if g.missing(joinTitles(title, p.title, grid.title), err) {
					continue
				}
				style := factorStyle(slices.Index(factors, d.values[c][factorKey]), len(factors))
				for k, q := range in.Quantities {
					if k == len(row.Panels) {
						row.Panels = append(row.Panels, constantPanel(joinTitles(p.title, in.symbol(q.Name)), c, q))
					}
					row.Panels[k].Series = append(row.Panels[k].Series,
						figure.Series{Label: grid.title, Style: style, Points: stencilPoints(c, in.First, q.Stencils[0])})
				}
			}
			if row.Panels != nil {
				f.Rows, columns = append(f.Rows, row), max(columns, len(row.Panels))
			}
		}
		for i := range f.Rows {
			f.Rows[i].Columns = columns
		}
		if f.Rows != nil {
			g.add("stencils "+m.label, title, "The learned stencil at each resample factor, for Δx = 1, beside standard ones. Of a system it shows the weights of one field on itself.", f)
		}
	}
}

// oneForEachModel keeps the first finished of configurations that differ only in their evaluation.
func oneForEachModel(configs []*Configuration) []*Configuration {
	models := slice.GroupBy(filter(configs, (*Configuration).finished), func(c *Configuration) string { return spec.Trial{Config: c.Config}.ModelID() })
	return slice.Map(models, func(alike []*Configuration) *Configuration { return alike[0] })
}

// factorStyle runs from light for fine grids to dark for coarse ones, in colours that no variant has.
func factorStyle(i, count int) figure.Style {
	share := 1.0
	if count > 1 {
		share = float64(i) / float64(count-1)
	}
	mix := func(light, dark float64) uint8 { return uint8(light + share*(dark-light)) }
	return figure.Style{Color: color.NRGBA{mix(0xfa, 0x6a), mix(0xb0, 0x00), mix(0x80, 0x80), 0xff}, Width: 1, Marker: figure.Circle.Next(i)}
}

// upwind is the third-order finite-volume stencil for v⁻, on the cells that start two before the face.
var upwind = []float64{-1.0 / 6, 5.0 / 6, 1.0 / 3}

func constantPanel(title string, c *Configuration, q Quantity) figure.Panel {
	size := len(q.Stencils[0])
	smallest := derivativeOrder(q.Name) + 1
	smallest += (size - smallest) & 1
	small := figure.Series{Label: "standard, fewest points", Style: dashed(exactStyle, 2), Points: standardPoints(c, q.Name, smallest)}
	if q.Name == equation.Left || q.Name == equation.Right {
		small = figure.Series{Label: "upwind, 3 points", Style: dashed(exactStyle, 3), Points: stencilPoints(c, -2, upwind)}
	}
	if q.Name == equation.Right {
		for i := range small.Points {
			small.Points[i].X *= -1
		}
	}
	return figure.Panel{
		Name: title, Title: title, X: figure.Axis{Label: "offset"}, Y: figure.Axis{Label: "coefficient"},
		Series: []figure.Series{small, {Label: fmt.Sprintf("standard, %d points", size), Style: dashed(exactStyle, 1), Points: standardPoints(c, q.Name, size)}},
	}
}
