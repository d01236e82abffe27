// Package loss says what a model is trained to match. Every loss is a weighted
// mean of squared or absolute errors, scaled so that a trivial prediction scores 1;
// the engines compute it. The package may change between releases.
package loss

import (
	"errors"
	"fmt"

	"coarsegrain/registry/variant"
)

// The names of the losses.
const (
	TimeDerivative   = "time-derivative"
	Integrated       = "integrated"
	SpaceDerivatives = "space-derivatives"
	Interpolation    = "interpolation"
	Step             = "step"
	// Rollout is the loss of training.rollouts, and not one that a spec can name.
	Rollout = "rollout"
)

// A Prediction is what an engine holds against the labels.
type Prediction int

// The predictions.
const (
	Rate       Prediction = iota
	Changes               // of v, after each of some steps
	Quantities            // of the form
)

// A Stage is one of an explicit Runge-Kutta method in which each leans on the one
// before alone:
//
//	k = f(v + dt·Reach·k_before + dt·Push·F) + F,   v_next = v + dt·Σ Weight·k
type Stage struct{ Reach, Push, Weight float64 }

var kinds = map[string]struct {
	summary string
	matches Prediction
	stages  []Stage
}{
	TimeDerivative:   {"the error of v_t", Rate, nil},
	Integrated:       {"the error of v after each of several midpoint steps", Changes, []Stage{{0, 0, 0}, {0.5, 0, 1}}},
	SpaceDerivatives: {"the error of each derivative in the flux", Quantities, nil},
	Interpolation:    {"the error of the values between points", Quantities, nil},
	Step:             {"the error of v after a learned step", Changes, []Stage{{0, 0.5, 1}}},
	// Its steps are long, and a model would learn to undo the error of a method of low order.
	Rollout: {"", Changes, []Stage{{0, 0, 1.0 / 6}, {0.5, 0, 1.0 / 3}, {0.5, 0, 1.0 / 3}, {1, 0, 1.0 / 6}}},
}

// Names lists the losses.
func Names() []string {
	return []string{TimeDerivative, Integrated, SpaceDerivatives, Interpolation, Step}
}

// Summary describes a loss in a line.
func Summary(name string) string { return kinds[name].summary }

// A Loss is a name and its settings. Integrated takes Steps unforced midpoint
// steps of Dt. Rollout takes steps of fourth order, under the snapshot's forcing.
// Step takes learned steps, each under its own mean forcing.
type Loss struct {
	Name  string  `json:"name"`
	Steps int     `json:"steps,omitempty"`
	Dt    float64 `json:"dt,omitempty"`
	// Substeps, if not 0, are the steps of Dt that each of the Steps consists of.
	Substeps int `json:"-"`
	// Absolute errors count, in place of their squares.
	Absolute bool `json:"absolute,omitempty"`
}

// Matches returns what the loss holds against the labels.
func (l Loss) Matches() Prediction { return kinds[l.Name].matches }

// Stages returns the method by which a loss steps in time, or nil if it does not.
func (l Loss) Stages() []Stage { return kinds[l.Name].stages }

// Evaluations is how often the loss runs a model on each example.
func (l Loss) Evaluations() int { return max(1, l.AllSteps()*len(l.Stages())) }

// AllSteps counts the steps of Dt.
func (l Loss) AllSteps() int { return l.Steps * max(1, l.Substeps) }

// Span is the time that each of the Steps takes.
func (l Loss) Span() float64 { return l.Dt * float64(max(1, l.Substeps)) }

// Forcings is the number of forcings in the labels of a forced equation.
func (l Loss) Forcings() int { return map[string]int{Rollout: 1, Step: l.AllSteps()}[l.Name] }

// LabelAfter returns the prediction that a step of Dt ends, if it ends one.
func (l Loss) LabelAfter(step int) (k int, ok bool) {
	each := max(1, l.Substeps)
	return step / each, (step+1)%each == 0
}

// Check says why the loss has no meaning for a variant, if it has none.
func (l Loss) Check(v variant.Variant, learnsStep bool) error {
	switch {
	case learnsStep && l.Name != Step:
		return fmt.Errorf("a learned time step is trained by the loss %s; the loss %s needs time_step: adaptive", Step, l.Name)
	case !learnsStep && l.Name == Step && !v.Interpolates():
		return errors.New("the loss step measures a learned time step: set time_step to auto, or to its length")
	case v.Interpolates() && l.Name != Interpolation:
		return fmt.Errorf("%s predicts values between points, which only the loss %s measures", v.Name, Interpolation)
	case !v.Interpolates() && l.Name == Interpolation:
		return errors.New("the loss interpolation measures values between points, which " + v.Name + " does not predict")
	case l.Name == SpaceDerivatives && v.Predicts != variant.Derivatives:
		return errors.New("the loss space-derivatives measures derivatives, which " + v.Name + " does not predict")
	}
	return nil
}

// Examples are coarse states with their labels. The channels of a label are:
//
//	time-derivative    v_t
//	integrated         v after each step, minus v at the start
//	rollout            the same, and then the forcing if there is one
//	step               the same, and then the mean forcing of each substep if there is one
//	space-derivatives  the derivatives that form.Form.Orders lists
//	interpolation      the R-1 values to the right of each point
//
// A rate, a change and a forcing each take a channel for every field. If coefficients change
// in time, the labels of step end with their means over each substep.
type Examples struct {
	Count, Cells, Channels int
	Inputs                 []float32 // [example][row][cell]
	Labels                 []float32 // [example][channel][cell]
	// The rows of an input are Fields, where 0 stands for one, and then Coefficients.
	Fields, Coefficients int
	Lines                int  // along x, which the cells lie in; 0 in one dimension
	Changing             bool // the labels hold coefficients
}

// FieldCount counts the fields.
func (e *Examples) FieldCount() int { return max(1, e.Fields) }

// Rows counts those of an input.
func (e *Examples) Rows() int { return e.FieldCount() + e.Coefficients }

// Input returns the state of example n, with its coefficients.
func (e *Examples) Input(n int) []float32 { return e.Inputs[n*e.Rows()*e.Cells:][:e.Rows()*e.Cells] }

// Label returns one channel of its label.
func (e *Examples) Label(n, channel int) []float32 {
	return e.Labels[(n*e.Channels+channel)*e.Cells:][:e.Cells]
}
