package scheme

import (
	"slices"

	"coarsegrain/registry/axis"
)

// Corrected returns rate with the flux correction of McGreivy and Hakim (arXiv
// 2303.16110), under which Σv² cannot grow, whatever rate gives.
//
// With d[i] = v[i] - v[i-1], the norm grows exactly when S = Σ J[i]·d[i] is positive,
// and the flux then becomes J - S·d/Σd². Since S = Δx·Σ v·v_t, that is just enough
// diffusion, and takes no flux to write:
//
//	v_t ← v_t + max(0, Σ v·v_t)/Σd² · (d[i+1] - d[i])
//
// A scheme that does not conserve the mean of v first loses the mean of its v_t.
func Corrected(rate Rate) Rate {
	var sums []laneSums
	return func(dst, v []float64, lanes int) error {
		if err := rate(dst, v, lanes); err != nil {
			return err
		}
		cells := len(v) / lanes
		ring := axis.Periodic(cells, 0)
		row := func(cell int) []float64 { return v[ring.Cell(cell)*lanes:][:lanes] }
		sums = slices.Grow(sums[:0], lanes)[:lanes]
		clear(sums)
		for cell := range cells {
			before, here, rates := row(cell-1), row(cell), dst[cell*lanes:][:lanes]
			for lane := range sums {
				// Measured from the first cell, a large mean does not swamp the sums.
				sums[lane].add(here[lane]-v[lane], here[lane]-before[lane], rates[lane])
			}
		}
		for lane := range sums {
			sums[lane].settle(cells)
		}
		for cell := range cells {
			before, here, after, rates := row(cell-1), row(cell), row(cell+1), dst[cell*lanes:][:lanes]
			for lane := range sums {
				s := &sums[lane]
				rates[lane] += s.diffusion*((after[lane]-here[lane])-(here[lane]-before[lane])) - s.drift
			}
		}
		return nil
	}
}

// laneSums are sums over the cells of one state, and the correction that they call for.
type laneSums struct {
	v, rate, product, roughness float64
	drift, diffusion            float64
}

func (s *laneSums) add(v, d, rate float64) {
	s.v, s.rate, s.product, s.roughness = s.v+v, s.rate+rate, s.product+v*rate, s.roughness+d*d
}

func (s *laneSums) settle(cells int) {
	s.drift = s.rate / float64(cells)
	if growth := s.product - s.drift*s.v; growth > 0 && s.roughness > 0 {
		s.diffusion = growth / s.roughness
	}
}
