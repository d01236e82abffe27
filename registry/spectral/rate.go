package spectral

import (
	"fmt"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
)

// Rate returns the unforced v_t of the Fourier method, with no dealiasing.
func Rate(e *equation.Equation, grid equation.Grid) (scheme.Rate, error) {
	s, err := newStepper(e, grid, false, nil)
	if err != nil {
		return nil, err
	}
	size := grid.Rows() * grid.Count()
	return func(dst, v []float64, width int) error {
		if len(v) != size*width || len(dst) != grid.Size()*width {
			return fmt.Errorf("%d states need %d values and give %d, but v has %d and dst %d", width, size*width, grid.Size()*width, len(v), len(dst))
		}
		for first := 0; first < width; first += s.width() {
			var batch states
			count := copy(batch[:], s.room[:min(s.width(), width-first)])
			for lane := range count {
				for i := range batch[lane] {
					batch[lane][i] = v[i*width+first+lane]
				}
			}
			s.setCoefficients(&batch, grid.Rows()-grid.Coefficients)
			s.analyseFields(s.state, &batch)
			s.setInputs(s.state)
			s.rate(&batch, s.state)
			for lane := range count {
				for i, x := range batch[lane][:grid.Size()] {
					dst[i*width+first+lane] = x
				}
			}
		}
		return nil
	}, nil
}
