package native

import "coarsegrain/internal/simd"

// A window is a signal as a convolution sees it: every channel at each of some offsets.
type window struct {
	*neighbours
	first, step, taps int // along each axis

	views   simd.Views
	pointed int     // the lanes that the views were made for
	tiling  *tiling // if not nil, it does the arithmetic
}

func newWindow(f signal, first, taps int) *window { return windowOf(f, first, 1, taps) }

// mirroredWindow is what the backward pass of that convolution sees of the
// gradient in its output. That it has ghost cells like a state holds on a periodic mesh alone.
func mirroredWindow(f signal, first, taps int) *window { return windowOf(f, -first, -1, taps) }

func windowOf(f signal, first, step, taps int) *window {
	var places []place
	for channel := range f.channels {
		for y := range 1 + (taps-1)*(f.mesh.Dimensions()-1) {
			for x := range taps {
				places = append(places, place{channel, [2]int{first + step*x, (first + step*y) * (f.mesh.Dimensions() - 1)}})
			}
		}
	}
	return &window{neighbours: newNeighbours(f, places), first: first, step: step, taps: taps}
}

// convolve sets out[o][i] = finish(Σ weights[channel][tap][o] · signal[channel][i + shift of tap]).
func (w *window) convolve(out signal, weights []float32, finish simd.Finish) {
	w.refresh()
	if w.tiling != nil {
		w.tiling.convolve(out, weights, finish)
		return
	}
	if w.pointed != w.lanes {
		w.pointed = w.lanes
		w.views.Point(w.seen.data, len(w.places), w.start)
	}
	simd.Weigh(out.rows(), weights, &w.views, finish)
}

// correlate adds the gradient in the weights of the last convolve, given that in its output.
func (w *window) correlate(gradient []float32, output signal) {
	if w.tiling != nil {
		w.tiling.correlate(gradient, output)
		return
	}
	simd.Dots(gradient, &w.views, output.rows())
}

// transpose reorders a kernel from [input][tap][output] to [output][tap][input],
// for its mirrored window.
func transpose(dst, kernel []float32, inputs, taps, outputs int) {
	for input := range inputs {
		for tap := range taps {
			for output, w := range kernel[(input*taps+tap)*outputs:][:outputs] {
				dst[(output*taps+tap)*inputs+input] = w
			}
		}
	}
}
