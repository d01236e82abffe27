package datafile

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/registry/axis"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"
)

// roughness is the largest fourth difference of v that reaches across the ends of
// the domain, and the largest that does not.
func roughness(v []float64) (atEnds, within float64) {
	n := len(v)
	for j := range v {
		d := math.Abs(v[j] - 4*axis.Around(v, j+1) + 6*axis.Around(v, j+2) - 4*axis.Around(v, j+3) + axis.Around(v, j+4))
		if j+4 < n {
			within = max(within, d)
		} else {
			atEnds = max(atEnds, d)
		}
	}
	return atEnds, within
}

// jumpAfter is the step from point j to the next if it dwarfs the steps beside it, else 0.
func jumpAfter(v []float64, j int) float64 {
	step := func(j int) float64 { return math.Abs(axis.Around(v, j+1) - axis.Around(v, j)) }
	if step(j) > 10*(step(j-1)+step(j+1)) {
		return step(j)
	}
	return 0
}

// isNoise says whether values are spread over the points, and unlike their neighbours
// as random numbers are.
func isNoise(values []float64) bool {
	n := len(values)
	return math.Abs(stat.Correlation(values[1:], values[:n-1], nil)) < 0.3 &&
		math.Abs(stat.Correlation(values[2:], values[:n-2], nil)) < 0.3 && stat.ExKurtosis(values, nil) < 3
}

// isRough says whether a probe has a feature of a cell or two.
func isRough(probes []probe) bool {
	return slices.ContainsFunc(probes, func(p probe) bool {
		return max(roughness(p.to)) > stat.PopStdDev(p.to, nil)
	})
}

// withoutEndPoint drops each state's last point, if the ends then join far more
// smoothly. Otherwise it returns nil.
func withoutEndPoint(probes []probe) (shorter []probe) {
	var before, after float64
	for _, p := range probes {
		n := len(p.to) - 1
		with, _ := roughness(p.to)
		without, _ := roughness(p.to[:n])
		before, after, shorter = before+with, after+without, append(shorter, probe{p.time, p.from[:n], p.to[:n]})
	}
	if !(after < before/4) {
		return nil
	}
	return shorter
}

// refined interpolates v by its Fourier series, onto factor times the points.
func refined(v []float64, factor int) []float64 {
	if factor == 1 {
		return v
	}
	n := len(v)
	modes := make([]complex128, factor*n/2+1)
	for k, mode := range fourier.NewFFT(n).Coefficients(nil, v) {
		if modes[k] = mode / complex(float64(n), 0); 2*k == n {
			modes[k] /= 2
		}
	}
	return fourier.NewFFT(factor*n).Sequence(nil, modes)
}

// alongEachAxis refines a field whose lines along x have some width.
func alongEachAxis(refine func(v []float64, factor int) []float64, v []float64, width, factor int) []float64 {
	if len(v) == width {
		return refine(v, factor)
	}
	for range 2 {
		var finer []float64
		for line := range slices.Chunk(v, width) {
			finer = append(finer, refine(line, factor)...)
		}
		v, width = transposed(finer, width*factor), len(v)/width
	}
	return v
}

func transposed(v []float64, width int) []float64 {
	turned, height := make([]float64, len(v)), len(v)/width
	for at, value := range v {
		turned[at%width*height+at/width] = value
	}
	return turned
}

// lastDigit is the step to which the probes' values were rounded, as float32 or as
// text. It is 0 for values so plain, such as 0 and 1, that they may be exact.
func lastDigit(probes []probe) float64 {
	low, high, digits, isSingle := math.Inf(1), math.Inf(-1), 0, true
	for _, p := range probes {
		for _, v := range p.to {
			mantissa, _, _ := strings.Cut(strconv.FormatFloat(math.Abs(v), 'e', -1, 64), "e")
			low, high, digits = min(low, v), max(high, v), max(digits, len(strings.Replace(mantissa, ".", "", 1)))
			isSingle = isSingle && float64(float32(v)) == v
		}
	}
	level := max(high, -low)
	step := math.Pow(10, math.Ceil(math.Log10(level))-float64(digits))
	if isSingle {
		step = max(step, 0x1p-23*level)
	}
	if !(step < (high-low)/500) {
		return 0
	}
	return step
}
