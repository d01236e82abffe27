package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
)

// finding is the best method on each grid of one problem, against the baselines.
type finding struct {
	Problem, Headline string
	Speed             string
	Notes             []string // on what is not compared, and why
	Baselines         []string
	Winners           []winner
}

type winner struct {
	*Configuration
	Method  string
	Against []comparison // by baseline
}

// comparison holds a winner against one baseline.
type comparison struct {
	Coarser, Error string
	atLeast        float64 // times coarser; 0 if there is no lower bound
	ratio          float64 // of the errors on the winner's grid; infinite if the baseline has none there
}

// sample is a baseline's error at one resample factor.
type sample struct{ factor, mae float64 }

func (d *design) findings() []finding {
	methods := d.methods(factorKey)
	var findings []finding
	for _, p := range d.problems() {
		parts := byTimes(p)
		for i, part := range parts {
			f := d.finding(part, methods)
			if len(parts) > 1 {
				f.Notes = append(f.Notes, d.timesNote(parts, i))
				if len(f.Winners) == len(part.configs) && len(d.variants(part.configs)) == 1 { // it won against nothing
					f.Headline = "Only " + part.configs[0].Variant + " was scored at these times."
				}
			}
			findings = append(findings, f)
		}
	}
	return findings
}

// finding takes finished configurations whose errors compare.
func (d *design) finding(p group, methods []method) finding {
	f := finding{Problem: p.title}
	if retaken := filter(p.configs, (*Configuration).mostlyRetaken); retaken != nil {
		f.Notes = append(f.Notes, d.retakenNote(retaken, p.configs))
	}
	grids := d.split(filter(p.configs, func(c *Configuration) bool { return !c.mostlyRetaken() }), factorKey)
	if grids == nil {
		f.Headline = "No model stands on its own."
		return f
	}
	sharp := sharpGrids(p.configs)
	baselines := filter(methods, func(m method) bool { return !m.variant.Learned && m.best(p.configs) != nil })
	for _, grid := range grids {
		best := bestOf(grid.configs)
		w := winner{Configuration: best, Method: d.describe(best, onGridOf(best, p.configs))}
		for _, m := range baselines {
			w.Against = append(w.Against, compare(best, m, grids, sharp))
		}
		f.Winners = append(f.Winners, w)
	}
	for _, m := range baselines {
		f.Baselines = append(f.Baselines, m.label)
	}
	if f.Headline = f.headline(); f.Winners[0].Best.Test != nil {
		f.Speed = d.compareSpeed(p).verdict()
	}
	return f
}

func onGridOf(c *Configuration, configs []*Configuration) []*Configuration {
	return filter(configs, func(other *Configuration) bool { return other.ResampleFactor == c.ResampleFactor })
}

// retakenLabel marks, in figures and the table, a model that is mostly retaken.
const retakenLabel = "retaken"

func (c *Configuration) mostlyRetaken() bool { return c.finished() && c.Best.MostlyRetaken() }

