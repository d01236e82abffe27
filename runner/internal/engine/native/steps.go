package native

import (
	"slices"

	"coarsegrain/internal/simd"
)

// matchSteps takes the loss's steps, as loss.Stage defines them. It carries the change d
// of v, which float32 would lose beside v itself.
func (w *worker) matchSteps() {
	o := w.objective
	v, d, next, rate := w.start.row(0), w.change.row(0), w.next.row(0), w.rate.row(0)
	clear(next)
	for step := range o.AllSteps() {
		copy(d, next)
		for s, stage := range o.Stages() {
			p, ahead := w.passes[step*len(o.Stages())+s], d
			if s > 0 {
				mix(rate, 1, d, float32(o.Dt*stage.Reach), rate)
				ahead = rate
			}
			simd.Add(p.state.row(0), v, ahead)
			var forcing []float32
			if o.Forced {
				forcing = w.labels.row(o.ForcingChannel(step))
			}
			if o.Forced && stage.Push != 0 {
				mix(p.state.row(0), 1, p.state.row(0), float32(o.Dt*stage.Push), forcing)
				p.show(forcing)
			}
			if p.rate(rate, w.weights); o.Forced {
				simd.Add(rate, rate, forcing)
			}
			mix(next, 1, next, float32(o.Dt*stage.Weight), rate)
		}
		if k, ok := o.LabelAfter(step); ok {
			w.score(k, next, w.misses.row(k))
		}
	}
	if w.gradient != nil {
		w.backThroughSteps()
	}
}

func (w *worker) backThroughSteps() {
	o := w.objective
	inChange, inNext, inRate := w.change.row(0), w.next.row(0), w.back.rate.row(0)
	clear(inChange)
	for step := o.AllSteps() - 1; step >= 0; step-- {
		if k, ok := o.LabelAfter(step); ok {
			simd.Add(inChange, inChange, w.misses.row(k))
		}
		copy(inNext, inChange)
		inState, reach := inNext, 0.0 // of the stage after, which the last lacks
		for s, stage := range slices.Backward(o.Stages()) {
			p := w.passes[step*len(o.Stages())+s]
			mix(inRate, float32(o.Dt*stage.Weight), inNext, float32(o.Dt*reach), inState)
			w.back.fromRate(p)
			if w.back.toWeights(p, w.gradient); step == 0 && s == 0 {
				return // nothing comes before it
			}
			inState, reach = w.back.toState(p), stage.Reach
			simd.Add(inChange, inChange, inState)
		}
	}
}
