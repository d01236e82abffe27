package loss

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/form"
)

// An Objective is a loss, scaled for one form and training set. Its value is
//
//	Σ_k Weights[k] · mean((prediction k - label channel Channels[k])²)
//
// or the same with absolute values. The predictions are the rate, the change of v
// after each step, or the form's quantities. A rate or a change is one for each field.
type Objective struct {
	Loss
	Channels []int
	Weights  []float64
	// Forced steps take their forcing from the labels, and Changing ones their coefficients.
	Forced, Changing bool
	// Fields and Coefficients count the rows of an example, as in Examples.
	Fields, Coefficients int
}

// ForcingChannel is the first of those that hold the forcing of a step of Dt.
func (o Objective) ForcingChannel(step int) int {
	return (o.Steps + min(step, o.Forcings()-1)) * max(1, o.Fields)
}

// CoefficientChannel is the first of those that hold its coefficients.
func (o Objective) CoefficientChannel(step int) int {
	if o.Forced {
		return (o.Steps+o.Forcings())*max(1, o.Fields) + step*o.Coefficients
	}
	return o.Steps*max(1, o.Fields) + step*o.Coefficients
}

// Objective scales the loss by the error of a trivial prediction on the training
// set: zero, or for Interpolation a straight line.
func (l Loss) Objective(f *form.Form, training *Examples) (Objective, error) {
	o := Objective{Loss: l, Channels: l.channels(f), Changing: training.Changing, Fields: training.Fields, Coefficients: training.Coefficients}
	want, given := slices.Max(o.Channels)+1, training.Channels
	if o.Changing {
		given -= l.AllSteps() * o.Coefficients
	}
	if o.Forced = l.Forcings() > 0 && given == want+l.Forcings()*f.FieldCount(); given != want && !o.Forced {
		return o, fmt.Errorf("the loss %s needs labels of %d channels, and these have %d", l.Name, want, training.Channels)
	}
	trivial := l.trivialErrors(training)
	sharers := make([]float64, training.Channels)
	for _, channel := range o.Channels {
		sharers[channel]++
	}
	for _, channel := range o.Channels {
		weight := 1 / (trivial[channel] * sharers[channel] * float64(want))
		const extreme = 1e30 // leaves float32 room for the errors of a good model and of a bad one
		if trivial[channel] > 0 && (weight > extreme || weight < 1/extreme) {
			return o, fmt.Errorf("the loss %s is beyond float32: a trivial prediction has an error of %g; "+
				"give times in a unit that is nearer to the solution's own", l.Name, trivial[channel])
		}
		if still := f.Fields > 1 && trivial[channel] == 0 && slices.Max(trivial[:want]) > 0; still {
			weight = 0 // one field of several may never change
		} else if usable := weight > 0 && weight < extreme; !usable {
			return o, fmt.Errorf("the loss %s has no scale: a trivial prediction has an error of %g on the training set; "+
				"check that the equation's initial value or forcing makes v vary", l.Name, trivial[channel])
		}
		o.Weights = append(o.Weights, weight)
	}
	return o, nil
}

// channels gives each prediction its label. v on the left and on the right of a
// face share one.
func (l Loss) channels(f *form.Form) (channels []int) {
	if l.Name == SpaceDerivatives {
		for _, q := range f.Quantities {
			channels = append(channels, slices.Index(f.Orders(), q.Order))
		}
		return channels
	}
	for k := range map[Prediction]int{Rate: f.FieldCount(), Changes: l.Steps * f.FieldCount(), Quantities: len(f.Quantities)}[l.Matches()] {
		channels = append(channels, k)
	}
	return channels
}

// trivialErrors returns the mean error that scales each channel.
func (l Loss) trivialErrors(e *Examples) []float64 {
	errors := make([]float64, e.Channels)
	for n := range e.Count {
		for channel := range errors {
			if l.Name == Interpolation {
				errors[channel] += l.lineError(e.Input(n), e.Label(n, channel), float64(channel+1)/float64(e.Channels+1))
			} else {
				errors[channel] += l.zeroError(e.Label(n, channel))
			}
		}
	}
	overall := stat.Mean(errors, nil)
	for channel := range errors {
		if l.Name == Interpolation {
			errors[channel] = overall
		}
		errors[channel] /= float64(e.Count * e.Cells)
	}
	return errors
}

func (l Loss) size(miss float64) float64 {
	if l.Absolute {
		return math.Abs(miss)
	}
	return miss * miss
}

// zeroError is the summed error of predicting zero.
func (l Loss) zeroError(label []float32) (sum float64) {
	for _, value := range label {
		sum += l.size(float64(value))
	}
	return sum
}

// lineError is the summed error of linear interpolation at i + position.
func (l Loss) lineError(v, label []float32, position float64) (sum float64) {
	for i := range v {
		miss := (1-position)*float64(v[i]) + position*float64(axis.Around(v, i+1)) - float64(label[i])
		sum += l.size(miss)
	}
	return sum
}
