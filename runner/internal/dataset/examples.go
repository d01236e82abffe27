package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
)

// mostExampleBytes matches the limit on a trial's memory, which cannot foresee a data file.
const mostExampleBytes = 64e9

// examples labels the snapshots and then, if asked, their mirror images. Forcings
// are nil, or one for each snapshot.
func (l *labeller) examples(ctx context.Context, snapshots, forcings [][]float64, mirror bool) (loss.Examples, error) {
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

	const chunkPoints = 1 << 17
	desks, chunk := make([]*desk, parallel.Workers()), max(1, min(count, chunkPoints/l.e.Points))
	err := inParallel(ctx, (count+chunk-1)/chunk, func(ctx context.Context, worker, i int) (err error) {
		if desks[worker] == nil {
			if desks[worker], err = l.newDesk(chunk); err != nil {
				return err
			}
		}
		d, first, size := desks[worker], i*chunk, min(chunk, count-i*chunk)
		return d.write(ctx, &examples, first, take(d.states[:size], snapshots, first, sign), take(d.forcings[:size], forcings, first, sign))
	})
	return examples, err
}

// take fills dst with fields from first on. Past their end come their mirror images.
func take(dst, fields [][]float64, first int, sign float64) [][]float64 {
	if fields == nil {
		return nil
	}
	for j := range dst {
		dst[j] = append(dst[j][:0], fields[(first+j)%len(fields)]...)
		if first+j >= len(fields) {
			slices.Reverse(dst[j])
			floats.Scale(sign, dst[j])
		}
	}
	return dst
}

// A desk is one goroutine's scratch space.
type desk struct {
	*labeller
	label            fineLabel
	states, forcings [][]float64
	sums             []float64
}

func (l *labeller) newDesk(states int) (d *desk, err error) {
	d = &desk{labeller: l, sums: make([]float64, l.e.Points+l.grid.Factor+1)}
	d.states, d.forcings = make([][]float64, states), make([][]float64, states)
	d.label, err = l.fineLabel()
	return d, err
}

// write fills in the examples of some snapshots, numbered from first on.
func (d *desk) write(ctx context.Context, examples *loss.Examples, first int, snapshots, forcings [][]float64) error {
	r, averaged := d.grid.Factor, d.grid.Discretization == stencil.FiniteVolume
	for n, v := range snapshots {
		d.coarsen(v, averaged, func(shift int) []float32 { return examples.Input((first+n)*r + shift) })
	}
	atPoints, finite := d.loss.Name == loss.SpaceDerivatives || d.loss.Name == loss.Interpolation, true
	err := d.label(ctx, snapshots, forcings, func(n, channel int, label []float64) {
		finite = finite && math.Abs(floats.Sum(label)) < math.MaxFloat32
		d.coarsen(label, averaged && !atPoints, func(shift int) []float32 { return examples.Label((first+n)*r+shift, channel) })
	})
	if err == nil && !finite {
		return fmt.Errorf("a label is not finite: the flux %v is undefined for some of the snapshots", d.e.Definition.Flux)
	}
	return err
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
