package labelling

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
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
	// Read, in place of those two, gives the state and then the next ones, so that few are in memory at once.
	Read func() ([][]float64, error)
}

// Loaded returns the snapshot with its states.
func (s Snapshot) Loaded() (Snapshot, error) {
	if s.Read == nil {
		return s, nil
	}
	states, err := s.Read()
	if err == nil {
		s.State, s.Next = states[0], states[1:]
	}
	return s, err
}

// Images returns those that examples may be made of too.
func (l *Labeller) Images() []equation.Image {
	images := l.e.Images()
	// A file need not share the flux's symmetry, and what captures shocks cannot be reversed.
	if len(images) == 0 || l.fromFile || l.loss.Name == loss.Step && images[0].Backward && exact.Of(l.e.Definition).CapturesShocks {
		return nil
	}
	return images
}

// Examples labels the snapshots and, if asked, their images. On a line those follow the snapshots.
func (l *Labeller) Examples(ctx context.Context, snapshots []Snapshot, mirror bool) (loss.Examples, error) {
	count, cut := len(snapshots), cutting{grid: l.grid}
	if mirror {
		cut.images = l.Images()
	}
	if cut.images != nil && l.grid.Dimensions() == 1 {
		count *= 2
	}
	points := count * cut.each() * l.grid.Count()
	if bytes := 4 * float64(points) * float64(l.grid.Rows()+l.channels); bytes > mostExampleBytes {
		return loss.Examples{}, fmt.Errorf("the examples would take %.0f GB of memory: lower data.realizations or data.snapshots", bytes/1e9)
	}
	examples := loss.Examples{
		Count: count * cut.each(), Cells: l.grid.Count(), Lines: l.grid.Y.Cells, Channels: l.channels, Fields: l.grid.Fields, Coefficients: l.grid.Coefficients, Changing: l.changing,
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
			if workers[number], err = l.newWorker(&examples, snapshots, cut, chunk); err != nil {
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
	examples  *loss.Examples
	snapshots []Snapshot
	cutter    *cutter
	label     fineLabel
	undefined bool // a label was not finite

	states, forcings [][]float64
}

func (l *Labeller) newWorker(examples *loss.Examples, snapshots []Snapshot, cut cutting, chunk int) (w *worker, err error) {
	w = &worker{Labeller: l, examples: examples, snapshots: snapshots, cutter: &cutter{cutting: cut}}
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
	return slices.Collect(slices.Chunk(make([]float64, count*rows*l.e.PointCount()), rows*l.e.PointCount()))
}

// reflect turns v(x) on a line into its mirror image times sign. It holds a state's rows from first on.
func (w *worker) reflect(v []float64, first int, sign float64) []float64 {
	for row := range len(v) / w.e.Points {
		part := v[row*w.e.Points:][:w.e.Points]
		slices.Reverse(part)
		floats.Scale(sign*w.cutter.images[0].Factors[first+row], part)
	}
	return v
}

// write fills in the examples of count snapshots from first on. Past the snapshots' end
// come their mirror images.
func (w *worker) write(ctx context.Context, first, count int) error {
	states, forcings := w.states[:count], w.forcings[:min(count, len(w.forcings))]
	for n, v := range states {
		s, err := w.snapshots[(first+n)%len(w.snapshots)].Loaded()
		if err != nil {
			return err
		}
		isImage := first+n >= len(w.snapshots)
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
	return w.label(ctx, states, forcings, func(n, channel int, label []float64) { w.setLabel(first+n, channel, 0, label) })
}

// setInput takes a state's rows from first on.
func (w *worker) setInput(snapshot, first int, fine []float64) {
	w.cutter.cut(snapshot, first, fine, w.grid.Discretization == stencil.FiniteVolume, func(example, row int) []float32 {
		return w.examples.Input(example)[(first+row)*w.grid.Count():][:w.grid.Count()]
	})
}

// setLabel takes channels from one on, which belong to a state's rows from first on.
func (w *worker) setLabel(snapshot, channel, first int, fine []float64) {
	w.undefined = w.undefined || !(math.Abs(floats.Sum(fine)) < math.MaxFloat32)
	averaged := w.grid.Discretization == stencil.FiniteVolume && w.loss.Matches() != loss.Quantities
	w.cutter.cut(snapshot, first, fine, averaged, func(example, row int) []float32 { return w.examples.Label(example, channel+row) })
}