// retakenNote says why these of a problem's configurations win nothing.
func (d *design) retakenNote(retaken, all []*Configuration) string {
	const most = 6
	var names []string
	for _, c := range retaken[:min(len(retaken), most)] {
		names = append(names, fmt.Sprintf("%s at %d× (%.3g%%)", d.describe(c, onGridOf(c, all)), c.ResampleFactor, 100*c.Best.Validation.Retaken))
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

// sharpGrids tells which of a problem's configurations have errors that compare across grids. Where
// coarsening averages much of the solution away, every scheme's error falls with it, however poor the scheme.
func sharpGrids(configs []*Configuration) func(*Configuration) bool {
	const kept = 0.75 // of the mean of |v| on the finest grid
	scored := func(c *Configuration) bool { return c.finished() && c.Best.Test != nil }
	full := 0.0
	for _, c := range filter(configs, scored) {
		if size := c.Best.Test.MAEOfZero; size > full {
			full = size
		}
	}
	return func(c *Configuration) bool { return !scored(c) || c.Best.Test.MAEOfZero >= kept*full }
}

func compare(best *Configuration, baseline method, grids []group, sharp func(*Configuration) bool) comparison {
	target := best.Best.errorFigure()
	if baseline.members[best] {
		return comparison{Coarser: "is the best"}
	}
	if !(target > 0) {
		return comparison{Coarser: "–"}
	}
	result := comparison{ratio: math.Inf(1)}
	var curve []sample
	for _, grid := range grids {
		c := baseline.best(grid.configs)
		if c == nil {
			continue
		}
		mae := c.Best.errorFigure()
		if sharp(c) {
			curve = append(curve, sample{float64(c.ResampleFactor), mae})
		}
		if c.ResampleFactor == best.ResampleFactor {
			result.Error = "diverges here"
			if numeric.Finite(mae) {
				result.ratio = mae / target
				result.Error = times(result.ratio) + " the error here"
			}
		}
	}
	if !sharp(best) || curve == nil {
		result.Coarser = "–"
		return result
	}
	finest, coarsest := equalErrorFactor(curve, target)
	least, most := float64(best.ResampleFactor)/coarsest, float64(best.ResampleFactor)/finest
	switch {
	case least == most:
		result.Coarser = times(least)
	case finest == 0:
		result.Coarser = "over " + times(least)
	case least == 0:
		result.Coarser = "at most " + times(most)
	default:
		result.Coarser = times(least) + " to " + times(most)
	}
	result.atLeast = least
	return result
}

// equalErrorFactor brackets the largest factor at which a baseline's error is
// at most target. Between two measured errors it interpolates a power law, and
// the bounds are equal; it never extrapolates, so they may be 0 or infinite.
func equalErrorFactor(curve []sample, target float64) (low, high float64) {
	for i, s := range slices.Backward(curve) {
		switch {
		case !(s.mae <= target):
			continue
		case i == len(curve)-1:
			return s.factor, math.Inf(1)
		case !numeric.Finite(curve[i+1].mae) || s.mae == 0:
			return s.factor, curve[i+1].factor
		}
		next := curve[i+1]
		factor := s.factor * math.Pow(next.factor/s.factor, math.Log(target/s.mae)/math.Log(next.mae/s.mae))
		return factor, factor
	}
	return 0, curve[0].factor
}

// times gives a ratio in two digits.
func times(ratio float64) string { return fmt.Sprintf("%.6g×", numeric.Round(ratio, 2)) }

// headline says which variant wins where, and the widest lead over the closest baseline.
func (f finding) headline() string {
	var variants []string
	grids := map[string][]string{}
	lead, detail := 1.0, ""
	for _, w := range f.Winners {
		if !numeric.Finite(w.Best.errorFigure()) {
			continue
		}
		if grids[w.Variant] == nil {
			variants = append(variants, w.Variant)
		}
		grids[w.Variant] = append(grids[w.Variant], fmt.Sprintf("%d×", w.ResampleFactor))
		if len(w.Against) == 0 {
			continue
		}
		// Baselines that are all worse on the finest grid share one bound.
		closest := slices.MinFunc(w.Against, func(a, b comparison) int {
			return cmp.Or(cmp.Compare(a.atLeast, b.atLeast), cmp.Compare(a.ratio, b.ratio))
		})
		if closest.atLeast > lead {
			lead, detail = closest.atLeast, fmt.Sprintf(" At %d× the grid is %s coarser than the closest baseline (%s) needs for the same error.",
				w.ResampleFactor, closest.Coarser, f.Baselines[slices.Index(w.Against, closest)])
		}
	}
	if variants == nil {
		return "The best variant diverged on every grid."
	}
	clauses := make([]string, len(variants))
	for i, name := range variants {
		clauses[i] = name + " is best at " + strings.Join(grids[name], ", ")
	}
	return strings.Join(clauses, "; ") + "." + detail
}
