package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// A learned step is a setting of a method. But its default follows the grid, and
// it moves the times at which a rollout is scored.
const (
	stepKey    = "time_step"
	horizonKey = "evaluation.horizon"
	// lineStepKey is stepKey as a line across grids has it: see followSteps.
	lineStepKey = "time_step of a line"
)

// followSteps keeps what follows from learned steps from splitting problems and lines.
func (d *design) followSteps() {
	for _, equation := range d.split(d.configs, equationKey) {
		d.restoreHorizons(equation.configs)
	}
	for _, v := range d.split(d.configs, variantKey) {
		d.joinSteps(v.configs)
	}
}

// restoreHorizons puts a step that outlasts the horizon, and so raised it, back in its problem.
func (d *design) restoreHorizons(configs []*Configuration) {
	posed, shortest := map[float64]bool{}, math.Inf(1)
	for _, c := range configs {
		horizon := c.Evaluation.Horizon
		posed[horizon], shortest = posed[horizon] || horizon != c.TimeStep, min(shortest, cmp.Or(horizon, shortest))
	}
	for _, c := range configs {
		if c.TimeStep > 0 && !posed[c.Evaluation.Horizon] {
			d.values[c][horizonKey] = fmt.Sprint(shortest)
		}
	}
}

// joinSteps gives one name to the steps of a variant of which each grid has its own, as with `auto`.
func (d *design) joinSteps(configs []*Configuration) {
	for _, c := range configs {
		d.values[c][lineStepKey] = d.values[c][stepKey]
	}
	stepping := filter(configs, func(c *Configuration) bool { return c.TimeStep > 0 })
	grids := d.split(stepping, append([]string{equationKey}, filter(d.keys, onGrid)...)...)
	gridsWith := map[float64]int{}
	for _, grid := range grids {
		for _, same := range d.split(grid.configs, stepKey) {
			gridsWith[same.configs[0].TimeStep]++
		}
	}
	for _, grid := range grids {
		own := filter(grid.configs, func(c *Configuration) bool { return gridsWith[c.TimeStep] < len(grids) })
		if len(d.split(own, stepKey)) == 1 {
			for _, c := range own {
				d.values[c][lineStepKey] = "by grid"
			}
		}
	}
}

// times are those at which it is scored.
func (c *Configuration) times() [2]float64 {
	return [2]float64{c.Evaluation.Interval, c.Evaluation.Horizon}
}

// byTimes splits a problem's finished configurations by the times at which they
// were scored, most often first. Errors compare only within a part.
func byTimes(p group) []group {
	members := map[[2]float64][]*Configuration{}
	for _, c := range filter(p.configs, (*Configuration).finished) {
		members[c.times()] = append(members[c.times()], c)
	}
	var parts []group
	for _, times := range slices.SortedFunc(maps.Keys(members), func(a, b [2]float64) int { return slices.Compare(a[:], b[:]) }) {
		part := group{p.title, members[times]}
		if len(members) > 1 {
			part.title = joinTitles(p.title, "scored every "+brief(times[0]))
		}
		parts = append(parts, part)
	}
	return parts
}

// comparable are the problems, split by the times at which they were scored.
func (d *design) comparable() (parts []group) {
	for _, p := range d.problems() {
		parts = append(parts, byTimes(p)...)
	}
	return parts
}

// timesNote says what one of a problem's parts is not compared with.
func (d *design) timesNote(parts []group, own int) string {
	var others []string
	for i, part := range parts {
		if i != own {
			var names []string
			for _, v := range d.variants(part.configs) {
				names = append(names, v.title)
			}
			others = append(others, fmt.Sprintf("%s (scored every %s)", strings.Join(names, ", "), brief(part.configs[0].Evaluation.Interval)))
		}
	}
	return fmt.Sprintf("Not compared with %s: errors compare only at the same times, and a learned step may raise the default interval. "+
		"To compare them all, set one evaluation.interval for the study, a multiple of every time_step.", strings.Join(others, " or "))
}

// timesCaveat is for the caption of a figure that shows whole problems.
func (d *design) timesCaveat() string {
	if len(d.comparable()) == len(d.problems()) {
		return ""
	}
	return " Not all were scored at the same times, so not all compare: see the findings."
}
