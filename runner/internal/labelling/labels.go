// Package labelling turns reduced fine snapshots into training examples: R for each,
// one for each shift of the fine grid, or just one if the domain has ends. A plane has too many
// shifts, so there some are drawn.
package labelling

import (
	"context"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/variant"
	"coarsegrain/spec"
)

// settings are all that examples depend on, besides the equation and the snapshots.
type settings struct {
	grid     equation.Grid
	loss     loss.Loss
	scheme   string // the untrained variant that labels, on the fine grid
	orders   []int  // of the derivatives, for loss.SpaceDerivatives
	channels int
	changing bool // coefficients follow the labels of loss.Step
	fromFile bool // the states of loss.Step, which then need not obey the flux
}

// A Labeller makes the examples of one loss.
type Labeller struct {
	settings
	e *equation.Equation
}

// Settings returns a value that prints the same for labellers of an equation that make
// the same examples.
func (l *Labeller) Settings() any {
	s := l.settings
	s.grid.Ends, s.grid.Y.Ends = nil, nil // they are the equation's, and would print as an address
	return s
}

// New takes a reduced equation.
func New(e *equation.Equation, c *spec.Config, measure loss.Loss) (*Labeller, error) {
	measure.Absolute = false // which changes no label
	l := &Labeller{settings{grid: e.Grid(c.Discretization, c.ResampleFactor), loss: measure, scheme: c.Data.Labels, channels: 1}, e}
	fields := l.grid.Fields
	v, _ := variant.Lookup(c.Variant)
	switch measure.Name {
	case loss.TimeDerivative:
		l.channels = fields
	case loss.Interpolation:
		l.channels = c.ResampleFactor - 1
	case loss.Integrated:
		l.channels = measure.Steps * fields
	case loss.Rollout, loss.Step:
		l.fromFile = measure.Name == loss.Step && c.Data.File != ""
		if l.scheme, l.channels = "", measure.Steps*fields; e.Forced() {
			l.channels += measure.Forcings() * fields
		}
		if l.changing = measure.Name == loss.Step && e.CoefficientsChange(); l.changing {
			l.channels += measure.AllSteps() * l.grid.Coefficients
		}
	case loss.SpaceDerivatives:
		m, err := v.Model(e, c.Settings(e))
		if err != nil {
			return nil, err
		}
		l.orders = m.Form.Orders()
		l.channels = len(l.orders)
	}
	return l, nil
}

// size is that of a fine state.
func (l *Labeller) size() int { return l.grid.Fields * l.e.PointCount() }

// A fineLabel gives emit the channels of each snapshot's label, at every fine point: one or
// more rows, from a channel on. Coefficients follow the fields in a snapshot. It serves one goroutine. Only loss.Rollout has forcings, one for each snapshot.
type fineLabel func(ctx context.Context, snapshots, forcings [][]float64, emit func(snapshot, channel int, label []float64)) error

func (l *Labeller) fineLabel() (fineLabel, error) {
	var channels []scheme.Rate
	switch l.loss.Name {
	case loss.Interpolation:
		for shift := 1; shift <= l.channels; shift++ {
			channels = append(channels, func(dst, v []float64, _ int) error {
				axis.Window(exact.Grid(l.e).Axis, dst, v, shift, len(v), 1)
				return nil
			})
		}
	case loss.Rollout:
		return l.changes(l.exactSteps), nil
	case loss.SpaceDerivatives:
		for _, order := range l.orders {
			grid := l.e.Grid(l.grid.Discretization, 1)
			grid.Dx /= l.e.Units.OrOnes().Length
			derivative, err := scheme.Derivative(grid, order)
			if err != nil {
				return nil, err
			}
			channels = append(channels, derivative)
		}
	default:
		rate, err := l.fineRate()
		if err != nil {
			return nil, err
		}
		if l.loss.Name == loss.Integrated {
			return l.changes(l.stepsBy(rate)), nil
		}
		channels = append(channels, rate)
	}
	return l.applying(channels), nil
}

// applying labels a snapshot with what each of some functions makes of it.
func (l *Labeller) applying(channels []scheme.Rate) fineLabel {
	label := make([]float64, l.size())
	return func(_ context.Context, snapshots, _ [][]float64, emit func(int, int, []float64)) error {
		for n, v := range snapshots {
			for channel, apply := range channels {
				if err := apply(label, v, 1); err != nil {
					return err
				}
				emit(n, channel, label)
			}
		}
		return nil
	}
}

func (l *Labeller) fineRate() (scheme.Rate, error) {
	v, _ := variant.Lookup(l.scheme)
	grid := l.e.Grid(l.grid.Discretization, 1)
	if v.Godunov { // which needs faces, whatever the model does
		grid = exact.Grid(l.e)
	}
	return v.Scheme(l.e, variant.Settings{Grid: grid, Godunov: equation.Exact})
}
