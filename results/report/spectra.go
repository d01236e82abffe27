package report

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"coarsegrain/results/report/internal/figure"
)

func (s scene) spectra(title string, methods []method) figure.Panel {
	exact := spectrum(s.exact)
	panel := figure.Panel{
		Name: title, Title: title, Dodge: true,
		X: figure.Axis{Label: "wavenumber", Log: true, Plain: true}, Y: figure.Axis{Label: "energy", Log: true},
	}
	for _, p := range exact {
		panel.Y.Ceiling = max(panel.Y.Ceiling, 100*p.Y)
	}
	for i, solution := range s.solutions {
		if solution != nil {
			var points []figure.Point
			if len(solution.Values) > 1 { // the initial state alone says nothing of the method
				points = spectrum(beforeBlowUp(*solution, s.exact))
			}
			panel.Series = append(panel.Series, methods[i].curve(endCurve(points, solution.diverged(), longestWave(s.exact))))
		}
	}
	panel.Series = append(panel.Series, figure.Series{Label: "exact", Style: dashed(exactStyle, 2), Points: exact})
	return panel
}

// beforeBlowUp cuts a solution that diverged where it passes twice the exact one's greatest size.
func beforeBlowUp(s, exact Solution) Solution {
	size := func(v []float64) float64 { return floats.Norm(v, math.Inf(1)) }
	limit := 2 * size(slices.Concat(exact.Values...))
	if end := slices.IndexFunc(s.Values, func(v []float64) bool { return size(v) > limit }); end > 0 && s.diverged() {
		s.Values = s.Values[:end]
	}
	return s
}

// longestWave is the least angular wavenumber that fits the domain.
func longestWave(s Solution) float64 { return 2 * math.Pi / (float64(len(s.Values[0])) * s.Dx) }

// spectrum is the energy by angular wavenumber, averaged over time. With the
// mean's it sums to the mean of v²/2.
func spectrum(s Solution) []figure.Point {
	n := len(s.Values[0])
	transform := fourier.NewFFT(n)
	points := make([]figure.Point, n/2)
	for _, v := range s.Values {
		for i, coefficient := range transform.Coefficients(nil, v)[1:] {
			energy := math.Pow(cmplx.Abs(coefficient)/float64(n), 2)
			if 2*(i+1) == n { // the shortest wave has no twin at the negative wavenumber
				energy /= 2
			}
			points[i].X = float64(i+1) * longestWave(s)
			points[i].Y += energy / float64(len(s.Values))
		}
	}
	return points
}
