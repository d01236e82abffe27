package spec

import (
	"fmt"
	"strings"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// checkPlain refuses what is defined for a plain equation alone.
func checkPlain(d *draft) *conflict {
	e := d.facts.equation
	if e == nil || e.System() == nil {
		return nil
	}
	var path, what string
	switch {
	case d.variant.Interpolates():
		path, what = "variant", d.Variant
	case d.Discretization == stencil.FiniteDifference:
		path, what = "discretization", string(d.Discretization)
	case d.Loss.Name == loss.SpaceDerivatives:
		path, what = "loss.name", "the loss "+d.Loss.Name
	case d.Training.Ripple > 0:
		path, what = "training.ripple", "training.ripple"
	case d.Evaluation.FluxCorrection:
		path, what = "evaluation.flux_correction", "evaluation.flux_correction"
	default:
		return nil
	}
	return &conflict{
		paths:   []string{path},
		message: fmt.Sprintf("%s needs one periodic field with a flux alone, but %s %s", what, brief(e.Name), whyGeneral(d.Equation)),
	}
}

func whyGeneral(e equation.Definition) string {
	switch {
	case e.Dimensions() > 1:
		return "has two dimensions"
	case len(e.Fields) > 0:
		return "has the fields " + brief(strings.Join(e.FieldNames(), ", "))
	case e.Bounded():
		return "has boundaries"
	case e.Source != "":
		return "has a source"
	}
	return "has more than parameters and v to v_xxx in its formulas"
}

// checkPeriodic refuses Fourier series on a domain with ends.
func checkPeriodic(d *draft) *conflict {
	if !d.Equation.Bounded() {
		return nil
	}
	labeller, _ := variant.Lookup(d.Data.Labels)
	var path string
	switch {
	case d.Equation.Solver == equation.Spectral:
		path = "equation.solver"
	case d.variant.Stepper == variant.Exponential:
		path = "variant"
	case labeller.Stepper == variant.Exponential:
		path = "data.labels"
	default:
		return nil
	}
	return &conflict{
		paths:   []string{path},
		message: fmt.Sprintf("%s cannot be spectral, which needs a periodic domain: %s has boundaries", path, brief(d.Equation.Name)),
	}
}
