package report

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/record"
	"coarsegrain/results/report/internal/figure"
)

// score is a figure of merit, as it is plotted.
type score struct {
	name, caption string
	axis          figure.Axis
	of            func(*Result) figure.Point
	limit         func(*Result) float64 // that it cannot pass; may be nil
}

var maeScore = score{
	name: "MAE",
	caption: "Mean absolute error of the test rollouts up to the horizon, with its 95% bootstrap interval over realizations. " +
		"A cross in the top strip means that a rollout diverged within the horizon, which leaves the error undefined.",
	axis: figure.Axis{Label: "mean absolute error", Log: true},
	of: func(r *Result) figure.Point {
		point := maePoint(r)
		if point.Divergence != figure.Diverged {
			point.Low, point.High = maeInterval(r.Test.Rollouts)
		}
		return point
	},
}

func maePoint(r *Result) figure.Point {
	if !numeric.Finite(r.Test.MAE) {
		return figure.Point{Y: math.NaN(), Divergence: figure.Diverged}
	}
	return figure.Point{Y: r.Test.MAE, Divergence: divergenceOf(r.Test)}
}

var validTimeScore = score{
	name: "Valid time",
	caption: "Median time for which test rollouts stay close to the exact solution, with its 95% bootstrap interval. " +
		"The dashed line is the end of the rollouts, so the valid time of a point on it is that or more (≥).",
	axis:  figure.Axis{Label: "valid time", Log: true, Plain: true},
	limit: func(r *Result) float64 { return duration(r.Test) },
	of: func(r *Result) figure.Point {
		return figure.Point{Y: r.Test.ValidTime, Low: r.Test.ValidTimeLow, High: r.Test.ValidTimeHigh, Divergence: divergenceOf(r.Test)}
	},
}

var interpolationScore = score{
	name:    "Interpolation loss",
	caption: "Mean square error on the validation snapshots, as a fraction of linear interpolation's.",
	axis:    figure.Axis{Label: "validation loss", Log: true},
	of: func(r *Result) figure.Point {
		if !numeric.Finite(r.ValidationLoss) {
			return figure.Point{Y: math.NaN(), Divergence: figure.Diverged}
		}
		return figure.Point{Y: r.ValidationLoss}
	},
}

func divergenceOf(s *record.Scores) figure.Divergence {
	if s.Diverged > 0 {
		return figure.SomeDiverged
	}
	return figure.Finite
}

// maeInterval is the 95% bootstrap interval of the mean, the same in every report.
func maeInterval(rollouts []record.Rollout) (low, high float64) {
	const resamples = 1000
	random := rand.New(rand.NewPCG(1, 1))
	means := make([]float64, resamples)
	for i := range means {
		for range rollouts {
			means[i] += rollouts[random.IntN(len(rollouts))].MAE / float64(len(rollouts))
		}
	}
	slices.Sort(means)
	return means[resamples/40], means[resamples-1-resamples/40]
}

// across lists the settings that get a figure with them on the horizontal axis.
func (d *design) across() []string {
	axes := filter(d.axes(d.configs), func(key string) bool { return key != variantKey })
	if slices.Contains(axes, factorKey) {
		// Two values of a setting show well enough as two lines or panels against the factor.
		merged := slices.ContainsFunc(d.methods(factorKey), func(m method) bool { return m.merged })
		axes = append([]string{factorKey}, filter(axes, func(key string) bool {
			values, _ := d.valuesOf(d.configs, key)
			return key != factorKey && (len(values) > 2 || merged && !posesProblem(key))
		})...)
	}
	if !slices.ContainsFunc(axes, posesProblem) && d.groupsAcross(variantKey) != nil {
		axes = append(axes, variantKey)
	}
	return axes
}

// mainAxis is the first of across, or "" for a study that varies nothing.
func (d *design) mainAxis() string { return cmp.Or(d.across()...) }

func (g *gallery) addScores(d *design, scores ...score) {
	for _, x := range d.across() {
		methods, groups := d.methods(x), d.groupsAcross(x)
		for _, s := range scores {
			title := s.name + " by " + axisLabel(x)
			caption := s.caption + " Each learned point is the seed that ranks first on validation." + d.timesCaveat()
			if x != factorKey && x != variantKey && !posesProblem(x) {
				caption += " A variant without this setting is repeated at every value."
			}
			g.addGrid(title, caption, groups, func(p group) figure.Panel { return d.scorePanel(p, x, methods, s, bestSeed) })
		}
	}
}

