package native

import (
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

	start, labels field
	misses        field // the gradient of the loss in the change after each step
	change, rate  field

	weights, gradient []float32
	batchPoints       int
	loss              float64
}

func (t *trainer) newWorker(lanes int) *worker {
	l := newLayout(t.examples.Cells, lanes, t.reach())
	w := &worker{
		layout: l, objective: t.objective, examples: t.examples, back: t.newAdjoint(l, t.transposed),
		start: l.newField(1), labels: l.newField(t.examples.Channels), misses: l.newField(len(t.objective.Weights)),
		change: l.newField(1), rate: l.newField(1),
	}
	evaluations := 1
	if t.objective.Name == loss.Integrated {
		evaluations = 2 * t.objective.Steps
	}
	for range evaluations {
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
	switch w.objective.Name {
	case loss.TimeDerivative:
		w.matchRate()
	case loss.Integrated:
		w.matchSteps()
	default:
		w.matchQuantities()
	}
}

// score adds prediction k to the loss, and sets gradient to the loss's in it.
func (w *worker) score(k int, prediction, gradient []float32) {
	weight := w.objective.Weights[k] / float64(w.batchPoints)
	simd.Sub(gradient, prediction, w.labels.row(w.objective.Channels[k]))
	w.loss += weight * float64(simd.Dot(gradient, gradient))
	simd.Scale(gradient, float32(2*weight), gradient)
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

// matchSteps takes midpoint steps. It carries the change d of v, which float32
// would lose beside v itself:
//
//	d ← d + dt·f(v + d + dt/2·f(v + d))
func (w *worker) matchSteps() {
	dt := float32(w.objective.Dt)
	v, d, rate := w.start.row(0), w.change.row(0), w.rate.row(0)
	clear(d)
	for step := range w.objective.Steps {
		first, second := w.passes[2*step], w.passes[2*step+1]
		simd.Add(first.state.row(0), v, d)
		first.rate(rate, w.weights)
		mix(rate, 1, d, dt/2, rate)
		simd.Add(second.state.row(0), v, rate)
		second.rate(rate, w.weights)
		mix(d, 1, d, dt, rate)
		w.score(step, d, w.misses.row(step))
	}
	if w.gradient == nil {
		return
	}

	inChange := d
	clear(inChange)
	for step := w.objective.Steps - 1; step >= 0; step-- {
		simd.Add(inChange, inChange, w.misses.row(step))
		inMidpoint := w.backThrough(w.passes[2*step+1], dt, inChange)
		simd.Add(inChange, inChange, inMidpoint)
		simd.Add(inChange, inChange, w.backThrough(w.passes[2*step], dt/2, inMidpoint))
	}
}

// backThrough takes the gradient in c·f(state) back to the weights and the state.
func (w *worker) backThrough(p *pass, c float32, gradient []float32) (inState []float32) {
	simd.Scale(w.back.rate.row(0), c, gradient)
	w.back.fromRate(p)
	w.back.toWeights(p, w.gradient)
	return w.back.toState(p)
}
