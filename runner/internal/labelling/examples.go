package labelling

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
)

// mostExampleBytes matches the limit on a trial's memory, which cannot foresee a data file.
const mostExampleBytes = 64e9

// A Snapshot is a fine state, and what is known of its future.
type Snapshot struct {
	State   []float64
	Forcing *equation.Forcing // of its realization, or nil
	Time    float64           // on the forcing's clock
	// Next are a file's states after each of the Steps of loss.Step.
	Next [][]float64
}

// Mirror returns the reflection by which the examples may be doubled, if there is one.
func (l *Labeller) Mirror() (equation.Reflection, bool) {
	r, ok := l.e.Mirror()
	// A file need not share the flux's symmetry, and what captures shocks cannot be reversed.
	irreversible := l.loss.Name == loss.Step && r.Backward && exact.Of(l.e.Definition).CapturesShocks
	return r, ok && !l.fromFile && !irreversible
}

// Examples labels the snapshots and then, if asked, their mirror images.
func (l *Labeller) Examples(ctx context.Context, snapshots []Snapshot, mirror bool) (loss.Examples, error) {
	count := len(snapshots)
	if _, symmetric := l.Mirror(); mirror && symmetric {
		count *= 2
	}
	points := count * l.shifts() * l.grid.Cells
	if bytes := 4 * float64(points) * float64(l.grid.Rows()+l.channels); bytes > mostExampleBytes {
		return loss.Examples{}, fmt.Errorf("the examples would take %.0f GB of memory: lower data.realizations or data.snapshots", bytes/1e9)
	}
	examples := loss.Examples{
		Count: count * l.shifts(), Cells: l.grid.Cells, Channels: l.channels, Fields: l.grid.Fields, Coefficients: l.grid.Coefficients, Changing: l.changing,
		Inputs: make([]float32, points*l.grid.Rows()), Labels: make([]float32, points*l.channels),
	}

	const chunkPoints, heldSteps = 1 << 17, 8
	write, chunk := (*worker).write, chunkPoints/l.size()
	if l.loss.Name == loss.Step { // one solve labels a snapshot and its image
		write, count, chunk = (*worker).writeWindows, len(snapshots), chunk/numeric.CeilDiv(l.loss.Steps, heldSteps)
	}
	chunk = max(1, min(count, chunk))
	workers := make([]*worker, parallel.Workers())
	err := parallel.Try(ctx, numeric.CeilDiv(count, chunk), func(ctx context.Context, number, i int) (err error) {
		if workers[number] == nil {
			if workers[number], err = l.newWorker(&examples, snapshots, chunk); err != nil {
				return err
			}
		}
		w := workers[number]
		if err = write(w, ctx, i*chunk, min(chunk, count-i*chunk)); err == nil && w.undefined {
			err = fmt.Errorf("a label is not finite: %s is undefined for some of the snapshots", w.formulas())
		}
		return err
	})
	return examples, err
}

func (l *Labeller) formulas() string {
	if l.e.System() != nil {
		return "a flux or a source"
	}
	return "the flux " + l.e.Definition.Flux
}

// A worker is one goroutine's labeller, with its scratch space.
type worker struct {
	*Labeller
	examples   *loss.Examples
	snapshots  []Snapshot
	reflection equation.Reflection
	label      fineLabel
	undefined  bool // a label was not finite

	states, forcings [][]float64
	sums             []float64
}

func (l *Labeller) newWorker(examples *loss.Examples, snapshots []Snapshot, chunk int) (w *worker, err error) {
	w = &worker{Labeller: l, examples: examples, snapshots: snapshots, sums: make([]float64, l.e.Points+l.grid.Factor+1)}
	w.reflection, _ = l.Mirror()
	switch {
	case l.loss.Name == loss.Step:
		w.states = l.rows(chunk*l.loss.Steps, l.grid.Fields)
		return w, nil
	case l.loss.Name == loss.Rollout && l.e.Forced():
		w.forcings = l.rows(chunk, l.grid.Fields)
	}
	w.states = l.rows(chunk, l.grid.Rows())
	w.label, err = l.fineLabel()
	return w, err
}

// rows returns count states of so many rows.
func (l *Labeller) rows(count, rows int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, count*rows*l.e.Points), rows*l.e.Points))
}

// reflect turns v(x) into its mirror image times sign. It holds a state's rows from first on.
func (w *worker) reflect(v []float64, first int, sign float64) []float64 {
	for row := range len(v) / w.e.Points {
		part := v[row*w.e.Points:][:w.e.Points]
		slices.Reverse(part)
		floats.Scale(sign*w.reflection.SignOf(first+row), part)
	}
	return v
}

// write fills in the examples of count snapshots from first on. Past the snapshots' end
// come their mirror images.
func (w *worker) write(ctx context.Context, first, count int) error {
	states, forcings := w.states[:count], w.forcings[:min(count, len(w.forcings))]
	for n, v := range states {
		s, isImage := w.snapshots[(first+n)%len(w.snapshots)], first+n >= len(w.snapshots)
		if copy(v, s.State); w.grid.Coefficients > 0 {
			s.Forcing.Coefficients(exact.Grid(w.e)).At(v[w.size():], s.Time)
		}
		if isImage {
			w.reflect(v, 0, 1)
		}
		if forcings != nil {
			if s.Forcing.On(exact.Grid(w.e)).At(forcings[n], s.Time); isImage {
				w.reflect(forcings[n], 0, 1)
			}
		}
		w.setInput(first+n, 0, v)
	}
	return w.label(ctx, states, forcings, func(n, channel int, label []float64) { w.setLabel(first+n, channel, label) })
}

// setInput takes rows from first on, as setLabel takes channels.
func (w *worker) setInput(snapshot, first int, fine []float64) {
	averaged := w.grid.Discretization == stencil.FiniteVolume
	for row := range len(fine) / w.e.Points {
		w.coarsen(fine[row*w.e.Points:][:w.e.Points], averaged, func(shift int) []float32 {
			return w.examples.Input(snapshot*w.shifts() + shift)[(first+row)*w.grid.Cells:][:w.grid.Cells]
		})
	}
}

func (w *worker) setLabel(snapshot, first int, fine []float64) {
	w.undefined = w.undefined || !(math.Abs(floats.Sum(fine)) < math.MaxFloat32)
	averaged := w.grid.Discretization == stencil.FiniteVolume && w.loss.Matches() != loss.Quantities
	for row := range len(fine) / w.e.Points {
		w.coarsen(fine[row*w.e.Points:][:w.e.Points], averaged, func(shift int) []float32 { return w.examples.Label(snapshot*w.shifts()+shift, first+row) })
	}
}

// coarsen is Grid.Coarsen at every shift of the fine grid, by running sums.
func (w *worker) coarsen(fine []float64, averaged bool, row func(shift int) []float32) {
	r := w.grid.Factor
	if averaged {
		// Not floats.CumSum, whose order of adding would change the bits of a stored result.
		for j, x := range axis.Window(axis.Periodic(len(fine), 0), w.sums[1:], fine, 0, len(fine)+r, 1) {
			w.sums[j+1] = w.sums[j] + x
		}
	}
	for shift := range w.shifts() {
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
