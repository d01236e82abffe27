package native

import (
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/form"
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

	// These are [row][cell][lane], on the domain alone.
	start, labels, state []float32
	misses               []float32 // the gradient of the loss in the change after each step
	rate, values         []float32
	change, next         []float32 // before and after a step; backward, the gradients in them

	weights, gradient []float32
	batchPoints       int
	loss              float64
}

func (t *trainer) newWorker(lanes int) *worker {
	x := t.examples
	l := t.newLayout(x.Cells, x.Lines, lanes)
	rows := func(count int) []float32 { return simd.Aligned[float32](count * l.inside()) }
	w := &worker{
		layout: l, objective: t.objective, examples: x, back: t.newAdjoint(l, t.transposed),
		start: rows(x.Rows()), labels: rows(x.Channels), state: rows(x.Rows()), misses: rows(len(t.objective.Weights)),
		change: rows(x.FieldCount()), next: rows(x.FieldCount()), rate: rows(x.FieldCount()), values: simd.Aligned[float32](t.values(l)),
	}
	shared := t.newStages()
	for range t.objective.Evaluations() {
		w.passes = append(w.passes, t.newPass(l, shared, true))
	}
	return w
}

// fields returns a row for each field, from one on.
func (w *worker) fields(rows []float32, first int) []float32 {
	return rows[first*w.inside():][:w.examples.FieldCount()*w.inside()]
}

func (w *worker) run(chunk []int32) {
	w.lanes = len(chunk)
	x := w.examples
	for lane, n := range chunk {
		setLane(w.start[lane:], x.Input(int(n)), w.lanes)
		setLane(w.labels[lane:], x.Labels[int(n)*x.Channels*x.Cells:][:x.Channels*x.Cells], w.lanes)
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

func setLane(rows, values []float32, lanes int) {
	for i, x := range values {
		rows[i*lanes] = x
	}
}

// scoreFields scores each field of a state, which are the predictions from first on.
func (w *worker) scoreFields(first int, prediction, gradient []float32) {
	for field, n := 0, w.inside(); field < w.examples.FieldCount(); field++ {
		w.score(first+field, prediction[field*n:], gradient[field*n:][:n])
	}
}

// rateAt sets rate to v_t at the state that a pass has loaded.
func (w *worker) rateAt(p *pass) []float32 {
	p.contribute(w.values, w.weights)
	form.Sum(w.domain, p.Form.Contributions, w.fields(w.rate, 0), w.values, w.lanes)
	return w.fields(w.rate, 0)
}

// score adds prediction k to the loss, and sets gradient to the loss's in it.
func (w *worker) score(k int, prediction, gradient []float32) {
	weight := w.objective.Weights[k] / float64(w.batchPoints)
	simd.Sub(gradient, prediction, w.labels[w.objective.Channels[k]*w.inside():])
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
	p.load(w.start, nil)
	w.scoreFields(0, w.rateAt(p), w.misses)
	if w.gradient != nil {
		w.back.fromRate(p, w.misses, w.values)
		w.back.toWeights(p, w.gradient)
	}
}

func (w *worker) matchQuantities() {
	p := w.passes[0]
	p.load(w.start, nil)
	p.forward(w.weights)
	for k := range p.Form.Quantities {
		w.score(k, p.linear.row(k), w.back.linear.row(k))
	}
	if w.gradient != nil {
		w.back.toWeights(p, w.gradient)
	}
}
