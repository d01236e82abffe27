package labelling

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
)

// mostExampleBytes matches the limit on a trial's memory, which cannot foresee a data file.
const mostExampleBytes = 64e9

// Examples labels the snapshots and then, if asked, their mirror images. Forcings
// are nil, or one for each snapshot.
func (l *Labeller) Examples(ctx context.Context, snapshots, forcings [][]float64, mirror bool) (loss.Examples, error) {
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
	workers, chunk := make([]*worker, parallel.Workers()), max(1, min(count, chunkPoints/l.e.Points))
	err := parallel.Try(ctx, (count+chunk-1)/chunk, func(ctx context.Context, number, i int) (err error) {
		if workers[number] == nil {
			if workers[number], err = l.newWorker(chunk); err != nil {
				return err
			}
		}
		w, first, size := workers[number], i*chunk, min(chunk, count-i*chunk)
		return w.write(ctx, &examples, first, take(w.states[:size], snapshots, first, sign), take(w.forcings[:size], forcings, first, sign))
	})
	return examples, err
}

// take fills dst with states from first on. Past their end come their mirror images.
func take(dst, states [][]float64, first int, sign float64) [][]float64 {
	if states == nil {
		return nil
	}
	for j := range dst {
		dst[j] = append(dst[j][:0], states[(first+j)%len(states)]...)
		if first+j >= len(states) {
			slices.Reverse(dst[j])
			floats.Scale(sign, dst[j])
		}
	}
	return dst
}

// A worker is one goroutine's labeller, with its scratch space.
type worker struct {
	*Labeller
	label            fineLabel
	states, forcings [][]float64
	sums             []float64
}

func (l *Labeller) newWorker(states int) (w *worker, err error) {
	w = &worker{Labeller: l, sums: make([]float64, l.e.Points+l.grid.Factor+1)}
	w.states, w.forcings = make([][]float64, states), make([][]float64, states)
	w.label, err = l.fineLabel()
	return w, err
}

// write fills in the examples of some snapshots, numbered from first on.
func (w *worker) write(ctx context.Context, examples *loss.Examples, first int, snapshots, forcings [][]float64) error {
	r, averaged := w.grid.Factor, w.grid.Discretization == stencil.FiniteVolume
	for n, v := range snapshots {
		w.coarsen(v, averaged, func(shift int) []float32 { return examples.Input((first+n)*r + shift) })
	}
	atPoints, finite := w.loss.Matches() == loss.Quantities, true
	err := w.label(ctx, snapshots, forcings, func(n, channel int, label []float64) {
		finite = finite && math.Abs(floats.Sum(label)) < math.MaxFloat32
		w.coarsen(label, averaged && !atPoints, func(shift int) []float32 { return examples.Label((first+n)*r+shift, channel) })
	})
	if err == nil && !finite {
		return fmt.Errorf("a label is not finite: the flux %v is undefined for some of the snapshots", w.e.Definition.Flux)
	}
	return err
}

// coarsen is Grid.Coarsen at every shift of the fine grid, by running sums.
func (w *worker) coarsen(fine []float64, averaged bool, row func(shift int) []float32) {
	r := w.grid.Factor
	if averaged {
		floats.CumSum(w.sums[1:], axis.Window(axis.Periodic(len(fine), 0), w.sums[1:], fine, 0, len(fine)+r, 1))
	}
	for shift := range r {
		dst, scale := row(shift), 1/float64(r)
		for i := range dst {
			if j := i*r + shift; averaged {
				dst[i] = float32((w.sums[j+r] - w.sums[j]) * scale)
			} else {
				dst[i] = float32(fine[j])
			}
		}
	}
}
