package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

// frontier returns, fastest first, the configurations that no faster one matches in
// error. Like every choice, it is made on validation rollouts, none of which may diverge.
// A model that is mostly retaken has the guard's error, not its own.
func frontier(configs []*Configuration) (kept []*Configuration) {
	sound := filter(configs, func(c *Configuration) bool {
		return c.finished() && !c.mostlyRetaken() && c.Best.Validation.Diverged == 0 &&
			c.Best.RolloutSeconds > 0 && numeric.Finite(c.Best.Test.MAE)
	})
	slices.SortStableFunc(sound, func(a, b *Configuration) int {
		return cmp.Compare(a.Best.secondsPerRollout(), b.Best.secondsPerRollout())
	})
	least := math.Inf(1)
	for _, c := range sound {
		if mae := c.Best.Validation.MAE; mae < least {
			kept, least = append(kept, c), mae
		}
	}
	return kept
}

// secondsAt is the time in which a frontier reaches an error, as a power law between
// its points. It is NaN if none does.
func secondsAt(front []*Configuration, mae float64) float64 {
	i := slices.IndexFunc(front, func(c *Configuration) bool { return c.Best.Test.MAE <= mae })
	if i < 0 {
		return math.NaN()
	}
	good := costPoint(front[i])
	if i == 0 || good.Y == 0 {
		return good.X
	}
	worse := costPoint(front[i-1])
	return good.X * math.Pow(worse.X/good.X, math.Log(mae/good.Y)/math.Log(worse.Y/good.Y))
}

func costPoint(c *Configuration) figure.Point {
	point := maePoint(c.Best)
	point.X = c.Best.secondsPerRollout()
	return point
}

// A speedComparison holds the frontier of each learned variant of a problem against each baseline's.
type speedComparison struct{ learned, baselines []group }

// races reports whether a model's time counts. An error above that of predicting zero is no
// solution, however fast it came.
func races(c *Configuration) bool {
	return frontier([]*Configuration{c}) != nil && c.Best.Test.MAE > 0 && c.Best.Test.MAE < c.Best.Test.MAEOfZero
}

func (d *design) compareSpeed(p group) (r speedComparison) {
	for _, v := range d.variants(filter(p.configs, sharpGrids(p.configs))) {
		if front := frontier(v.configs); v.configs[0].classical() {
			r.baselines = append(r.baselines, group{v.title, front})
		} else if front = filter(front, races); front != nil {
			r.learned = append(r.learned, group{v.title, front})
		}
	}
	return r
}

func speedUp(c *Configuration, baseline group) float64 {
	return secondsAt(baseline.configs, c.Best.Test.MAE) / c.Best.secondsPerRollout()
}

// overTheFastest is infinite if no baseline is as accurate.
func (r speedComparison) overTheFastest(c *Configuration) float64 {
	least := math.Inf(1)
	for _, baseline := range r.baselines {
		if ratio := speedUp(c, baseline); ratio < least {
			least = ratio
		}
	}
	return least
}

func (r speedComparison) speedUps(learned group) []float64 {
	return filter(slice.Map(learned.configs, r.overTheFastest), usable)
}

// verdict gives the speed-ups of the fastest few variants, if any baseline is as accurate.
func (r speedComparison) verdict() string {
	const most = 3
	raced := filter(r.learned, func(v group) bool { return r.speedUps(v) != nil })
	if raced == nil {
		return ""
	}
	slices.SortStableFunc(raced, func(a, b group) int { return cmp.Compare(slices.Max(r.speedUps(b)), slices.Max(r.speedUps(a))) })
	verdict := fmt.Sprintf("%s runs %s the fastest classical scheme that is as accurate", raced[0].title, inTime.than(r.speedUps(raced[0])...))
	for _, v := range raced[1:min(len(raced), most)] {
		verdict += fmt.Sprintf("; %s runs %s", v.title, inTime.of(r.speedUps(v)...))
	}
	return verdict + "."
}

func (g *gallery) addCost(d *design) {
	const caption = "The measured time of a test rollout on one core, with resample factors beside the points. " +
		"A line joins the settings of a variant that no faster one matches on validation rollouts; its other settings are faint, as is a model that the guard mostly retook. " +
		"Rollouts that diverged stopped early, so their cost is no guide; a busy machine inflates it, and different engines or machines do not compare."
	g.addGrid("Error against cost", caption+d.timesCaveat(), d.problems(), func(p group) figure.Panel {
		panel := figure.Panel{Name: p.title, Title: p.title, X: figure.Axis{Label: "core-seconds per rollout", Log: true}, Y: maeScore.axis}
		panel.Y.Ceiling = 5 * bestOf(p.configs).Best.Test.MAEOfZero
		var lines []figure.Series
		sharp := sharpGrids(p.configs)
		for _, v := range d.variants(filter(p.configs, (*Configuration).finished)) {
			line, others := costSeries(v, sharp)
			if lines = append(lines, line); others.Points != nil {
				panel.Series = append(panel.Series, others)
			}
		}
		panel.Series = append(panel.Series, lines...)
		return panel
	})
}

func costSeries(v group, sharp func(*Configuration) bool) (line, others figure.Series) {
	line = figure.Series{Label: v.title, Style: styleOf(v.title)}
	others = figure.Series{Label: v.title + ", other settings", Unlisted: true, Kind: figure.Dots, Style: line.Style}
	others.Color = figure.Faded(line.Color, 0.3)
	front := frontier(filter(v.configs, sharp))
	for i, c := range front {
		point := costPoint(c)
		if i == 0 || c.ResampleFactor != front[i-1].ResampleFactor {
			point.Label = fmt.Sprintf("%d×", c.ResampleFactor)
		}
		line.Points = append(line.Points, point)
	}
	for _, c := range v.configs {
		if !slices.Contains(front, c) {
			point := costPoint(c)
			if c.mostlyRetaken() {
				point.Label = retakenLabel
			}
			others.Points = append(others.Points, point)
		}
	}
	return line, others
}

func (g *gallery) addSpeedUp(d *design) {
	const caption = "How many times as long a baseline takes to reach the error of each learned scheme that no faster one matches. " +
		"The baseline's time is interpolated along its line in the figure above; its point is missing where it never gets there."
	compared := filter(d.comparable(), func(p group) bool { return d.compareSpeed(p).verdict() != "" })
	g.addGrid("Speed-up at equal error", caption, compared, func(p group) figure.Panel {
		panel := figure.Panel{Name: p.title, Title: p.title, X: maeScore.axis, Y: figure.Axis{Label: "speed-up", Log: true, Plain: true}}
		r := d.compareSpeed(p)
		learned := frontier(slices.Concat(slice.Map(r.learned, func(v group) []*Configuration { return v.configs })...))
		par := figure.Series{Kind: figure.Guide, Style: guideStyle}
		for _, baseline := range r.baselines {
			s := figure.Series{Label: baseline.title, Style: styleOf(baseline.title)}
			for _, c := range learned {
				if ratio := speedUp(c, baseline); numeric.Finite(ratio) {
					s.Points = append(s.Points, figure.Point{X: c.Best.Test.MAE, Y: ratio})
					par.Points = append(par.Points, figure.Point{X: c.Best.Test.MAE, Y: 1})
				}
			}
			if s.Points != nil {
				panel.Series = append(panel.Series, s)
			}
		}
		panel.Series = append(panel.Series, par)
		return panel
	})
}
