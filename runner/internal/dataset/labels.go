package dataset

import (
	"context"
	"fmt"

	"coarsegrain/experiments"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/variant"
)

// Label turns fine snapshots into the examples of a configuration: R for each, one
// for each shift of the fine grid.
func Label(ctx context.Context, e *equation.Equation, c *experiments.Config, snapshots [][]float64) (*loss.Examples, error) {
	l, err := newLabeller(e, c)
	if err != nil {
		return nil, err
	}
	examples, err := l.examples(ctx, snapshots, false)
	return &examples, err
}

// labelling is all that examples depend on, besides the equation and the snapshots.
type labelling struct {
	grid     equation.Grid
	loss     loss.Loss
	scheme   string // the untrained variant that labels, on the fine grid
	orders   []int  // of the derivatives, for loss.SpaceDerivatives
	channels int
}

type labeller struct {
	labelling
	e *equation.Equation
}

func newLabeller(e *equation.Equation, c *experiments.Config) (*labeller, error) {
	l := &labeller{labelling{grid: e.Grid(c.Discretization, c.ResampleFactor), loss: c.Loss, scheme: c.Data.Labels, channels: 1}, e}
	v, _ := variant.Lookup(c.Variant)
	switch {
	case v.Interpolates(): // cubic has no loss of its own
		l.loss, l.scheme, l.channels = loss.Loss{Name: loss.Interpolation}, "", c.ResampleFactor-1
	case c.Loss.Name == loss.Integrated:
		l.channels = c.Loss.Steps
	case c.Loss.Name == loss.SpaceDerivatives:
		m, err := v.Model(e, c.Settings(e))
		if err != nil {
			return nil, err
		}
		l.orders = m.Form.Orders()
		l.channels = len(l.orders)
	}
	return l, nil
}

// A fineLabel gives emit each channel of each snapshot's label, at every fine point.
// It serves one goroutine.
type fineLabel func(ctx context.Context, snapshots [][]float64, emit func(snapshot, channel int, label []float64)) error

func (l *labeller) fineLabel() (fineLabel, error) {
	var channels []scheme.Rate
	switch l.loss.Name {
	case loss.Interpolation:
		for shift := 1; shift <= l.channels; shift++ {
			channels = append(channels, func(dst, v []float64, _ int) error {
				copy(dst[copy(dst, v[shift:]):], v)
				return nil
			})
		}
	case loss.SpaceDerivatives:
		for _, order := range l.orders {
			derivative, err := scheme.Derivative(l.e.Grid(l.grid.Discretization, 1), order)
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
			return l.changes(rate), nil
		}
		channels = append(channels, rate)
	}
	return l.applying(channels), nil
}

// applying labels a snapshot with what each of some functions makes of it.
func (l *labeller) applying(channels []scheme.Rate) fineLabel {
	label := make([]float64, l.e.Points)
	return func(_ context.Context, snapshots [][]float64, emit func(int, int, []float64)) error {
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

func (l *labeller) fineRate() (scheme.Rate, error) {
	v, _ := variant.Lookup(l.scheme)
	grid := l.e.Grid(l.grid.Discretization, 1)
	switch {
	case v.Name == variant.Spectral:
		return spectral.Rate(l.e, grid), nil
	case v.Godunov: // which needs faces, whatever the model does
		grid = fineGrid(l.e)
	}
	return v.Scheme(l.e, variant.Settings{Grid: grid, Godunov: equation.Exact})
}

// changes labels a snapshot with the change of v after each step of the loss. A
// step that is too long for the fine scheme is cut up.
func (l *labeller) changes(rate scheme.Rate) fineLabel {
	out := integrator.Outputs{Interval: l.loss.Dt, Count: l.loss.Steps + 1}
	options := integrator.Options{RTol: 1e-5, ATol: 1e-7, MaxStep: l.loss.Dt, StableStep: l.e.StableStep(fineGrid(l.e))}
	change := make([]float64, l.e.Points)
	return func(ctx context.Context, snapshots [][]float64, emit func(int, int, []float64)) error {
		problems := make([]integrator.Problem, len(snapshots))
		for n, v := range snapshots {
			problems[n].Initial = v
		}
		divergedAfter, err := integrator.Solve(ctx, rate, fineGrid(l.e), problems, out, options, func(n, step int, v []float64) {
			if step > 0 {
				simd.Sub(change, v, snapshots[n])
				emit(n, step-1, change)
			}
		})
		if err == nil && anyDiverged(divergedAfter) {
			return fmt.Errorf("%s diverges on the fine grid within the steps of the loss: shorten loss.dt, or choose other data.labels", l.scheme)
		}
		return err
	}
}
