package solving

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

// A watch looks at some realizations for blow-up and for want of resolution.
type watch struct {
	*job
	numbers   []int     // of the realizations
	ceilings  []float64 // of |v|
	variances []float64 // the largest so far, since a solution may decay into rounding

	fft   *fourier.FFT
	modes []complex128
}

func newWatch(j *job, numbers []int, problems []integrator.Problem) *watch {
	const mostGrowth = 1e10 // an instability may grow out of faint noise
	w := &watch{job: j, numbers: numbers, variances: make([]float64, len(problems)), fft: fourier.NewFFT(j.e.Points)}
	for _, p := range problems {
		w.ceilings = append(w.ceilings, mostGrowth*max(1, largest(p.Initial)))
	}
	return w
}

func largest(v []float64) float64 { return floats.Norm(v, math.Inf(1)) }

// integrate is exact.Solver.Solve, but that it stops at the first unsound state.
func (w *watch) integrate(ctx context.Context, tolerance float64, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) error {
	const looks = 64
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	problems, undefined := slices.Clone(problems), make([]error, len(problems))
	for i := range problems {
		problems[i].Failed = func(v []float64, t float64) { undefined[i] = w.e.Undefined(exact.Grid(w.e), v, t) }
	}
	divergedAfter, err := w.solver.Solve(ctx, w.e, tolerance, problems, out, func(problem, output int, v []float64) {
		if output == 0 || (out.Count-1-output)%(1+out.Count/looks) == 0 {
			if err := w.look(problem, problems[problem].Start+float64(output)*out.Interval, v); err != nil {
				stop(err)
			}
		}
		observe(problem, output, v)
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	for problem, after := range divergedAfter {
		if undefined[problem] != nil {
			advice := ""
			if w.Base.Initial.Random != nil {
				advice = " (a random equation.initial takes both signs)"
			}
			return cache.LastingError(fmt.Sprintf("cannot make %s: in realization %d, %v%s", w.Description, w.numbers[problem], undefined[problem], advice))
		}
		if !math.IsNaN(after) {
			return w.blowUp(problem, problems[problem].Start+after)
		}
	}
	if err != nil {
		return cache.LastingError(fmt.Sprintf("cannot make %s: %v", w.Description, err))
	}
	return nil
}

func (w *watch) look(problem int, t float64, v []float64) error {
	if bounded := largest(v) <= w.ceilings[problem]; !bounded {
		return w.blowUp(problem, t)
	}
	share := w.shortWaves(problem, v)
	switch {
	case t == 0: // the equation may smooth a rough start
	case share > w.solver.ShortWaves.Refuse && w.e.IllPosed():
		return w.blowUp(problem, t)
	case share > w.solver.ShortWaves.Refuse:
		return cache.LastingError(fmt.Sprintf("cannot make %s: %d points do not resolve the equation (in realization %d at t = %.3g, %s): %s",
			w.Description, w.Base.Points, w.numbers[problem], t, describeShortWaves(share), w.resolutionAdvice()))
	case t >= w.e.Warmup:
		w.mutex.Lock()
		defer w.mutex.Unlock()
		w.mostShortWaves = max(w.mostShortWaves, share)
	}
	return nil
}

// shortWaves is the measure of resolution that exact.Solver.ShortWaves limits.
func (w *watch) shortWaves(problem int, v []float64) float64 {
	// A state that is all but flat is not all short waves. It is reduced, so 1 is its usual size.
	const rounding, faint = 1e-20, 1e-3
	w.modes = w.fft.Coefficients(w.modes, v)
	short, variance := 0.0, rounding*real(w.modes[0])*real(w.modes[0])+math.Pow(faint*float64(len(v)), 2)
	for k, mode := range w.modes[1:] {
		power := real(mode)*real(mode) + imag(mode)*imag(mode)
		if variance += power; 3*(k+1) > len(v) {
			short += power
		}
	}
	if w.variances[problem] = max(w.variances[problem], variance); short == 0 {
		return 0
	}
	return math.Sqrt(short / w.variances[problem])
}

func describeShortWaves(share float64) string {
	return fmt.Sprintf("the shortest third of the waves holds %.1f%% of the solution", 100*share)
}

func (j *job) resolutionAdvice() string {
	return fmt.Sprintf("raise equation.points (try %d), lower the amplitude, or add damping to the flux%s", 2*j.Base.Points, j.solver.ResolutionAdvice)
}

// resolutionWarnings tells of solutions that are only just resolved.
func (j *job) resolutionWarnings() []string {
	if j.mostShortWaves <= j.solver.ShortWaves.Warn {
		return nil
	}
	return []string{fmt.Sprintf("%d points barely resolve %s (at worst, %s): %s",
		j.Base.Points, j.Description, describeShortWaves(j.mostShortWaves), j.resolutionAdvice())}
}

func (w *watch) blowUp(problem int, t float64) error {
	advice := "check the signs in equation.flux, lower the amplitude of equation.initial or equation.forcing, or raise equation.points" + w.solver.BlowUpAdvice
	if w.e.IllPosed() {
		advice = "its flux amplifies short waves without bound; check the signs in equation.flux (damping is -v_x or +v_xxx)"
	}
	return cache.LastingError(fmt.Sprintf("cannot make %s: realization %d blows up, or needs vanishing steps, by t = %.3g: %s",
		w.Description, w.numbers[problem], t, advice))
}
