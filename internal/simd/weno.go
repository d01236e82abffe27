package simd

// WENO reconstructs the values at the left (west) and right (east) face of each
// cell from its mean and those of two neighbours on either side, by Jiang and
// Shu's fifth-order scheme. Cell i is v[i+2·stride], and its neighbours lie stride apart.
func WENO(west, east, v []float64, stride int) {
	if stride < 1 {
		panic("simd: a stride must be positive")
	}
	need(len(west), east)
	need(len(west)+4*stride, v)
	weno(west, east, v, stride)
}

// wenoPlain writes the scheme in differences, so that both faces share the work.
// Three parabolas, each through three cells, have the roughness β_k. They are mixed
// with weights in proportion to γ_k/(ε + β_k)², where ε = 1e-6 and γ is 0.1, 0.6, 0.3
// from the farthest parabola to the nearest. The result is the middle parabola plus
// the weighted departures of the other two, and takes one division.
func wenoPlain(west, east, v []float64, stride int) {
	for i := range west {
		centre := v[i+2*stride]
		d0, d1, d2, d3 := v[i+stride]-v[i], centre-v[i+stride], v[i+3*stride]-centre, v[i+4*stride]-v[i+3*stride]
		bend0, bend1, bend2 := d1-d0, d2-d1, d3-d2
		q0, q1, q2 := roughness(bend0, bend0+2*d1), roughness(bend1, d1+d2), roughness(bend2, bend2-2*d2)
		w0, w1, w2 := q1*q2, q0*q2, q0*q1
		a, b := w0*(bend0-bend1), w2*(bend1-bend2)
		east[i] = centre + (d1+2*d2+(2*a+3*b)/(w0+6*w1+3*w2))*(1.0/6)
		west[i] = centre - (d2+2*d1+(2*b+3*a)/(w2+6*w1+3*w0))*(1.0/6)
	}
}

// roughness returns (4ε + 4β)², where β = 13/12·bend² + 1/4·slope².
func roughness(bend, slope float64) float64 {
	sum := 4e-6 + 13.0/3*bend*bend + slope*slope
	return sum * sum
}
