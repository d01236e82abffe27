package solving

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"

	"coarsegrain/runner/internal/cache"
)

// A gauge measures the power in a field's waves. Between ends it takes the field with
// its mirror image, so that they make no jump.
type gauge struct {
	cells  int
	fft    *fourier.FFT
	period []float64
	modes  []complex128
}

func newGauge(points int, bounded bool) gauge {
	cells := points
	if bounded {
		points *= 2
	}
	return gauge{cells: cells, fft: fourier.NewFFT(points), period: make([]float64, points)}
}

// powers returns that of the shortest third of the waves, and of all.
func (g *gauge) powers(v []float64) (short, all float64) {
	// A state that is all but flat is not all short waves. It is reduced, so 1 is its usual size.
	const rounding, faint = 1e-20, 1e-3
	n := len(g.period)
	copy(g.period, v)
	copy(g.period[len(v):], v)
	slices.Reverse(g.period[len(v):])
	g.modes = g.fft.Coefficients(g.modes, g.period)
	all = rounding*real(g.modes[0])*real(g.modes[0]) + math.Pow(faint*float64(n), 2)
	for k, mode := range g.modes[1:] {
		power := real(mode)*real(mode) + imag(mode)*imag(mode)
		if all += power; 3*(k+1) > n {
			short += power
		}
	}
	return short, all
}

// powers sums those of a field's lines along each axis. Of a plane it takes a few.
func (w *watch) powers(v []float64) (short, all float64) {
	const mostLines = 16
	for d := range w.gauges {
		cells, apart := w.gauges[d].cells, [...]int{1, w.e.Points}[d]
		line, lines := make([]float64, cells), len(v)/cells
		for i := 0; i < lines; i += 1 + (lines-1)/mostLines {
			for j := range line {
				line[j] = v[i*[...]int{cells, 1}[d]+j*apart]
			}
			itsShort, itsAll := w.gauges[d].powers(line)
			short, all = short+itsShort, all+itsAll
		}
	}
	return short, all
}

// A reading is the power in the short waves of one field at one time.
type reading struct {
	problem, field int
	t, short       float64
}

func (w *watch) measure(problem int, t float64, v []float64) {
	for field, variance := range w.variances[problem] {
		short, all := w.powers(v[field*w.e.PointCount():][:w.e.PointCount()])
		if w.variances[problem][field] = max(variance, all); t != 0 { // the equation may smooth a rough start
			w.readings = append(w.readings, reading{problem, field, t, short})
		}
	}
}

// judge holds the readings against exact.Solver.ShortWaves, as shares of the most that each
// field has varied so far.
func (w *watch) judge() error {
	const quiet = 0.01 // a field at rest, beside the others, holds only their errors
	for _, r := range w.readings {
		variances := w.variances[r.problem]
		share := math.Sqrt(r.short / max(variances[r.field], quiet*slices.Max(variances)))
		switch {
		case share > w.solver.ShortWaves.Refuse && w.e.IllPosed():
			return w.blowUp(r.problem, r.t)
		case share > w.solver.ShortWaves.Refuse:
			return cache.LastingError(fmt.Sprintf("cannot make %s: %d points do not resolve the equation (in realization %d at t = %.3g, %s): %s",
				w.Description, w.Base.Points, w.numbers[r.problem], r.t, w.describe(shortWaves{share, r.field}), w.resolutionAdvice()))
		case r.t >= w.e.Warmup:
			w.mutex.Lock()
			if share > w.worst.share {
				w.worst = shortWaves{share, r.field}
			}
			w.mutex.Unlock()
		}
	}
	w.readings = w.readings[:0]
	return nil
}

type shortWaves struct {
	share float64
	field int
}

func (j *job) describe(s shortWaves) string {
	whole := "the solution"
	if names := j.e.FieldNames(); len(names) > 1 {
		whole = names[s.field]
	}
	return fmt.Sprintf("the shortest third of the waves holds %.1f%% of %s", 100*s.share, whole)
}

func (j *job) resolutionAdvice() string {
	return fmt.Sprintf("raise equation.points (try %d), lower the amplitude, or add damping to the flux%s", 2*j.Base.Points, j.solver.ResolutionAdvice)
}

// resolutionWarnings tells of solutions that are only just resolved.
func (j *job) resolutionWarnings() []string {
	if j.worst.share <= j.solver.ShortWaves.Warn {
		return nil
	}
	return []string{fmt.Sprintf("%d points barely resolve %s (at worst, %s): %s", j.Base.Points, j.Description, j.describe(j.worst), j.resolutionAdvice())}
}
