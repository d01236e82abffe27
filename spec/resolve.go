package spec

import (
	"cmp"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// draft is a Config while the rows of the key table fill it in.
type draft struct {
	Config
	point   point
	keys    []*key
	base    string // the built-in equation that it starts from, if any
	facts   *facts
	variant variant.Variant
	// keepsUnits is for a stored configuration, whose model has learned in them.
	keepsUnits bool
}

// resolve fills in the defaults of a point, and drops the settings that it
// does not use. It goes on whatever is wrong with the point; check.go judges it.
func resolve(p point, all []*key) *draft {
	d := &draft{point: p, keys: all}
	d.Data.File, _ = p.given(keyFile).(string) // rows above its own depend on it
	for _, k := range keys {
		if k.used != nil && !k.used(d) {
			k.set(&d.Config, nil)
			continue
		}
		if k.names != nil {
			d.setNamed(k)
		} else if given := p.given(k); given != nil && (p[k.index] != nil || k.derive == nil) && (given != automatic || k.zeroName != adaptiveStep) {
			k.set(&d.Config, given)
		} else if k.derive != nil {
			k.set(&d.Config, k.derive(d))
		}
		if k.then != nil {
			k.then(d)
		}
	}
	d.chooseParts()
	return d
}

// namedKeys returns those with names that the point gives.
func (d *draft) namedKeys() []*key {
	return slices.DeleteFunc(slices.Clone(d.keys[tableSize:]), func(k *key) bool { return d.point[k.index] == nil })
}

func (d *draft) setNamed(row *key) {
	for _, k := range d.keys[tableSize:] {
		if v := d.point[k.index]; v != nil && k.row == row {
			k.set(&d.Config, v.parsed)
		}
	}
}

func isLearned(d *draft) bool       { return d.variant.Learned }
func hasNetwork(d *draft) bool      { return d.variant.Network }
func hasHiddenLayers(d *draft) bool { return d.Network.Layers > 1 }
func isIntegrated(d *draft) bool    { return d.Loss.Name == loss.Integrated }
func rollsOut(d *draft) bool        { return !d.variant.Interpolates() }
func hasFile(d *draft) bool         { return d.Data.File != "" }
func withoutFile(d *draft) bool     { return !hasFile(d) }

// isOwn holds for an equation that no default was made for.
func isOwn(d *draft) bool {
	_, isPapers := paperSettings[d.base]
	return !isPapers && !d.Equation.Units.IsZero()
}

// hasUntunedNetwork holds too for a paper's equation that has gained a source, a coefficient or an end.
func hasUntunedNetwork(d *draft) bool {
	return hasNetwork(d) && (isOwn(d) || d.facts.equation != nil && d.facts.equation.System() != nil)
}

// learnsOneStep holds unless the model has a whole family of equations to learn.
func learnsOneStep(d *draft) bool {
	return learnsStep(d) && (d.facts.equation == nil || d.facts.equation.RandomDrives() == nil)
}

func trainsOnRollouts(d *draft) bool { return d.Training.Rollouts.Steps > 0 }

// takesSnapshots holds for cubic too, which is scored on the validation snapshots.
func takesSnapshots(d *draft) bool { return isLearned(d) || !rollsOut(d) }

func isPlane(d *draft) bool { return d.Equation.Dimensions() > 1 }

// onPlane makes a default that differs in two dimensions.
func onPlane(value any, onLine func(*draft) any) func(*draft) any {
	return func(d *draft) any { return when(isPlane, value, onLine(d))(d) }
}

func dataCount(atIntervals, spread, plane int) func(*draft) any {
	return func(d *draft) any {
		switch {
		case hasFile(d):
			return 0
		case isPlane(d):
			return plane
		case d.Data.Duration > 0:
			return spread
		}
		return atIntervals
	}
}

func (d *draft) defaultSnapshots() any {
	if !d.Equation.Random() {
		return dataCount(10, 400, 200)(d)
	}
	return dataCount(10, 40, 20)(d)
}

// defaultDataDuration covers the rollouts, in which a solution may decay or coarsen.
func (d *draft) defaultDataDuration() any {
	if !isOwn(d) || !rollsOut(d) || d.point[keyAt["data.interval"].index] != nil {
		return nil
	}
	return d.duration()
}

const unnamedEquation = "custom"

func (d *draft) startEquation() {
	if d.base, _ = d.point.given(keyBase).(string); d.base != "" {
		d.Equation, _ = equation.Builtin(d.base)
	} else {
		d.Equation = equation.Definition{Name: unnamedEquation}
		if !slices.ContainsFunc(d.namedKeys(), func(k *key) bool { return isWithin(k.path, fieldsPath) }) {
			d.Equation.Initial.Random = equation.RandomInitial()
		}
	}
}

func (d *draft) finishEquation() {
	e := &d.Equation
	if slices.ContainsFunc(d.keys, func(k *key) bool { return d.point[k.index] != nil && k != keyBase && k.inEquation() }) {
		dropUnused(e)
	}
	if e.Solver != "" && d.point[keyAt["equation.solver"].index] == nil && d.outgrowsSolver() {
		e.Solver = ""
	}
	if d.facts = factsOf(*e); d.facts.equation != nil {
		e.Solver = d.facts.equation.Solver
		if !d.keepsUnits {
			d.chooseUnits()
		}
	}
}

// outgrowsSolver holds where a plain base is no longer plain, or a stored solver can no longer serve.
func (d *draft) outgrowsSolver() bool {
	if d.Equation.Solver == equation.Spectral && d.Equation.Bounded() {
		return true
	}
	e := factsOf(d.Equation).equation
	return !d.keepsUnits && e != nil && e.System() != nil
}

func (d *draft) hasMirror() bool {
	if d.facts == nil {
		d.facts = factsOf(d.Equation)
	}
	return d.facts.hasMirror()
}

func (d *draft) lookUpVariant() { d.variant, _ = variant.Lookup(d.Variant) }

func (d *draft) subsampleToInterpolate() {
	if d.variant.Interpolates() {
		d.Discretization = stencil.FiniteDifference
	}
}

func (d *draft) centreStencil() {
	if d.Discretization == stencil.FiniteDifference && rollsOut(d) {
		d.Stencil.Size |= 1
	}
}

func (d *draft) defaultLoss() any {
	switch {
	case d.variant.Interpolates():
		return loss.Interpolation
	case learnsStep(d):
		return loss.Step
	case !d.variant.Network:
		return cmp.Or(paperSettings[d.base].constantsLoss, loss.TimeDerivative)
	}
	return loss.TimeDerivative
}

func (d *draft) defaultLabels() any { return exact.Of(d.Equation).Labels }

// paperSettings are those of Bar-Sinai et al. for each built-in equation.
var paperSettings = map[string]struct {
	horizon, lossStep, maxStep float64
	constantsLoss              string // of variants with no network
}{
	"burgers": {15, 1e-3, 0.01, loss.Integrated},
	"kdv":     {1, 2.5e-5, 0.01, loss.TimeDerivative},
	"ks":      {3, 2.5e-5, 0.01, loss.TimeDerivative},
}

func (d *draft) defaultLossStep() any {
	return d.step(paperSettings[d.base].lossStep, (*equation.Equation).LossStep)
}

func (d *draft) defaultMaxStep() any {
	return d.step(paperSettings[d.base].maxStep, (*equation.Equation).MaxStep)
}

func (d *draft) defaultRolloutStep() any {
	e := d.facts.equation
	if e == nil || checkFactor(d) != nil {
		return nil // the spec will be refused
	}
	return e.RolloutStep(d.Settings(e).Grid)
}

// step is the paper's for a built-in equation, unless the spec has changed the
// equation into one that needs a shorter step.
func (d *draft) step(paper float64, suited func(*equation.Equation) float64) float64 {
	switch e := d.facts.equation; {
	case e == nil:
		return paper
	case builtinFacts()[d.base] == nil:
		return suited(e)
	default:
		base := builtinFacts()[d.base]
		if d.facts.id != base.id && suited(e) < suited(base.equation) {
			return min(paper, suited(e))
		}
		return paper
	}
}
