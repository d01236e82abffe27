package report

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

func (s scene) spectra(title string, field int, methods []method) figure.Panel {
	exact := slice.Map(s.allExact, func(s Solution) Solution { return s.field(field) })
	panel := figure.Panel{
		Name: title, Title: fmt.Sprintf("%s (mean of %d)", title, len(exact)), Dodge: true,
		X: figure.Axis{Label: "wavenumber", Log: true, Plain: true}, Y: figure.Axis{Label: "energy", Log: true},
	}
	for i, solutions := range s.allSolutions {
		if solutions == nil {
			continue
		}
		var kept []Solution
		for r, solution := range solutions {
			if len(solution.Values) > 1 { // the initial state alone says nothing of the method
				kept = append(kept, beforeBlowUp(solution.field(field), exact[r]))
			}
		}
		panel.Series = append(panel.Series, methods[i].curve(endCurve(spectrum(kept...), slices.ContainsFunc(solutions, Solution.diverged), longestWave(exact[0]))))
	}
	points := spectrum(exact...)
	for _, p := range points {
		panel.Y.Ceiling = max(panel.Y.Ceiling, 100*p.Y)
	}
	panel.Series = append(panel.Series, figure.Series{Label: "exact", Style: dashed(exactStyle, 2), Points: points})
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

// spectrum is the energy by angular wavenumber, averaged over all states of the solutions.
// With the mean's it sums to the mean of v²/2.
func spectrum(solutions ...Solution) []figure.Point {
	if solutions == nil {
		return nil
	}
	s := solutions[0]
	s.Values = slices.Concat(slice.Map(solutions, func(s Solution) [][]float64 { return s.Values })...)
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
