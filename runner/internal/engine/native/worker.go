package native

import (
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/loss"
)

// A worker is one core's memory for training. It adds each chunk of a batch to
// its loss, and to its gradient unless that is nil.
type worker struct {
	*layout
	objective loss.Objective
	examples  *loss.Examples
	passes    []*pass // one for each evaluation of the model that the loss makes
	back      *adjoint

	start, labels signal
	misses        signal // the gradient of the loss in the change after each step
	rate          signal
	change, next  signal // before and after a step; backward, the gradients in them

	weights, gradient []float32
	batchPoints       int
	loss              float64
}

func (t *trainer) newWorker(lanes int) *worker {
	l := t.newLayout(t.examples.Cells, lanes)
	w := &worker{
		layout: l, objective: t.objective, examples: t.examples, back: t.newAdjoint(l, t.transposed),
		start: l.newSignal(1), labels: l.newSignal(t.examples.Channels), misses: l.newSignal(len(t.objective.Weights)),
		change: l.newSignal(1), next: l.newSignal(1), rate: l.newSignal(1),
	}
	for range t.objective.Evaluations() {
		w.passes = append(w.passes, t.newPass(l, true))
	}
	return w
}

func (w *worker) run(chunk []int32) {
	w.lanes = len(chunk)
	for lane, n := range chunk {
		w.start.setLane(0, lane, w.examples.Input(int(n)))
		for channel := range w.labels.channels {
			w.labels.setLane(channel, lane, w.examples.Label(int(n), channel))
		}
	}
	switch w.objective.Matches() {
	case loss.Rate:
		w.matchRate()
	case loss.Changes:
		w.matchSteps()
	case loss.Quantities:
		w.matchQuantities()
	}
}

// score adds prediction k to the loss, and sets gradient to the loss's in it.
func (w *worker) score(k int, prediction, gradient []float32) {
	weight := w.objective.Weights[k] / float64(w.batchPoints)
	simd.Sub(gradient, prediction, w.labels.row(w.objective.Channels[k]))
	if !w.objective.Absolute {
		w.loss += weight * float64(simd.Dot(gradient, gradient))
		simd.Scale(gradient, float32(2*weight), gradient)
		return
	}
	sum := 0.0
	for i, miss := range gradient {
		sum += math.Abs(float64(miss))
		if miss != 0 {
			gradient[i] = float32(math.Copysign(weight, float64(miss)))
		}
	}
	w.loss += weight * sum
}

func (w *worker) matchRate() {
	p := w.passes[0]
	copy(p.state.row(0), w.start.row(0))
	p.rate(w.rate.row(0), w.weights)
	w.score(0, w.rate.row(0), w.back.rate.row(0))
	if w.gradient != nil {
		w.back.fromRate(p)
		w.back.toWeights(p, w.gradient)
	}
}

func (w *worker) matchQuantities() {
	p := w.passes[0]
	copy(p.state.row(0), w.start.row(0))
	p.forward(w.weights)
	for k := range p.Form.Quantities {
		w.score(k, p.linear.row(k), w.back.linear.row(k))
	}
	if w.gradient != nil {
		w.back.toWeights(p, w.gradient)
	}
}
