package report

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/results/record"
	"coarsegrain/results/report/internal/figure"
)

const fieldsCaveat = "The error of each of several fields is in units of that field's deviation, and the MAE is their mean."

// fieldMAE is NaN where there is no such field among several.
func fieldMAE(name string) func(*record.Scores) float64 {
	return func(s *record.Scores) float64 {
		for _, f := range s.Fields {
			if f.Name == name {
				return f.MAE
			}
		}
		return math.NaN()
	}
}

// fieldColumns has one for each field of each system.
func fieldColumns(configs []*Configuration) (columns []column) {
	for _, c := range configs {
		for f, name := range c.fields() {
			if c.titleOf(f) != "" && !slices.ContainsFunc(columns, func(c column) bool { return c.Name == "mae_"+name }) {
				columns = append(columns, column{Name: "mae_" + name, Heading: "MAE of " + name, number: ofTest(bestSeed, fieldMAE(name))})
			}
		}
	}
	return columns
}

// addFields has a row for each problem with several fields.
func (g *gallery) addFields(d *design) {
	const title = "MAE of each field"
	x := d.mainAxis()
	systems := filter(d.groupsAcross(x), func(p group) bool { return len(p.configs[0].fields()) > 1 })
	if len(systems) == 0 {
		return
	}
	f := &figure.Figure{Width: figure.PageWidth}
	for _, p := range atMost(g, systems, mostProblems, title, "rows") {
		row := figure.Row{Height: 110, ShareY: true}
		for _, name := range p.configs[0].fields() {
			s := score{axis: maeScore.axis, of: func(r *Result) figure.Point {
				point := maePoint(r)
				if numeric.Finite(point.Y) {
					point.Y = fieldMAE(name)(r.Test)
				}
				return point
			}}
			row.Panels = append(row.Panels, d.scorePanel(group{joinTitles(p.title, name), p.configs}, x, d.methods(x), s, bestSeed))
		}
		f.Rows = append(f.Rows, row)
	}
	g.add(title, title, fieldsCaveat+" Each learned point is the seed that ranks first on validation."+d.timesCaveat(), f)
}

// Caveat is what a reader of the table has to know of its errors, if anything.
func (c *chapter) Caveat() string {
	if fieldColumns(c.Configurations) == nil {
		return ""
	}
	return fieldsCaveat
}
