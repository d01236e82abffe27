package spec

import (
	"cmp"
	"fmt"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
)

// checker judges the combinations of a spec, in the order of its walk.
type checker struct {
	*spec
	accepted      []bool
	refusals      []refusal
	variantErrors map[modelShape]error
	misfits       map[[3]any]error // of a Start
	// Keys that do nothing in one configuration may be there for another.
	unused map[*key]*value
	taken  map[*key]bool
	// parameters are those that expressions do name.
	parameters []string
}

// modelShape is all that a variant's own check depends on.
type modelShape struct {
	equation, variant string
	discretization    stencil.Discretization
	godunov           equation.GodunovRule
	factor            int
	stencil           Stencil
	learnsStep        bool
}

func (d *draft) modelShape() modelShape {
	return modelShape{d.facts.id, d.Variant, d.Discretization, d.Godunov, d.ResampleFactor, d.Stencil, learnsStep(d)}
}

func newChecker(s *spec) *checker {
	return &checker{spec: s, variantErrors: map[modelShape]error{}, misfits: map[[3]any]error{}, unused: map[*key]*value{}, taken: map[*key]bool{}}
}

func (c *checker) accepts(d *draft) bool {
	ok := c.checkEquation(d)
	if ok {
		c.noteUnusedSettings(d)
	}
	for _, check := range []func(*draft) *conflict{
		checkFactor, checkPlain, checkPeriodic, checkLoss, c.checkVariant, checkSplit, checkFile,
		checkHorizon, checkInterval, checkTimeStep, checkCorrection, checkMemory, c.checkStart,
	} {
		if o := check(d); o != nil {
			c.refuse(d.point, o)
			ok = false
		}
	}
	c.accepted = append(c.accepted, ok)
	return ok
}

// where returns the place of the first of these settings that the spec gives,
// or of one under it.
func (s *spec) where(p point, paths ...string) position {
	if k := s.firstGiven(p, paths...); k != nil {
		return p[k.index].at
	}
	return s.start
}

func (s *spec) firstGiven(p point, paths ...string) *key {
	for _, path := range paths {
		if k := s.named[path]; k != nil && p[k.index] != nil {
			return k
		}
		for _, k := range s.keys {
			if p[k.index] != nil && isWithin(k.path, path) {
				return k
			}
		}
	}
	return nil
}

// conflict is why a combination cannot run.
type conflict struct {
	paths   []string // the settings that clash, the one to point at first
	message string
	// A conflict over a value alone comes with no exclude line, unless the
	// value is good elsewhere in the study.
	toValue bool
}

func checkFactor(d *draft) *conflict {
	points, factor := d.Equation.Points, d.ResampleFactor
	for rest := d.Equation.PointsY; rest != 0; { // their greatest common divisor
		points, rest = rest, points%rest
	}
	if points == 0 || points%factor == 0 {
		return nil
	}
	below, above := 1, points
	for n := 1; n*n <= points; n++ {
		for _, divisor := range []int{n, points / n} {
			if points%divisor == 0 && divisor < factor {
				below = max(below, divisor)
			} else if points%divisor == 0 {
				above = min(above, divisor)
			}
		}
	}
	try := fmt.Sprint(below)
	if above > factor && above < min(d.Equation.Points, cmp.Or(d.Equation.PointsY, points)) {
		try += fmt.Sprint(" or ", above)
	}
	return &conflict{
		paths: []string{"resample_factor", "equation.points"}, toValue: true,
		message: fmt.Sprintf("resample_factor %d does not divide the %s points of %s (try %s)", factor, PointsText(d.Equation), brief(d.Equation.Name), try),
	}
}

// PointsText gives the size of the fine grid, as 512 or as 128×64.
func PointsText(e equation.Definition) string {
	if e.Dimensions() > 1 {
		return fmt.Sprintf("%d×%d", e.Points, e.PointsY)
	}
	return fmt.Sprint(e.Points)
}

func checkLoss(d *draft) *conflict {
	if !isLearned(d) {
		return nil
	}
	if err := d.Loss.Check(d.variant, learnsStep(d)); err != nil {
		return &conflict{paths: []string{"loss.name", "variant", "time_step"}, message: err.Error()}
	}
	return nil
}

