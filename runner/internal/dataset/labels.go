package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/experiments"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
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

// A fineLabel sets each channel of a snapshot's label, at every fine point. It
// serves one goroutine.
type fineLabel func(ctx context.Context, channels [][]float64, v []float64) error

func (l *labeller) fineLabel() (fineLabel, error) {
	switch l.loss.Name {
	case loss.Interpolation:
		return valuesToTheRight, nil
	case loss.SpaceDerivatives:
		return l.derivatives()
	}
	rate, err := l.fineRate()
	if l.loss.Name == loss.Integrated {
		return l.changes(rate), err
	}
	return func(_ context.Context, channels [][]float64, v []float64) error { return rate(channels[0], v, 1) }, err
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

func valuesToTheRight(_ context.Context, channels [][]float64, v []float64) error {
	for c, channel := range channels {
		copy(channel[copy(channel, v[c+1:]):], v)
	}
	return nil
}

func (l *labeller) derivatives() (fineLabel, error) {
	var rates []scheme.Rate
	for _, order := range l.orders {
		rate, err := scheme.Derivative(l.e.Grid(l.grid.Discretization, 1), order)
		if err != nil {
			return nil, err
		}
		rates = append(rates, rate)
	}
	return func(_ context.Context, channels [][]float64, v []float64) (err error) {
		for c := 0; c < len(rates) && err == nil; c++ {
			err = rates[c](channels[c], v, 1)
		}
		return err
	}, nil
}

// changes labels a snapshot with the change of v after each step of the loss. A
// step that is too long for the fine scheme is cut up.
func (l *labeller) changes(rate scheme.Rate) fineLabel {
	out := integrator.Outputs{Interval: l.loss.Dt, Count: l.loss.Steps + 1}
	options := integrator.Options{RTol: 1e-5, ATol: 1e-7, MaxStep: l.loss.Dt, StableStep: l.e.StableStep(fineGrid(l.e))}
	return func(ctx context.Context, channels [][]float64, start []float64) error {
		problems := []integrator.Problem{{Initial: start}}
		divergedAfter, err := integrator.Solve(ctx, rate, fineGrid(l.e), problems, out, options, func(_, step int, v []float64) {
			if step > 0 {
				simd.Sub(channels[step-1], v, start)
			}
		})
		if err == nil && !math.IsNaN(divergedAfter[0]) {
			return fmt.Errorf("%s diverges on the fine grid within the steps of the loss: shorten loss.dt, or choose other data.labels", l.scheme)
		}
		return err
	}
}

// mostExampleBytes matches the limit on a trial's memory, which cannot foresee a data file.
const mostExampleBytes = 64e9

// examples labels the snapshots and then, if asked, their mirror images.
func (l *labeller) examples(ctx context.Context, snapshots [][]float64, mirror bool) (loss.Examples, error) {
	count := len(snapshots)
	sign, symmetric := l.e.Mirror()
	if mirror && symmetric {
		count *= 2
	}
	if bytes := 4 * float64(count) * float64(l.e.Points) * float64(1+l.channels); bytes > mostExampleBytes {
		return loss.Examples{}, fmt.Errorf("the examples would take %.0f GB of memory: lower data.realizations or data.snapshots", bytes/1e9)
	}
	examples := loss.Examples{Count: count * l.grid.Factor, Cells: l.grid.Cells, Channels: l.channels}
	examples.Inputs, examples.Labels = make([]float32, count*l.e.Points), make([]float32, count*l.e.Points*l.channels)

	desks := make([]*desk, parallel.Workers())
	err := inParallel(ctx, count, func(ctx context.Context, worker, n int) (err error) {
		if desks[worker] == nil {
			if desks[worker], err = l.newDesk(); err != nil {
				return err
			}
		}
		d := desks[worker]
		copy(d.v, snapshots[n%len(snapshots)])
		if n >= len(snapshots) {
			slices.Reverse(d.v)
			floats.Scale(sign, d.v)
		}
		return d.write(ctx, &examples, n)
	})
	return examples, err
}

// A desk is one goroutine's scratch space.
type desk struct {
	*labeller
	label    fineLabel
	v, sums  []float64
	channels [][]float64
}

func (l *labeller) newDesk() (d *desk, err error) {
	d = &desk{labeller: l, v: make([]float64, l.e.Points), sums: make([]float64, l.e.Points+l.grid.Factor+1)}
	for range l.channels {
		d.channels = append(d.channels, make([]float64, l.e.Points))
	}
	d.label, err = l.fineLabel()
	return d, err
}

// write fills in the examples of snapshot n, which is d.v.
func (d *desk) write(ctx context.Context, examples *loss.Examples, n int) error {
	if err := d.label(ctx, d.channels, d.v); err != nil {
		return err
	}
	first, averaged := n*d.grid.Factor, d.grid.Discretization == stencil.FiniteVolume
	d.coarsen(d.v, averaged, func(shift int) []float32 { return examples.Input(first + shift) })
	atPoints := d.loss.Name == loss.SpaceDerivatives || d.loss.Name == loss.Interpolation
	for c, channel := range d.channels {
		if finite := math.Abs(floats.Sum(channel)) < math.MaxFloat32; !finite {
			return fmt.Errorf("a label is not finite: the flux %v is undefined for some of the snapshots", d.e.Flux())
		}
		d.coarsen(channel, averaged && !atPoints, func(shift int) []float32 { return examples.Label(first+shift, c) })
	}
	return nil
}

// coarsen is Grid.Coarsen at every shift of the fine grid, by running sums.
func (d *desk) coarsen(fine []float64, averaged bool, row func(shift int) []float32) {
	r := d.grid.Factor
	if averaged {
		sum, at := 0.0, 1
		for _, part := range [...][]float64{fine, fine[:r]} {
			for _, x := range part {
				sum += x
				d.sums[at], at = sum, at+1
			}
		}
	}
	for shift := range r {
		dst, scale := row(shift), 1/float64(r)
		for i := range dst {
			if j := i*r + shift; averaged {
				dst[i] = float32((d.sums[j+r] - d.sums[j]) * scale)
			} else {
				dst[i] = float32(fine[j])
			}
		}
	}
}
