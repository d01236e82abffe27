package native

import (
	"slices"

	"coarsegrain/internal/simd"
)

// matchSteps takes the loss's steps, as loss.Stage defines them. It carries the change d
// of v, which float32 would lose beside v itself.
func (w *worker) matchSteps() {
	o, fields := w.objective, w.examples.FieldCount()
	v, d, next, state, rate := w.fields(w.start, 0), w.fields(w.change, 0), w.fields(w.next, 0), w.fields(w.state, 0), w.fields(w.rate, 0)
	clear(next)
	coefficients := w.state[len(v):][:o.Coefficients*w.inside()]
	copy(coefficients, w.start[len(v):])
	for step := range o.AllSteps() {
		if copy(d, next); o.Changing {
			copy(coefficients, w.labels[o.CoefficientChannel(step)*w.inside():])
		}
		for s, stage := range o.Stages() {
			p, ahead := w.passes[step*len(o.Stages())+s], d
			if s > 0 {
				mix(rate, 1, d, float32(o.Dt*stage.Reach), rate)
				ahead = rate
			}
			simd.Add(state, v, ahead)
			var forcing []float32
			if o.Forced {
				forcing = w.fields(w.labels, o.ForcingChannel(step))
			}
			if o.Forced && stage.Push != 0 {
				mix(state, 1, state, float32(o.Dt*stage.Push), forcing)
			}
			p.load(w.state, forcing)
			if w.rateAt(p); o.Forced {
				simd.Add(rate, rate, forcing)
			}
			mix(next, 1, next, float32(o.Dt*stage.Weight), rate)
		}
		if k, ok := o.LabelAfter(step); ok {
			w.scoreFields(k*fields, next, w.fields(w.misses, k*fields))
		}
	}
	if w.gradient != nil {
		w.backThroughSteps()
	}
}

func (w *worker) backThroughSteps() {
	o, fields := w.objective, w.examples.FieldCount()
	inChange, inNext, inRate := w.fields(w.change, 0), w.fields(w.next, 0), w.fields(w.rate, 0)
	clear(inChange)
	for step := o.AllSteps() - 1; step >= 0; step-- {
		if k, ok := o.LabelAfter(step); ok {
			simd.Add(inChange, inChange, w.fields(w.misses, k*fields))
		}
		copy(inNext, inChange)
		inState, reach := inNext, 0.0 // of the stage after, which the last lacks
		for s, stage := range slices.Backward(o.Stages()) {
			p := w.passes[step*len(o.Stages())+s]
			mix(inRate, float32(o.Dt*stage.Weight), inNext, float32(o.Dt*reach), inState)
			w.back.fromRate(p, inRate, w.values)
			if w.back.toWeights(p, w.gradient); step == 0 && s == 0 {
				return // nothing comes before it
			}
			inState, reach = w.fields(w.state, 0), stage.Reach
			w.back.toState(p, inState)
			simd.Add(inChange, inChange, inState)
		}
	}
}
