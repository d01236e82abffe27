package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

// Pictures of a plane need more room than those of a line.
const mostPlaneGrids, mostPlaneMethods = 3, 4

const planeCaption = "The first test realization at the horizon, or at the time given, beside the exact solution on the same grid. " +
	"Under each solution is its difference from the exact one, with the mean size of that. The colours of the errors span 99% of those of the middling scheme."

// A Plane is the second axis of a grid. It is zero in one dimension.
type Plane struct {
	FirstY, Dy float64
	Lines      int // along x
}

func (c *Configuration) onPlane() bool { return c.Equation.Dimensions() > 1 }

// planeGrids picks those that are drawn, which have a learned scheme if any has.
func planeGrids(grids []group) []group {
	if learned := filter(grids, func(g group) bool { return slices.ContainsFunc(g.configs, (*Configuration).learned) }); learned != nil {
		grids = learned
	}
	return spread(grids, mostPlaneGrids)
}

// sideBySide has, for each grid, a row of one field's solutions and a row of their errors.
func sideBySide(scenes []scene, methods []method) *figure.Figure {
	f, columns := &figure.Figure{Width: figure.PageWidth}, 3
	for _, s := range scenes {
		time := s.lastSharedTime()
		exact := s.exact.output(time)
		where := fmt.Sprintf("%s (%d × %d cells), t = %s", s.title, len(s.exact.Values[0])/s.exact.Lines, s.exact.Lines, brief(time))
		shown := s.exact
		shown.Times, shown.Values = 1, shown.Values[exact:][:1]
		picture := func(name, title string, values []float64) figure.Panel {
			one := shown
			one.Values = [][]float64{values}
			if values == nil {
				one.Values[0] = slices.Repeat([]float64{math.NaN()}, len(shown.Values[0]))
			}
			p := one.moment(0)
			p.Name, p.Title = joinTitles(s.title, name), title
			return p
		}
		var pictures, errors []figure.Panel
		var limits []float64
		for i, solution := range slices.Backward(s.solutions) {
			if solution == nil {
				continue
			}
			label, n := methods[i].label, solution.output(time)
			if n < 0 || n >= len(solution.Values) {
				blank := picture(label, label, nil)
				if blank.Note = "diverged"; n < 0 {
					blank.Note = "no output at this time"
				}
				pictures, errors = append(pictures, blank), append(errors, picture(label+", error", "", nil))
				continue
			}
			difference := floats.SubTo(make([]float64, len(shown.Values[0])), solution.Values[n], shown.Values[0])
			sizes := slices.Sorted(slices.Values(slice.Map(difference, math.Abs)))
			if !solution.diverged() {
				limits = append(limits, sizes[len(sizes)*99/100])
			}
			pictures = append(pictures, picture(label, label, solution.Values[n]))
			errors = append(errors, picture(label+", error", "error "+rounded(floats.Sum(sizes)/float64(len(sizes))), difference))
		}
		colors := colorScale(shown)
		limit := colors.Max - colors.Min
		if slices.Sort(limits); limits != nil && limits[len(limits)/2] > 1e-9*limit { // the worst scheme's would hide the others'
			limit = limits[len(limits)/2]
		}
		each := max(1, numeric.CeilDiv(len(pictures), max(1, numeric.CeilDiv(len(pictures), mostPlaneMethods))))
		for first := 0; first == 0 || first < len(pictures); first += each {
			last := min(first+each, len(pictures))
			row := append(slices.Clone(pictures[first:last]), picture("exact", "exact", shown.Values[0]))
			row[len(row)-1].Side, columns = where, max(columns, len(row))
			f.Rows = append(f.Rows, figure.Row{Panels: row, Aspect: shown.aspect(), ShareY: true, Colors: colors})
			if last > first {
				f.Rows = append(f.Rows, figure.Row{
					Panels: errors[first:last], Aspect: shown.aspect(), ShareY: true, Colors: &figure.ColorScale{Label: "error", Min: -limit, Max: limit, Signed: true},
				})
			}
		}
	}
	for i := range f.Rows {
		f.Rows[i].Columns = columns
	}
	return f
}

// pictures has a panel for each snapshot of one field.
func (s Snapshots) pictures(field string) figure.Row {
	all := Solution{Fields: []string{field}, FirstX: s.FirstX, Dx: s.Dx, Plane: s.Plane, Values: s.Values}
	row := figure.Row{Aspect: all.aspect(), ShareY: true, Colors: colorScale(all)}
	for i := range s.Values {
		row.Panels = append(row.Panels, all.moment(i))
		row.Panels[i].Title = ""
	}
	return row
}
