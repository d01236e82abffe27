package report

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/results/record"
	"coarsegrain/results/report/internal/figure"
)

// bestsPanel has the series that draw gives for each method's best in a group.
func bestsPanel(p group, methods []method, x, y figure.Axis, draw func(method, *Configuration) []figure.Series) figure.Panel {
	panel := figure.Panel{Name: p.title, Title: p.title, X: x, Y: y, Dodge: true}
	for _, m := range methods {
		if c := m.best(p.configs); c != nil {
			panel.Series = append(panel.Series, draw(m, c)...)
		}
	}
	return panel
}

func (g *gallery) addErrorOverTime(d *design) {
	const caption = "Mean absolute error over the test realizations. A curve ends in a cross where the first of them diverged."
	methods := d.methods(factorKey)
	g.addGrid("Error over time", caption, d.splitBy(d.configs, onGrid), func(p group) figure.Panel {
		y := maeScore.axis
		y.Ceiling = 5 * bestOf(p.configs).Best.Test.MAEOfZero
		return bestsPanel(p, methods, figure.Axis{Label: "time", Log: true, Plain: true}, y, func(m method, c *Configuration) []figure.Series {
			return []figure.Series{m.curve(errorCurve(c.Best.Test))}
		})
	})
}

// errorCurve thins the times out to suit a logarithmic axis.
func errorCurve(s *record.Scores) []figure.Point {
	end := slices.IndexFunc(s.ErrorOverTime, func(e float64) bool { return !numeric.Finite(e) })
	diverged := end >= 0
	if !diverged {
		end = len(s.ErrorOverTime)
	}
	var points []figure.Point
	for i := 1; i < end; i = max(i+1, min(i+i/40, end-1)) {
		points = append(points, figure.Point{X: float64(i) * s.Interval, Y: s.ErrorOverTime[i]})
	}
	return endCurve(points, diverged, s.Interval)
}

// endCurve marks the last point of a curve that diverged, or the first x if it has none.
func endCurve(points []figure.Point, diverged bool, firstX float64) []figure.Point {
	if diverged {
		if len(points) == 0 {
			points = append(points, figure.Point{X: firstX, Y: math.NaN()})
		}
		points[len(points)-1].Divergence = figure.Diverged
	}
	return points
}

func (g *gallery) addTrainingCurves(d *design) {
	const caption = "Validation loss (bold) and training loss (faint) of the best seed. " +
		"Each loss is scaled so that its trivial prediction scores 1; different losses do not compare."
	methods := d.methods(factorKey)
	groups := d.splitBy(filter(d.configs, (*Configuration).learned), func(key string) bool { return shapesTraining(key) || key == factorKey })
	g.addGrid("Training curves", caption, groups, func(p group) figure.Panel {
		steps := 0
		panel := bestsPanel(p, methods, figure.Axis{Label: "training step"}, figure.Axis{Label: "loss", Log: true, Ceiling: 1e3},
			func(m method, c *Configuration) []figure.Series {
				steps = max(steps, c.Training.Steps+c.Training.Rollouts.Steps)
				return lossCurves(m, c.Best.Model)
			})
		panel.X.Min, panel.X.Max = -0.03*float64(steps), 1.03*float64(steps)
		return panel
	})
}

func lossCurves(m method, model *record.Model) []figure.Series {
	training, validation := m.curve(nil), m.curve(nil)
	training.Label, training.Unlisted = m.label+" (training)", true
	training.Color, training.Width = figure.Faded(training.Color, 0.4), 0.6
	for _, entry := range model.Log {
		if numeric.Finite(entry.TrainLoss + entry.ValidationLoss) {
			training.Points = append(training.Points, figure.Point{X: float64(entry.Step), Y: entry.TrainLoss})
			validation.Points = append(validation.Points, figure.Point{X: float64(entry.Step), Y: entry.ValidationLoss})
		}
	}
	validation.Points = endCurve(validation.Points, !numeric.Finite(model.ValidationLoss), 0)
	return []figure.Series{training, validation}
}

func (g *gallery) addSamples(d *design) {
	const title, count = "Samples of the training data", 5
	groups := d.splitBy(filter(d.configs, (*Configuration).learned), func(key string) bool { return shapesTraining(key) && key != "discretization" })
	f := &figure.Figure{Width: figure.PageWidth}
	for _, p := range atMost(g, groups, mostProblems, title, "rows") {
		samples, err := g.source.Samples(bestOf(p.configs), count)
		if g.missing(title+", "+p.title, err) {
			continue
		}
		c := p.configs[0]
		for field, name := range c.fields() {
			row, own := figure.Row{Height: 62, ShareY: true}, samples
			if own.Values = fieldOf(samples.Values, field, len(c.fields())); c.onPlane() {
				row = own.pictures(name)
			}
			for i := range own.Values {
				if !c.onPlane() {
					row.Panels = append(row.Panels, figure.Panel{
						X: figure.Axis{Label: "x"}, Y: figure.Axis{Label: name}, Series: []figure.Series{{Style: exactStyle, Points: own.points(i)}},
					})
				}
				row.Panels[i].Name = joinTitles(p.title, c.titleOf(field), "sample "+figure.Number(float64(i+1)))
			}
			row.Panels[len(row.Panels)-1].Side = p.title
			f.Rows = append(f.Rows, row)
		}
	}
	if f.Rows != nil {
		caption := "Snapshots on the fine grid, from across the training set."
		if slices.ContainsFunc(d.configs, (*Configuration).onPlane) {
			caption = "Snapshots from the training set, in two dimensions on the grid of the best model."
		}
		g.add("training samples", title, caption, f)
	}
}

func (s Snapshots) x(cell int) float64 { return s.FirstX + float64(cell)*s.Dx }

func (s Snapshots) points(snapshot int) []figure.Point {
	points := make([]figure.Point, len(s.Values[snapshot]))
	for i, v := range s.Values[snapshot] {
		points[i] = figure.Point{X: s.x(i), Y: v}
	}
	return points
}
