// Package variant lists the ways of discretizing an equation that a spec can name.
//
// A learned variant is a row of the table below, from which Model builds the one
// form that engines run; no engine knows a variant's name. The package may
// change between releases.
package variant

import (
	"errors"
	"fmt"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
)

// A Variant is a baseline, or a kind of learned model.
type Variant struct {
	Name, Summary string
	// Learned variants train a network, or one vector of constants if Network is false.
	Learned, Network bool
	// Godunov variants reconstruct v on both sides of a face, and take the Godunov flux.
	Godunov  bool
	Predicts Target
	Through  Means
	Stepper  Stepper
	// LearnsStep says that the variant takes a learned step by default. Any learned one may.
	LearnsStep bool

	stencilSize int // if it is fixed, and then of the highest order
	scheme      func(*equation.Equation, Settings) (scheme.Rate, error)
}

// A Target is what a variant predicts at each face or point.
type Target int

// The targets.
const (
	Derivatives Target = iota // those that the flux needs
	Flux
	Rate
	Values // between one point and the next
)

// Means say how a model's outputs z become its predictions.
type Means int

// The means.
const (
	Directly            Means = iota // z are the predictions
	FreeStencils                     // z are stencil coefficients
	ConstrainedStencils              // z move a standard stencil, and keep its order of accuracy
	Differences                      // z weigh differences of neighbours, which add to the standard flux
)

// A Stepper is the way in which a variant goes through time.
type Stepper int

// The steppers.
const (
	Adaptive    Stepper = iota // Runge-Kutta on its rate, with error control
	Exponential                // ETDRK4 on the Fourier method
	Hancock                    // one flux a step, at a Courant number
	NoStepper                  // it fills in a snapshot
)

var table = []Variant{
	{Name: "polynomial-1", Summary: "the smallest standard stencils", scheme: polynomial(1)},
	{Name: "polynomial-3", Summary: "standard stencils of at least third order", scheme: polynomial(3)},
	{Name: "weno", Summary: "WENO5 with the Godunov flux", Godunov: true, scheme: weno},
	{Name: "muscl", Summary: "MUSCL-Hancock with the MC limiter and the Godunov flux", Godunov: true, Stepper: Hancock},
	{Name: "spectral", Summary: "the Fourier method with ETDRK4", Stepper: Exponential, scheme: fourier},
	{
		Name: "constant", Summary: "one learned stencil for each derivative",
		Learned: true, Through: ConstrainedStencils,
	},
	{
		Name: "godunov-constant", Summary: "constant, with the Godunov flux",
		Learned: true, Godunov: true, Through: ConstrainedStencils,
	},
	{
		Name: "time-derivative", Summary: "a network predicts v_t",
		Learned: true, Network: true, Predicts: Rate,
	},
	{
		Name: "flux", Summary: "a network predicts the flux",
		Learned: true, Network: true, Predicts: Flux,
	},
	{
		Name: "space-derivatives", Summary: "a network predicts the derivatives in the flux",
		Learned: true, Network: true,
	},
	{
		Name: "coefficients", Summary: "a network predicts stencils",
		Learned: true, Network: true, Through: FreeStencils,
	},
	{
		Name: "constrained-coefficients", Summary: "a network predicts stencils of a given accuracy (the paper's model)",
		Learned: true, Network: true, Through: ConstrainedStencils,
	},
	{
		Name: "godunov-constrained-coefficients", Summary: "constrained-coefficients, with the Godunov flux",
		Learned: true, Network: true, Godunov: true, Through: ConstrainedStencils,
	},
	{
		Name: "subgrid-flux", Summary: "a network adds to the standard flux, once in a long time step",
		Learned: true, Network: true, Predicts: Flux, Through: Differences, LearnsStep: true,
	},
	{
		Name: "interpolation", Summary: "a network predicts stencils for the values between points",
		Learned: true, Network: true, Predicts: Values, Through: ConstrainedStencils, Stepper: NoStepper,
	},
	{Name: "cubic", Summary: "cubic interpolation", Predicts: Values, Through: ConstrainedStencils, Stepper: NoStepper, stencilSize: 4},
}

// All returns every variant, in the order of a legend.
func All() []Variant { return slices.Clone(table) }

// Lookup finds a variant by its exact name.
func Lookup(name string) (Variant, bool) {
	i := slices.IndexFunc(table, func(v Variant) bool { return v.Name == name })
	if i < 0 {
		return Variant{}, false
	}
	return table[i], true
}

// UsesStencil reports whether the stencil's size is a setting of the variant.
func (v Variant) UsesStencil() bool { return v.Learned && v.Through != Directly }

// Constrained reports whether the order of accuracy is one too.
func (v Variant) Constrained() bool { return v.Learned && v.Through == ConstrainedStencils }

// StartsAsStandard reports whether a model is a standard scheme where z is 0.
func (v Variant) StartsAsStandard() bool { return v.Constrained() || v.Through == Differences }

// HasRate reports whether Scheme gives one.
func (v Variant) HasRate() bool { return v.scheme != nil }

// Interpolates reports whether the variant fills in a snapshot, and so has no rollouts.
func (v Variant) Interpolates() bool { return v.Stepper == NoStepper }

// Settings are what a spec adds to a variant's row.
type Settings struct {
	Grid                       equation.Grid
	Godunov                    equation.GodunovRule
	StencilSize, AccuracyOrder int
	Shape                      Shape
	TimeStep                   float64 // of a model; 0 for adaptive steps
	InputScale                 float64 // 0 stands for 1
	// Spreads are those of a System's training set. Without them a model has the right shape alone.
	Spreads []Spread
}

var errGodunovNeedsFaces = errors.New("the Godunov flux is taken at the faces of cells, and finite differences have none")

func (v Variant) checkGrid(g equation.Grid) error {
	if v.Godunov && g.Discretization == stencil.FiniteDifference {
		return errGodunovNeedsFaces
	}
	return nil
}

// Check says why the variant has no meaning with these settings, if it has none.
func (v Variant) Check(e *equation.Equation, s Settings) (err error) {
	switch {
	case v.Stepper == Exponential: // which suits any equation, and is slow to build
	case v.Stepper == Hancock:
		err = v.checkGrid(s.Grid)
	case v.scheme != nil:
		_, err = v.Scheme(e, s)
	default:
		_, err = v.Model(e, s)
	}
	return err
}

// Scheme returns the rate of a baseline.
func (v Variant) Scheme(e *equation.Equation, s Settings) (scheme.Rate, error) {
	if v.scheme == nil {
		return nil, fmt.Errorf("%s is not a scheme with given stencils", v.Name)
	}
	if err := v.checkGrid(s.Grid); err != nil {
		return nil, err
	}
	return v.scheme(e, s)
}

func polynomial(order int) func(*equation.Equation, Settings) (scheme.Rate, error) {
	return func(e *equation.Equation, s Settings) (scheme.Rate, error) {
		return scheme.Polynomial(e, s.Grid, order)
	}
}

func weno(e *equation.Equation, s Settings) (scheme.Rate, error) {
	return scheme.WENO(e, s.Grid, s.Godunov)
}

func fourier(e *equation.Equation, s Settings) (scheme.Rate, error) {
	return spectral.Rate(e, s.Grid)
}
