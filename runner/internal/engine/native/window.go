package native

import "coarsegrain/internal/simd"

// A window is a signal as a convolution sees it: every channel at each of taps
// shifts, first, first+step and so on.
type window struct {
	signal
	first, step, taps int

	views   simd.Views
	pointed int     // the lanes that the views were made for
	tiling  *tiling // if not nil, it does the arithmetic
}

func newWindow(f signal, first, taps int) *window {
	return &window{signal: f, first: first, step: 1, taps: taps}
}

// mirroredWindow is what the backward pass of that convolution sees of the
// gradient in its output. That it has ghost cells like a state holds on a periodic axis alone.
func mirroredWindow(f signal, first, taps int) *window {
	return &window{signal: f, first: -first, step: -1, taps: taps}
}

// convolve sets out[o][i] = finish(Σ weights[channel][tap][o] · signal[channel][i + shift of tap]).
func (w *window) convolve(out signal, weights []float32, finish simd.Finish) {
	last := w.first + w.step*(w.taps-1)
	w.fillGhosts(max(w.first, -w.first, last, -last))
	if w.tiling != nil {
		w.tiling.convolve(out, weights, finish)
		return
	}
	if w.pointed != w.lanes {
		w.pointed = w.lanes
		w.views.Point(w.data, w.channels*w.taps, func(j int) int { return w.offset(j/w.taps, w.first+w.step*(j%w.taps)) })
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