// groupsAcross are the panels of a figure that has x across it, in each of which x varies.
// The variants go across only where nothing else can.
func (d *design) groupsAcross(x string) []group {
	if x == variantKey {
		return filter(d.problems(), func(p group) bool { return slices.Equal(d.axes(p.configs), []string{variantKey}) })
	}
	groups := d.splitBy(d.configs, func(key string) bool { return onGrid(key) && key != x })
	return filter(groups, func(p group) bool {
		values, _ := d.valuesOf(filter(p.configs, (*Configuration).finished), x)
		return len(values) > 1 && (x == factorKey || slices.Contains(d.axes(p.configs), x))
	})
}

// addSeeds shows how far results depend on the seed, which is the paper's ablation figure.
func (g *gallery) addSeeds(d *design, scores ...score) {
	x := d.mainAxis()
	methods := d.methods(x)
	groups := filter(d.groupsAcross(x), func(p group) bool {
		return slices.ContainsFunc(p.configs, func(c *Configuration) bool { return c.Finished > 1 })
	})
	if len(groups) == 0 {
		return
	}
	for _, s := range scores {
		title := s.name + " of the first-ranked and the last-ranked seed"
		var panels []figure.Panel
		for _, p := range atMost(g, groups, mostProblems, title, "rows") {
			panels = append(panels,
				d.scorePanel(group{joinTitles(p.title, "first-ranked seed"), p.configs}, x, methods, s, bestSeed),
				d.scorePanel(group{joinTitles(p.title, "last-ranked seed"), p.configs}, x, methods, s, worstSeed))
		}
		f := figure.Grid(panels, 2)
		for i := range f.Rows {
			f.Rows[i].ShareY = true
		}
		g.add(s.name+" by seed", title, s.caption+" Seeds are ranked on validation rollouts, so the last may do better on these."+d.timesCaveat(), f)
	}
}

func bestSeed(c *Configuration) *Result  { return c.Best }
func worstSeed(c *Configuration) *Result { return c.Worst }

func (d *design) scorePanel(p group, x string, methods []method, s score, seed func(*Configuration) *Result) figure.Panel {
	values, axis := d.axisOf(p.configs, x)
	panel := figure.Panel{Name: p.title, Title: p.title, X: axis, Y: s.axis, Dodge: true}
	at := map[string][]*Configuration{}
	for _, c := range p.configs {
		at[d.values[c][x]] = append(at[d.values[c][x]], c)
	}
	for _, m := range methods {
		var points []figure.Point
		for i, value := range values {
			if c := cmp.Or(m.best(at[value]), m.best(at[""])); c != nil {
				point := s.of(seed(c))
				point.X = axis.Ticks[i].Value
				if point.Y == 0 { // as the exact solver scores at 1×; a logarithmic axis has it at its foot
					point.Label = "0"
				} else if seed(c).MostlyRetaken() {
					point.Label = retakenLabel
				}
				points = append(points, point)
			}
		}
		if points != nil {
			series := m.series(points)
			if series.Unlisted = x == variantKey; axis.Named {
				series.Kind = figure.Dots
			}
			panel.Series = append(panel.Series, series)
		}
	}
	if s.limit != nil {
		end := figure.Series{Kind: figure.Guide, Style: dashed(guideStyle, 1)}
		for i, value := range values {
			if c := bestOf(at[value]); c != nil {
				end.Points = append(end.Points, figure.Point{X: axis.Ticks[i].Value, Y: s.limit(c.Best)})
			}
		}
		if ends := slices.Compact(slice.Map(end.Points, func(p figure.Point) string { return brief(p.Y) })); len(ends) == 1 {
			panel.Title += " (rollouts end at " + ends[0] + ")"
		}
		panel.Series = append([]figure.Series{end}, panel.Series...)
	}
	return panel
}

// axisOf has a tick for each value of a setting. It is logarithmic if they are spread that way.
func (d *design) axisOf(configs []*Configuration, key string) (values []string, axis figure.Axis) {
	values, numbers := d.valuesOf(configs, key)
	axis = figure.Axis{Label: axisLabel(key), Named: numbers == nil}
	for i, value := range values {
		if axis.Named {
			axis.Ticks = append(axis.Ticks, figure.Tick{Value: float64(i), Label: value})
		} else {
			axis.Ticks = append(axis.Ticks, figure.Tick{Value: numbers[value], Label: figure.Number(numbers[value])})
		}
	}
	if n := len(values); axis.Named {
		axis.Min, axis.Max = -0.5, float64(n)-0.5
	} else if axis.Ticks[0].Value > 0 {
		first, middle, last := axis.Ticks[0].Value, axis.Ticks[(n-1)/2].Value, axis.Ticks[n-1].Value
		share := float64((n-1)/2) / float64(max(n-1, 1))
		even, geometric := first+share*(last-first), first*math.Pow(last/first, share)
		axis.Log = key == factorKey || math.Abs(middle-geometric) < math.Abs(middle-even)
	}
	return values, axis
}

func axisLabel(key string) string {
	if key == factorKey {
		return "resample factor"
	}
	return shortKey(key)
}
