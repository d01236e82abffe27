package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
)

// A finding says in sentences how the learned schemes fare on one problem, and has a duel for each grid.
type finding struct {
	Problem   string
	Sentences []string
	Scoring   string   // what the errors are
	Notes     []string // on what is not compared, and why
	Duels     []duel
}

func (d *design) findings() []finding {
	methods := d.methods(factorKey)
	var findings []finding
	for _, p := range d.problems() {
		parts := byTimes(p)
		for i, part := range parts {
			f := d.finding(part, methods)
			if len(parts) > 1 {
				f.Notes = append(f.Notes, d.timesNote(parts, i))
				if len(d.variants(part.configs)) == 1 {
					f.Sentences = []string{"Only " + part.configs[0].Variant + " was scored at these times."}
				}
			}
			findings = append(findings, f)
		}
	}
	return findings
}

// finding takes finished configurations whose errors compare.
func (d *design) finding(p group, methods []method) finding {
	f := finding{Problem: p.title, Scoring: scoring(p.configs)}
	if retaken := filter(p.configs, (*Configuration).mostlyRetaken); retaken != nil {
		f.Notes = append(f.Notes, d.retakenNote(retaken, p.configs))
	}
	own := filter(p.configs, func(c *Configuration) bool { return !c.mostlyRetaken() })
	f.Duels = d.duels(own, methods)
	learned := filter(own, (*Configuration).learned)
	switch {
	case own == nil:
		f.Sentences = []string{"No model stands on its own."}
	case !slices.ContainsFunc(own, (*Configuration).hasError):
		f.Sentences = []string{"Every scheme diverged."}
	case len(d.variants(p.configs)) == 1:
		f.Sentences = []string{"Only " + own[0].Variant + " ran, so there is no other scheme to compare it with."}
	case learned == nil:
		f.Sentences = []string{d.winners(own), "There is no learned scheme to compare."}
	case len(learned) == len(own):
		f.Sentences = []string{d.winners(own), "There is no classical scheme to compare with."}
	default:
		f.Sentences = slices.Concat(onTheSameGrid(f.Duels, filter(own, (*Configuration).classical)), []string{howMuchCoarser(f.Duels)}, d.howMuchFaster(own, f.Duels))
	}
	f.Sentences = filter(f.Sentences, func(s string) bool { return s != "" })
	return f
}

func scoring(configs []*Configuration) string {
	c := configs[0]
	s := c.Best.Test
	if s == nil {
		return "The error is the mean square error on the validation snapshots, as a fraction of linear interpolation's."
	}
	rollouts := "the test rollouts, which run"
	if len(s.Rollouts) == 1 {
		rollouts = "the one test rollout, which runs"
	} else if !slices.ContainsFunc(configs, func(c *Configuration) bool { return len(c.Best.Test.Rollouts) != len(s.Rollouts) }) {
		rollouts = fmt.Sprintf("%d test rollouts, which run", len(s.Rollouts))
	}
	text := fmt.Sprintf("The error is the mean absolute error (MAE) of %s to t = %s. It is taken up to the horizon, t = %s.",
		rollouts, brief(duration(s)), brief(min(c.Evaluation.Horizon, duration(s))))
	if len(c.fields()) > 1 {
		text += " " + fieldsCaveat
	}
	return text
}

// winners names the best variant on the grids where it had a rival.
func (d *design) winners(configs []*Configuration) string {
	var bests []*Configuration
	for _, grid := range d.split(configs, factorKey) {
		if best := bestOf(grid.configs); len(d.variants(grid.configs)) > 1 && best.hasError() {
			bests = append(bests, best)
		}
	}
	if bests == nil {
		return ""
	}
	clauses := slice.Map(slice.GroupBy(bests, func(c *Configuration) string { return c.Variant }), func(own []*Configuration) string {
		return own[0].Variant + " at " + factorsOf(own)
	})
	return "The best scheme is " + strings.Join(clauses, ", and ") + "."
}

func learnedOf(duels []duel) []*Configuration {
	return slice.Map(duels, func(u duel) *Configuration { return u.Learned.Configuration })
}

// rivalName names those that were picked from all classical schemes, and says how if there was a choice.
func rivalName(picked, all []*Configuration, superlative string) string {
	if name := nameOf(picked, superlative); name != nameOf(all, superlative) {
		return name + ", " + superlative
	}
	return nameOf(all, superlative)
}

func learnedName(duels []duel) string { return nameOf(learnedOf(duels), "the best learned scheme") }

func onTheSameGrid(duels []duel, classical []*Configuration) (sentences []string) {
	duels = filter(duels, duel.joined)
	if duels == nil {
		return []string{"No grid has both a learned and a classical scheme."}
	}
	if compared := filter(duels, func(u duel) bool { return usable(u.smaller) }); compared != nil {
		rival := rivalName(slice.Map(compared, func(u duel) *Configuration { return u.Classical.Configuration }), classical, "the most accurate classical scheme")
		sentences = append(sentences, fmt.Sprintf("At %s, the error of %s is %s that of %s on the same grid.",
			factorsOf(learnedOf(compared)), learnedName(compared), inError.than(slice.Map(compared, func(u duel) float64 { return u.smaller })...), rival))
	}
	if lost := filter(duels, func(u duel) bool { return !u.Classical.hasError() }); lost != nil {
		sentences = append(sentences, fmt.Sprintf("At %s, %s diverged.", factorsOf(learnedOf(lost)), nameOf(classical, "every classical scheme")))
	}
	if lost := filter(duels, func(u duel) bool { return !u.Learned.hasError() }); lost != nil {
		sentences = append(sentences, fmt.Sprintf("At %s, %s diverged.", factorsOf(learnedOf(lost)), learnedName(lost)))
	}
	return sentences
}

