package labelling

import (
	"context"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
)

// writeWindows fills in the examples of loss.Step for count snapshots from first on, and
// for their mirror images. A window is a snapshot and the state after each of the Steps.
func (w *worker) writeWindows(ctx context.Context, first, count int) error {
	snapshots := w.snapshots[first:][:count]
	next, err := w.follow(ctx, snapshots)
	if err != nil {
		return err
	}
	mirrored, scratch := w.examples.Count > len(w.snapshots)*w.grid.Factor, w.rows(2)
	row := scratch[0]
	for i, s := range snapshots {
		n, image := first+i, first+i+len(w.snapshots)
		window := append([][]float64{s.State}, next[i]...)
		w.setWindow(n, window, row, func(v []float64) []float64 { return v })
		if mirrored {
			if w.reflection.Backward {
				slices.Reverse(window)
			}
			w.setWindow(image, window, row, func(v []float64) []float64 { return reflect(v, w.reflection.Sign) })
		}
		if s.Forcing == nil {
			continue
		}
		onGrid := s.Forcing.On(exact.Grid(w.e))
		for step := range w.loss.Forcings() {
			if err := s.Forcing.Mean(onGrid, row, scratch[1], s.Time+float64(step)*w.loss.Dt, w.loss.Dt); err != nil {
				return err
			}
			w.setLabel(n, w.loss.Steps+step, row)
			if mirrored && w.reflection.Backward { // what the forcing added, it now takes away
				w.setLabel(image, w.channels-1-step, reflect(row, -w.reflection.Sign))
			} else if mirrored {
				w.setLabel(image, w.loss.Steps+step, reflect(row, w.reflection.Sign))
			}
		}
	}
	return nil
}

// setWindow writes a window as view shows it. Both spend row.
func (w *worker) setWindow(snapshot int, window [][]float64, row []float64, view func([]float64) []float64) {
	copy(row, window[0])
	w.setInput(snapshot, view(row))
	for step, v := range window[1:] {
		simd.Sub(row, v, window[0])
		w.setLabel(snapshot, step, view(row))
	}
}

// follow returns the states after each snapshot: a file's own, or else the exact solver's.
func (w *worker) follow(ctx context.Context, snapshots []Snapshot) (next [][][]float64, err error) {
	if w.fromFile {
		for _, s := range snapshots {
			next = append(next, s.Next)
		}
		return next, nil
	}
	problems := make([]integrator.Problem, len(snapshots))
	for n, s := range snapshots {
		problems[n] = integrator.Problem{Start: s.Time, Initial: s.State, Forcing: s.Forcing}
	}
	next = slices.Collect(slices.Chunk(w.states, w.loss.Steps))
	out := integrator.Outputs{Interval: w.loss.Span(), Count: w.loss.Steps + 1}
	return next, w.exactSteps(ctx, problems, out, func(n, step int, v []float64) {
		if step > 0 {
			copy(next[n][step-1], v)
		}
	})
}
