package labelling

import (
	"cmp"
	"context"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
)

// writeWindows fills in the examples of loss.Step for count snapshots from first on, and
// for their mirror images. A window is a snapshot and the state after each of the Steps.
func (w *worker) writeWindows(ctx context.Context, first, count int) error {
	snapshots := make([]Snapshot, count)
	for i := range snapshots {
		var err error
		if snapshots[i], err = w.snapshots[first+i].Loaded(); err != nil {
			return err
		}
	}
	next, err := w.follow(ctx, snapshots)
	if err != nil {
		return err
	}
	mirrored, scratch := w.examples.Count > len(w.snapshots)*w.cutter.each(), w.rows(1, w.grid.Fields)[0]
	for i, s := range snapshots {
		n, image := first+i, -1
		window := append([][]float64{s.State}, next[i]...)
		w.setWindow(n, window, scratch, func(v []float64) []float64 { return v })
		if mirrored {
			if image = n + len(w.snapshots); w.cutter.images[0].Backward {
				slices.Reverse(window)
			}
			w.setWindow(image, window, scratch, func(v []float64) []float64 { return w.reflect(v, 0, 1) })
		}
		if err := cmp.Or(w.setForcings(n, image, s), w.setCoefficients(n, image, s)); err != nil {
			return err
		}
	}
	return nil
}

// setWindow writes a window as view shows it. Both spend row.
func (w *worker) setWindow(snapshot int, window [][]float64, row []float64, view func([]float64) []float64) {
	copy(row, window[0])
	w.setInput(snapshot, 0, view(row))
	for step, v := range window[1:] {
		simd.Sub(row, v, window[0])
		w.setLabel(snapshot, step*w.grid.Fields, 0, view(row))
	}
}

// eachMean gives visit the mean of some rows over each of a snapshot's first steps.
func (w *worker) eachMean(s Snapshot, onGrid equation.OnGrid, rows, steps int, visit func(step int, mean []float64)) error {
	scratch := w.rows(2, rows)
	for step := range steps {
		if err := s.Forcing.Mean(onGrid, scratch[0], scratch[1], s.Time+float64(step)*w.loss.Dt, w.loss.Dt); err != nil {
			return err
		}
		visit(step, scratch[0])
	}
	return nil
}

// setForcings writes those of a snapshot, and of its image unless that is -1.
func (w *worker) setForcings(snapshot, image int, s Snapshot) error {
	if !s.Forcing.Pushes() {
		return nil
	}
	return w.eachMean(s, s.Forcing.On(exact.Grid(w.e)), w.grid.Fields, w.loss.Forcings(), func(step int, mean []float64) {
		channel := (w.loss.Steps + step) * w.grid.Fields
		if w.setLabel(snapshot, channel, 0, mean); image >= 0 && w.cutter.images[0].Backward { // what the forcing added, it now takes away
			w.setLabel(image, w.channels-1-step, 0, w.reflect(mean, 0, -1))
		} else if image >= 0 {
			w.setLabel(image, channel, 0, w.reflect(mean, 0, 1))
		}
	})
}

// setCoefficients is setForcings for them. Those of the first step are part of the input.
func (w *worker) setCoefficients(snapshot, image int, s Snapshot) error {
	count, steps := w.grid.Coefficients, 1
	if count == 0 {
		return nil
	} else if w.changing {
		steps = w.loss.AllSteps()
	}
	return w.eachMean(s, s.Forcing.Coefficients(exact.Grid(w.e)), count, steps, func(step int, mean []float64) {
		for _, n := range []int{snapshot, image} {
			if n >= 0 && step == 0 {
				w.setInput(n, w.grid.Fields, mean)
			}
			if n >= 0 && w.changing {
				w.setLabel(n, w.channels-(steps-step)*count, w.grid.Fields, mean)
			}
			if image >= 0 {
				w.reflect(mean, w.grid.Fields, 1)
			}
		}
	})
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
