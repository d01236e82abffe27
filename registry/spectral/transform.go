package spectral

import (
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// An element is a complex number for each lane: the real parts, then the imaginary.
const element = 2 * lanes

// A wave is exp(ikx + ily), as its mode along each axis.
type wave [2]mode

func (w wave) derivative(o expression.Orders) complex128 {
	return w[0].derivative(o[0]) * w[1].derivative(o[1])
}

// A band is the waves that the spectrum of a plane holds, which are those with l ≥ 0.
// It is cut into blocks, whose elements run along k and whose lanes along l.
type band struct {
	grid    equation.Grid
	highest [2]int // mode along each axis
	// A block has so many elements, for k ≥ 0 and then k < 0.
	columns, blocks int
}

func newBand(grid equation.Grid, dealias bool) band {
	b := band{grid: grid, highest: [2]int{grid.Cells / 2, grid.Y.Cells / 2}, columns: grid.Cells}
	if dealias { // the shortest wave of an even grid has no place between the points
		b.highest = [2]int{(grid.Cells - 1) / 2, (grid.Y.Cells - 1) / 2}
		b.columns = 2*b.highest[0] + 1
	}
	b.blocks = numeric.CeilDiv(b.highest[1]+1, lanes)
	return b
}

func (b band) size() int { return b.blocks * b.columns * element }

func (b band) block(spectrum []float64, block int) []float64 {
	return spectrum[block*b.columns*element:][:b.columns*element]
}

// place is that of the real part of a wave in a spectrum.
func (b band) place(column, row int) int { return (row/lanes*b.columns+column)*element + row%lanes }

// tabulate returns some spectra, with the factors that weigh sets for each wave.
func (b band) tabulate(count int, weigh func(w wave, factors []complex128)) [][]float64 {
	tables := make([][]float64, count)
	for i := range tables {
		tables[i] = simd.Aligned[float64](b.size())
	}
	parallel.For(b.blocks, func(_, block int) {
		factors := make([]complex128, count)
		for column := range b.columns {
			waves := column
			if column > b.highest[0] {
				waves -= b.columns
			}
			for row := block * lanes; row < (block+1)*lanes && row <= b.highest[1]; row++ {
				weigh(wave{
					{2 * math.Pi * float64(waves) / b.grid.Length, 2*waves == b.grid.Cells},
					{2 * math.Pi * float64(row) / b.grid.LengthY, 2*row == b.grid.Y.Cells},
				}, factors)
				at := b.place(column, row)
				for i, factor := range factors {
					tables[i][at], tables[i][at+lanes] = real(factor), imag(factor)
				}
			}
		}
	})
	return tables
}

func (b band) table(weigh func(w wave) complex128) []float64 {
	return b.tabulate(1, func(w wave, factors []complex128) { factors[0] = weigh(w) })[0]
}

// keepReal makes the waves k and -k conjugate where a block holds both of a pair. Rounding
// would leave an imaginary field, which nothing but the linear part acts on, and which that may grow.
func (b band) keepReal(spectrum []float64, block int) {
	for _, row := range [...]int{0, b.highest[1]} {
		if row/lanes != block || row > 0 && 2*row != b.grid.Y.Cells {
			continue
		}
		for column := 0; 2*column <= b.columns; column++ {
			p, q := b.place(column, row), b.place((b.columns-column)%b.columns, row)
			re, im := (spectrum[p]+spectrum[q])/2, (spectrum[p+lanes]-spectrum[q+lanes])/2
			spectrum[p], spectrum[q], spectrum[p+lanes], spectrum[q+lanes] = re, re, im, -im
		}
	}
}

// A transform goes between a band and samples of a plane, by way of a half: the spectrum along y
// at each x, as [block][x]. Samples come in strips, whose lanes run along x. So each of the two passes
// fills the lanes, and works on a piece that fits the cache. It serves one goroutine at a time.
type transform struct {
	band
	x, y    *simd.FFT
	samples [2]int
	periods int // as in a basis, along y
	strips  int

	pack, unpack simd.Mixture
	zeros        []float64
}

func newTransform(b band, samples [2]int) *transform {
	t := &transform{band: b, samples: samples, periods: 1 + samples[1]%2, strips: numeric.CeilDiv(samples[0], lanes)}
	t.x, t.y = simd.NewFFT(2*samples[0]), simd.NewFFT(t.periods*samples[1])
	modes := func() []float64 {
		return simd.Aligned[float64](max(t.periods*samples[1]/2+1, t.periods*b.blocks*lanes) * element)
	}
	t.pack = simd.Mixture{Spectra: [][]float64{modes()}, Weights: t.y.Weights(2, func(_ int, factors []complex128) { factors[1] = 1 })}
	t.unpack = simd.Mixture{KeepFresh: modes(), Weights: t.y.Weights(1, func(int, []complex128) {})}
	t.zeros = t.y.Buffer()
	return t
}

// normalization undoes the factor that going from samples to a block leaves.
func (t *transform) normalization() complex128 {
	return complex(0.5/float64(t.samples[0]*t.samples[1]*t.periods), 0)
}

// partSize is an odd number of tiles, so that those of a strip do not compete for the same cache sets.
func (t *transform) partSize() int { return (t.strips | 1) * lanes * element }

func (t *transform) newHalf() []float64 { return simd.Aligned[float64](t.blocks * t.partSize()) }

// part returns a block's room in a half. The block's own waves fit at its start.
func (t *transform) part(half []float64, block int) []float64 {
	return half[block*t.partSize():][:t.partSize()]
}

// toHalf takes the waves at the start of a part to their values at each x.
func (t *transform) toHalf(part []float64) {
	if positive, gap := (t.highest[0]+1)*element, (t.samples[0]-t.columns)*element; gap > 0 {
		copy(part[positive+gap:], part[positive:t.columns*element])
		clear(part[positive:][:gap])
	}
	t.x.Inverse(part)
}

// toWaves is the reverse of toHalf.
func (t *transform) toWaves(part []float64) []float64 {
	t.x.Forward(part)
	if positive, gap := (t.highest[0]+1)*element, (t.samples[0]-t.columns)*element; gap > 0 {
		copy(part[positive:t.columns*element], part[positive+gap:])
	}
	return part[:t.columns*element]
}

// toSamples sets a buffer to one strip of a half's samples.
func (t *transform) toSamples(buffer, half []float64, strip int) {
	step := t.periods * element
	for block := range t.blocks {
		modes, tile := t.pack.Spectra[0][block*lanes*step:], t.part(half, block)[strip*lanes*element:]
		simd.Transpose(modes, step, tile, element, lanes, lanes)
		simd.Transpose(modes[lanes:], step, tile[lanes:], element, lanes, lanes)
	}
	t.y.Mix(buffer, t.zeros, &t.pack)
	t.y.Inverse(buffer)
}

// fromSamples is the reverse of toSamples, and spends the buffer.
func (t *transform) fromSamples(half, buffer []float64, strip int) {
	t.y.Forward(buffer)
	t.y.Mix(nil, buffer, &t.unpack)
	step := t.periods * element
	for block := range t.blocks {
		modes, tile := t.unpack.KeepFresh[block*lanes*step:], t.part(half, block)[strip*lanes*element:]
		simd.Transpose(tile, element, modes, step, lanes, lanes)
		simd.Transpose(tile[lanes:], element, modes[lanes:], step, lanes, lanes)
	}
}

// A planeBasis goes between values on a grid and the spectrum of their point values.
type planeBasis struct {
	*transform
	xs                  []int // the cell at each place along x
	places              []int // of each y in a buffer
	half, buffer        []float64
	analysis, synthesis []float64
}

func newPlaneBasis(b band) *planeBasis {
	p := &planeBasis{transform: newTransform(b, [2]int{b.grid.Cells, b.grid.Y.Cells}), xs: make([]int, b.grid.Cells)}
	for x := range p.xs {
		p.xs[p.x.Sample(2*x)/element] = x
	}
	for y := range p.periods * b.grid.Y.Cells {
		p.places = append(p.places, p.y.Sample(y))
	}
	alongY := b.grid.Along(1)
	tables := b.tabulate(2, func(w wave, factors []complex128) {
		transfer := w[0].transfer(b.grid) * w[1].transfer(alongY)
		factors[0], factors[1] = p.normalization()/transfer, transfer
	})
	p.half, p.buffer, p.analysis, p.synthesis = p.newHalf(), p.y.Buffer(), tables[0], tables[1]
	return p
}

func (p *planeBasis) analyse(spectrum, values []float64) {
	for strip := range p.strips {
		clear(p.buffer)
		xs := p.xs[strip*lanes : min(len(p.xs), (strip+1)*lanes)]
		for y, place := range p.places {
			line, samples := values[y%p.samples[1]*len(p.xs):], p.buffer[place:]
			for lane, x := range xs {
				samples[lane] = line[x]
			}
		}
		p.fromSamples(p.half, p.buffer, strip)
	}
	for block := range p.blocks {
		simd.SumProducts(p.block(spectrum, block), [][]float64{p.block(p.analysis, block), p.toWaves(p.part(p.half, block))})
	}
}

func (p *planeBasis) synthesize(values, spectrum []float64) {
	for block := range p.blocks {
		part := p.part(p.half, block)
		simd.SumProducts(part[:p.columns*element], [][]float64{p.block(p.synthesis, block), p.block(spectrum, block)})
		p.toHalf(part)
	}
	for strip := range p.strips {
		p.toSamples(p.buffer, p.half, strip)
		xs := p.xs[strip*lanes : min(len(p.xs), (strip+1)*lanes)]
		for y, place := range p.places[:p.samples[1]] {
			line, samples := values[y*len(p.xs):], p.buffer[place:]
			for lane, x := range xs {
				line[x] = samples[lane]
			}
		}
	}
}
