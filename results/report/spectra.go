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

// longestWave is the least angular wavenumber that fits the domain along every axis.
func longestWave(s Solution) float64 {
	if s.Lines == 0 {
		return 2 * math.Pi / (float64(len(s.Values[0])) * s.Dx)
	}
	return 2 * math.Pi / min(float64(len(s.Values[0])/s.Lines)*s.Dx, float64(s.Lines)*s.Dy)
}

// spectrum is the energy by angular wavenumber, averaged over all states of the solutions.
// With the mean's it sums to the mean of v²/2.
func spectrum(solutions ...Solution) []figure.Point {
	if solutions == nil {
		return nil
	}
	s := solutions[0]
	s.Values = slices.Concat(slice.Map(solutions, func(s Solution) [][]float64 { return s.Values })...)
	if s.Lines > 0 {
		return ringSpectrum(s)
	}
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

// ringSpectrum sums the energy of a plane's modes by the size of their wave vectors, in rings that
// are longestWave apart. It ends with the last ring that the grid holds in every direction.
func ringSpectrum(s Solution) []figure.Point {
	nx, ny, width := len(s.Values[0])/s.Lines, s.Lines, longestWave(s)
	points := make([]figure.Point, int(math.Pi/max(s.Dx, s.Dy)/width+1e-9))
	for i := range points {
		points[i].X = float64(i+1) * width
	}
	alongX, alongY := fourier.NewCmplxFFT(nx), fourier.NewCmplxFFT(ny)
	modes, column := make([]complex128, nx*ny), make([]complex128, ny)
	for _, v := range s.Values {
		for i, value := range v {
			modes[i] = complex(value/float64(len(v)), 0)
		}
		for line := range slices.Chunk(modes, nx) {
			alongX.Coefficients(line, line)
		}
		for i := range nx {
			for j := range column {
				column[j] = modes[j*nx+i]
			}
			for j, coefficient := range alongY.Coefficients(column, column) {
				k := 2 * math.Pi * math.Hypot(alongX.Freq(i)/s.Dx, alongY.Freq(j)/s.Dy)
				if ring := max(1, int(math.Round(k/width))); k > 0 && ring <= len(points) {
					points[ring-1].Y += math.Pow(cmplx.Abs(coefficient), 2) / float64(2*len(s.Values))
				}
			}
		}
	}
	return points
}