func howMuchCoarser(duels []duel) string {
	each := ""
	if duels[0].Entrants()[0].onPlane() {
		each = ", along each axis"
	}
	const sentence = "For the same error, the grid of %s (at %s) is %s a classical scheme needs%s."
	if measured := filter(duels, func(u duel) bool { return u.coarser.closed() }); measured != nil {
		var ratios []float64
		for _, u := range measured {
			ratios = append(ratios, u.coarser.least, u.coarser.most)
		}
		return fmt.Sprintf(sentence, learnedName(measured), factorsOf(learnedOf(measured)), inGrid.than(ratios...), each)
	}
	if bounded := filter(duels, func(u duel) bool { return u.coarser.least > 1 }); bounded != nil {
		u := slices.MaxFunc(bounded, func(a, b duel) int { return cmp.Compare(a.coarser.least, b.coarser.least) })
		return fmt.Sprintf("No classical scheme reaches the error of %s at %d×, even on a grid that is %s%s.",
			u.Learned.Variant, u.Learned.ResampleFactor, inGrid.of(1/u.coarser.least), each)
	}
	if slices.ContainsFunc(duels, func(u duel) bool { return u.smaller > 1 && u.coarser.least > 0 && u.Learned.ResampleFactor > 1 }) {
		return "To see how much finer a grid the classical schemes need for that error, add smaller resample factors to the study."
	}
	return ""
}

// howMuchFaster falls back on the same grid for a best scheme that no classical one is accurate enough to race.
func (d *design) howMuchFaster(configs []*Configuration, duels []duel) (sentences []string) {
	if configs[0].Best.Test == nil {
		return nil
	}
	race := d.compareSpeed(group{configs: configs})
	var unraced []duel
	var ratios []float64
	var rivals []*Configuration
	for _, u := range filter(duels, duel.joined) {
		c := u.Learned.Configuration
		front := frontier(filter(configs, func(r *Configuration) bool { return r.classical() && r.ResampleFactor == c.ResampleFactor }))
		raced := slices.ContainsFunc(race.learned, func(v group) bool { return v.title == c.Variant && race.speedUps(v) != nil })
		if front != nil && races(c) && !raced {
			unraced, rivals = append(unraced, u), append(rivals, front[0])
			ratios = append(ratios, front[0].Best.secondsPerRollout()/c.Best.secondsPerRollout())
		}
	}
	if unraced != nil {
		sentences = append(sentences, fmt.Sprintf("On the same grid, %s runs %s %s.", learnedName(unraced), inTime.than(ratios...),
			rivalName(rivals, filter(configs, (*Configuration).classical), "the fastest classical scheme that stays stable")))
	}
	return append(sentences, race.verdict())
}

// retakenLabel marks, in figures and the table, a model that is mostly retaken.
const retakenLabel = "retaken"

func (c *Configuration) mostlyRetaken() bool { return c.finished() && c.Best.MostlyRetaken() }

// retakenNote says why these of a problem's configurations win nothing.
func (d *design) retakenNote(retaken, all []*Configuration) string {
	const most = 6
	var names []string
	for _, c := range retaken[:min(len(retaken), most)] {
		onGrid := filter(all, func(other *Configuration) bool { return other.ResampleFactor == c.ResampleFactor })
		names = append(names, fmt.Sprintf("%s at %d× (%.3g%%)", d.describe(c, onGrid), c.ResampleFactor, 100*c.Best.Validation.Retaken))
	}
	if len(retaken) > most {
		names = append(names, fmt.Sprintf("and %d more", len(retaken)-most))
	}
	return "The guard retook over a quarter of the validation steps of " + strings.Join(names, "; ") +
		". Such a model's figures owe much to muscl, so it counts neither as the best nor toward a speed-up."
}

// describe names c's variant, with the settings that tell it from its rivals of that variant.
func (d *design) describe(c *Configuration, rivals []*Configuration) string {
	parts := []string{c.Variant}
	for _, key := range d.axes(filter(rivals, func(r *Configuration) bool { return r.Variant == c.Variant })) {
		parts = append(parts, setting(key, d.values[c][key]))
	}
	return joinTitles(parts...)
}

// errorFigure is the figure that a finding compares: the MAE, or an interpolation's loss.
func (r *Result) errorFigure() float64 {
	if r.Test == nil {
		return r.ValidationLoss
	}
	return r.Test.MAE
}

func (c *Configuration) hasError() bool { return c.finished() && numeric.Finite(c.Best.errorFigure()) }
