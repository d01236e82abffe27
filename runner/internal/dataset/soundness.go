package dataset

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/dsp/fourier"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// An unsoundError says that an equation has no solutions worth learning from.
type unsoundError string

func (e unsoundError) Error() string { return string(e) }

// mostRipple is the share of a solution's variation (in root mean square) that
// the shortest third of the grid's waves may hold. WENO may leave a shock one cell
// wide, which puts a few per cent there; a spectral solution must be smooth.
var mostRipple = map[string]float64{equation.WENO: 0.15, equation.Spectral: 0.003}

// A watch looks at some realizations for blow-up and for want of resolution.
type watch struct {
	*job
	first            int
	ripple, variance []float64
	ceiling          float64

	fft   *fourier.FFT
	modes []complex128
}

func newWatch(j *job, first, count int) *watch {
	return &watch{job: j, first: first, ripple: make([]float64, count), variance: make([]float64, count), fft: fourier.NewFFT(j.e.Points)}
}

func largest(v []float64) (size float64) {
	for _, x := range v {
		size = max(size, math.Abs(x))
	}
	return size
}

// integrate is the function of that name, but that it stops at the first blow-up.
// Only its last call counts towards resolved: a warm-up may start rough.
func (w *watch) integrate(ctx context.Context, tolerance float64, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if w.ceiling == 0 {
		const growth = 1e6
		for _, p := range problems {
			w.ceiling = max(w.ceiling, growth*max(1, largest(p.Initial)))
		}
	}
	clear(w.ripple)
	clear(w.variance)
	const looks = 32
	divergedAfter, err := integrate(ctx, w.e, tolerance, problems, out, func(problem, output int, v []float64) {
		if (out.Count-1-output)%(1+out.Count/looks) == 0 {
			if bounded := largest(v) <= w.ceiling; !bounded {
				stop(w.blowUp(problem, problems[problem].Start+float64(output)*out.Interval))
			}
			w.measure(problem, v)
		}
		observe(problem, output, v)
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	for problem, after := range divergedAfter {
		if !math.IsNaN(after) {
			return w.blowUp(problem, problems[problem].Start+after)
		}
	}
	return err
}

func (w *watch) measure(problem int, v []float64) {
	w.modes = w.fft.Coefficients(w.modes, v)
	const rounding = 1e-12 // a flat state is not all ripple
	w.variance[problem] += rounding * real(w.modes[0]) * real(w.modes[0])
	for k, mode := range w.modes[1:] {
		power := real(mode)*real(mode) + imag(mode)*imag(mode)
		w.variance[problem] += power
		if 3*(k+1) > len(v) {
			w.ripple[problem] += power
		}
	}
}

func (w *watch) blowUp(problem int, t float64) error {
	advice := "check the signs in equation.flux, lower the amplitude of equation.initial or equation.forcing, or raise equation.points"
	switch {
	case w.e.IllPosed():
		advice = "its flux amplifies short waves without bound; check the signs in equation.flux (damping is -v_x or +v_xxx)"
	case w.e.Solver == equation.Spectral:
		advice += "; if it forms shocks, set equation.solver to weno"
	default:
		advice += "; if it is stiff, set equation.solver to spectral"
	}
	return unsoundError(fmt.Sprintf("cannot make %s: realization %d blows up, or needs vanishing steps, by t = %.3g: %s",
		w.description, w.first+problem, t, advice))
}

func (w *watch) resolved() error {
	for problem, variance := range w.variance {
		limit := mostRipple[w.e.Solver]
		if smooth := w.ripple[problem] <= limit*limit*variance; smooth {
			continue
		}
		advice := fmt.Sprintf("raise equation.points (try %d), or add damping to the flux", 2*w.base.Points)
		if w.e.Solver == equation.Spectral {
			advice += "; if it forms shocks, set equation.solver to weno"
		}
		return unsoundError(fmt.Sprintf("cannot make %s: %d points do not resolve the equation (in realization %d the shortest third of the waves "+
			"holds %.2g%% of the solution, and %g%% is the limit): %s",
			w.description, w.base.Points, w.first+problem, 100*math.Sqrt(w.ripple[problem]/variance), 100*limit, advice))
	}
	return nil
}