func (c *checker) checkVariant(d *draft) *conflict {
	e := d.facts.equation
	if e == nil || cmp.Or(checkFactor(d), checkPlain(d), checkPeriodic(d), checkMemory(d)) != nil {
		return nil // there is no model to build
	}
	shape := d.modelShape()
	err, known := c.variantErrors[shape]
	if !known {
		err = d.variant.Check(e, d.Settings(e))
		c.variantErrors[shape] = err
	}
	switch {
	case err == nil:
		return nil
	case d.variant.Godunov && d.Discretization == stencil.FiniteDifference:
		return &conflict{paths: []string{"variant", "discretization"}, message: fmt.Sprintf("%s has no meaning with finite differences: %v", d.Variant, err)}
	case !d.variant.UsesStencil() || !rollsOut(d) && d.ResampleFactor == 1:
		return &conflict{paths: []string{"variant"}, message: fmt.Sprintf("%s has no meaning here: %v", d.Variant, err)}
	}
	what := fmt.Sprintf("stencil.size %d", d.Stencil.Size)
	if d.variant.Constrained() && (d.Stencil.Size%2 == 0 || d.Discretization == stencil.FiniteDifference && rollsOut(d)) {
		return &conflict{
			paths:   []string{"stencil.size", "stencil.accuracy_order"},
			message: fmt.Sprintf("%s with accuracy_order %d has no meaning for %s: %v", what, d.Stencil.AccuracyOrder, brief(d.Equation.Name), err),
		}
	}
	return &conflict{paths: []string{"stencil.size"}, message: fmt.Sprintf("%s has no meaning here: %v", what, err)}
}

func checkSplit(d *draft) *conflict {
	if d.Data.Realizations != 1 || hasFile(d) {
		return nil
	}
	return &conflict{
		paths: []string{"data.realizations"}, toValue: true,
		message: "data.realizations must be at least 2: one to train on and one to validate",
	}
}

func checkFile(d *draft) *conflict {
	switch {
	case !hasFile(d):
		return nil
	case d.Equation.Forcing.Random != nil:
		return &conflict{
			paths: []string{"data.file", "equation.forcing"}, toValue: true,
			message: fmt.Sprintf("%s has a random forcing, which cannot be known from a data file: "+
				"set equation.forcing to none, or to the expression in x and t that drove the data", brief(d.Equation.Name)),
		}
	case d.facts.equation != nil && d.facts.equation.RandomDrives() != nil:
		name := d.facts.equation.RandomDrives()[0]
		return &conflict{
			paths: []string{"data.file"}, toValue: true,
			message: fmt.Sprintf("%s is random and acts after the start, so it cannot be known from a data file: "+
				"make it a parameter or a let, with the value that gave the data", name),
		}
	case d.Evaluation.DomainScale > 1:
		return &conflict{
			paths: []string{"evaluation.domain_scale", "data.file"}, toValue: true,
			message: "evaluation.domain_scale must be 1 with a data file, which holds solutions on one domain",
		}
	}
	return nil
}

func checkHorizon(d *draft) *conflict {
	if e := d.Evaluation; e.Horizon > e.Duration {
		return &conflict{
			paths: []string{"evaluation.horizon", "evaluation.duration"}, toValue: true,
			message: fmt.Sprintf("evaluation.horizon %g is past the end of a rollout, at evaluation.duration %g", e.Horizon, e.Duration),
		}
	}
	return nil
}

func checkInterval(d *draft) *conflict {
	path := keyInterval.path
	if hasFile(d) {
		path = "data.interval"
	}
	if e := d.Evaluation; e.Interval > e.Horizon {
		return &conflict{
			paths: []string{"evaluation.horizon", path, "evaluation.duration"}, toValue: true,
			message: fmt.Sprintf("the horizon %g ends before the first scored state, at %s %g", e.Horizon, path, e.Interval),
		}
	}
	return nil
}

func checkCorrection(d *draft) *conflict {
	if !d.Evaluation.FluxCorrection || d.facts.equation == nil || d.facts.equation.System() != nil || !d.facts.normCanGrow() {
		return nil
	}
	return &conflict{
		paths:   []string{"evaluation.flux_correction", "equation.name"},
		message: fmt.Sprintf("evaluation.flux_correction stops the L2 norm from growing, but that of %s does grow", brief(d.Equation.Name)),
	}
}
