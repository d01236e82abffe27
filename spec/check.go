package spec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// checker judges the combinations of a spec, in the order of its walk.
type checker struct {
	*spec
	accepted      []bool
	refusals      []refusal
	variantErrors map[modelShape]error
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

func newChecker(s *spec) *checker {
	return &checker{spec: s, variantErrors: map[modelShape]error{}, unused: map[*key]*value{}, taken: map[*key]bool{}}
}

func (c *checker) accepts(d *draft) bool {
	ok := c.checkEquation(d)
	if ok {
		c.noteUnusedSettings(d)
	}
	for _, check := range []func(*draft) *conflict{checkFactor, checkLoss, c.checkVariant, checkSplit, checkFile, checkHorizon, checkInterval, checkTimeStep, checkCorrection, checkMemory} {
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
	for _, path := range paths {
		for _, k := range s.keys {
			if v := p[k.index]; v != nil && isWithin(k.path, path) {
				return v.at
			}
		}
	}
	return s.start
}

func (c *checker) checkEquation(d *draft) bool {
	if d.facts.err == nil {
		return true
	}
	// Each fault is patched over, to find the next.
	patched := d.Equation
	patched.Length, patched.Points = cmp.Or(patched.Length, 1), cmp.Or(patched.Points, 1024)
	patched.Flux = cmp.Or(patched.Flux, "v")
	c.checkComplete(d)
	for err := factsOf(patched).err; err != nil; err = factsOf(patched).err {
		var fault *equation.Error
		if !errors.As(err, &fault) {
			c.mistakes.add(c.where(d.point, "equation"), "equation: %v", err)
			break
		}
		path := join("equation", fault.Key)
		if !c.unknown.touches(path, "equation.points", parametersPath) {
			c.mistakes.add(c.withinExpression(d, path, err), "%s: %v", path, fault.Err)
		}
		switch section(fault.Key) {
		case "flux":
			patched.Flux = "v"
		case "initial":
			patched.Initial = equation.Signal{}
		case "forcing":
			patched.Forcing = equation.Signal{}
		default:
			return false
		}
	}
	return false
}

func (c *checker) checkComplete(d *draft) {
	var missing []string
	for _, name := range []string{"flux", "length", "points"} {
		if path := join("equation", name); isZero(keyAt[path].get(&d.Config)) && !c.unknown.touches(path) {
			missing = append(missing, name)
		}
	}
	at := c.where(d.point, "equation")
	named := slices.Contains(equation.Names(), strings.ToLower(d.Equation.Name))
	switch {
	case len(missing) == 0:
	case !slices.ContainsFunc(c.keys, func(k *key) bool { return k.inEquation() && d.point[k.index] != nil }):
		c.mistakes.add(at, "the spec needs an equation: one of %s, or a mapping with flux, length and points", strings.Join(equation.Names(), ", "))
	case named && d.Equation.Flux == "":
		c.mistakes.add(at, "a name is only a label: write \"base: %s\" to start from the built-in equation", strings.ToLower(d.Equation.Name))
	default:
		c.mistakes.add(at, "the equation lacks %s: your own needs flux, length and points, unless it has a base", strings.Join(missing, " and "))
	}
}

// withinExpression returns the place of a fault in the equation, down to the
// character if it lies in an expression.
func (c *checker) withinExpression(d *draft, path string, err error) position {
	var syntax *expression.Error
	if k := keyAt[path]; k != nil && d.point[k.index] != nil && errors.As(err, &syntax) {
		v := d.point[k.index]
		at := v.at
		if text := v.parsed.(string); v.start > 0 {
			at.column = v.start + utf8.RuneCountInString(text[:min(syntax.Offset, len(text))])
		}
		return at
	}
	return c.where(d.point, path, "equation.points", "equation")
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
	if above > factor && above < points {
		try += fmt.Sprint(" or ", above)
	}
	return &conflict{
		paths: []string{"resample_factor", "equation.points"}, toValue: true,
		message: fmt.Sprintf("resample_factor %d does not divide the %d points of %s (try %s)", factor, points, brief(d.Equation.Name), try),
	}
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
	if e == nil || checkFactor(d) != nil || checkMemory(d) != nil {
		return nil // there is no model to build
	}
	shape := modelShape{d.facts.id, d.Variant, d.Discretization, d.Godunov, d.ResampleFactor, d.Stencil, learnsStep(d)}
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
	if !d.Evaluation.FluxCorrection || d.facts.equation == nil || !d.facts.normCanGrow() {
		return nil
	}
	return &conflict{
		paths:   []string{"evaluation.flux_correction", "equation.name"},
		message: fmt.Sprintf("evaluation.flux_correction stops the L2 norm from growing, but that of %s does grow", brief(d.Equation.Name)),
	}
}
