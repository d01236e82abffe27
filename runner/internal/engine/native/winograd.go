package native

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/variant"
)

// Winograd's minimal filtering (Lavin and Gray, arXiv 1509.09308) gets a tile of 4
// outputs of a 5-wide kernel g from 8 inputs d, with 8 products in place of 20:
//
//	y = Aᵀ·[(G·g) ⊙ (Bᵀ·d)]
//
// A and G evaluate polynomials at 8 nodes, and B interpolates. They are paid once a
// channel and the products once a pair of channels, so it suits wide layers.
const (
	tileCells  = 4
	tileKernel = 5
	tileNodes  = tileCells + tileKernel - 1
)

// suitsTiles asks for lanes enough to fill a vector, since tiles are mapped a cell at a time.
func suitsTiles(m variant.Matrix, l *layout) bool {
	vectorized := simd.InUse() == simd.AVX2 || simd.InUse() == simd.AVX512
	return vectorized && m.Taps == tileKernel && min(m.Inputs, m.Outputs) >= 24 && l.mesh[0].Cells%tileCells == 0 && l.lanes >= 16
}

// vandermonde evaluates a polynomial of that many terms at each node. The last
// node is infinity, where the value is the leading coefficient.
func vandermonde(terms int) *mat.Dense {
	v := mat.NewDense(tileNodes, terms, nil)
	for i, node := range []float64{0, 1, -1, 2, -2, 0.5, -0.5} {
		for power := range terms {
			v.Set(i, power, math.Pow(node, float64(power)))
		}
	}
	v.Set(tileNodes-1, terms-1, 1)
	return v
}

func interpolator() *mat.Dense {
	var inverse mat.Dense
	if err := inverse.Inverse(vandermonde(tileNodes)); err != nil {
		panic(err) // the nodes are distinct
	}
	return &inverse
}

func rowMajor(m mat.Matrix) []float32 {
	wide := mat.DenseCopyOf(m).RawMatrix().Data
	narrow := make([]float32, len(wide))
	simd.Narrow(narrow, wide)
	return narrow
}

var (
	matrixA, matrixAT = rowMajor(vandermonde(tileCells)), rowMajor(vandermonde(tileCells).T())
	matrixG, matrixGT = rowMajor(vandermonde(tileKernel)), rowMajor(vandermonde(tileKernel).T())
	matrixBT          = rowMajor(interpolator().T())
)

// A tiling convolves a window by minimal filtering. Its signals lie on the grid of
// the tiles, and hold each channel once for each node, as [node][channel].
type tiling struct {
	*window
	outputs          int
	inputs, products signal
	kernel           simd.Rows // G·g, or the gradient in it: [node][input][output]
	views            simd.Views
}

func newTiling(w *window, outputs int) *tiling {
	tiles, size := newLayout(axis.Mesh{axis.Periodic(w.mesh[0].Cells/tileCells, 0)}, [2]int{}, w.lanes, 0), w.channels*outputs
	return &tiling{
		window: w, outputs: outputs, inputs: tiles.newSignal(tileNodes * w.channels), products: tiles.newSignal(tileNodes * outputs),
		kernel: simd.Rows{Data: simd.Aligned[float32](tileNodes * size), Count: tileNodes, Length: size, Stride: size},
	}
}

// cellTiles sees a channel as tiles of that many cells, from the cell first on.
func cellTiles(f signal, channel, first, cells int) simd.Tiles {
	return simd.Tiles{Data: f.data[f.offset(channel, first):], Rows: cells, Stride: f.lanes, Step: tileCells * f.lanes}
}

// nodeTiles sees a channel's values at the nodes.
func nodeTiles(f signal, channel int) simd.Tiles {
	return simd.Tiles{Data: f.data[f.offset(channel, 0):], Rows: tileNodes, Stride: f.channels / tileNodes * f.stride, Step: f.lanes}
}

// atNode returns every channel's row at one node.
func atNode(f signal, node int) simd.Rows {
	rows := f.rows()
	rows.Count = f.channels / tileNodes
	rows.Data = rows.Data[node*rows.Count*rows.Stride:]
	return rows
}

// kernelOf returns one input's part of the kernel, as a row for each node.
func (t *tiling) kernelOf(input int) simd.Rows {
	return simd.Rows{Data: t.kernel.Data[input*t.outputs:], Count: tileNodes, Length: t.outputs, Stride: t.kernel.Stride}
}

func (t *tiling) convolve(out signal, weights []float32, finish simd.Finish) {
	t.inputs.lanes = t.lanes
	tiles := t.inputs.mesh[0].Cells
	for c := range t.channels {
		simd.MapTiles(nodeTiles(t.inputs, c), cellTiles(t.signal, c, -tileKernel/2, tileNodes), tiles, t.lanes, matrixBT, simd.Finish{})
		// A mirrored window has its taps from right to left.
		t.views.Point(weights, tileKernel, func(j int) int { return (c*tileKernel + (j-tileKernel/2-t.first)*t.step) * t.outputs })
		simd.Weigh(t.kernelOf(c), matrixGT, &t.views, simd.Finish{})
	}
	for node := range tileNodes {
		t.views.PointAtRows(atNode(t.inputs, node))
		simd.Weigh(atNode(t.products, node), t.kernel.Row(node), &t.views, simd.Finish{})
	}
	for o := range t.outputs {
		own := finish
		if finish.Bias != nil {
			own.Bias = finish.Bias[o:]
		}
		if finish.Gate != nil {
			own.Gate = finish.Gate[o*out.stride:]
		}
		simd.MapTiles(cellTiles(out, o, 0, tileCells), nodeTiles(t.products, o), tiles, t.lanes, matrixAT, own)
	}
}

// correlate follows the formula backward: the gradient in g is Gᵀ·[(A·dy) ⊙ (Bᵀ·d)].
func (t *tiling) correlate(gradient []float32, output signal) {
	for o := range t.outputs {
		simd.MapTiles(nodeTiles(t.products, o), cellTiles(output, o, 0, tileCells), t.inputs.mesh[0].Cells, t.lanes, matrixA, simd.Finish{})
	}
	clear(t.kernel.Data)
	for node := range tileNodes {
		t.views.PointAtRows(atNode(t.inputs, node))
		simd.Dots(t.kernel.Row(node), &t.views, atNode(t.products, node))
	}
	taps := simd.Rows{Data: t.products.data, Count: tileKernel, Length: t.outputs, Stride: t.outputs} // free by now
	for c := range t.channels {
		t.views.PointAtRows(t.kernelOf(c))
		simd.Weigh(taps, matrixG, &t.views, simd.Finish{})
		own := gradient[c*tileKernel*t.outputs:][:tileKernel*t.outputs]
		simd.Add(own, own, taps.Data)
	}
}
