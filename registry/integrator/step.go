package integrator

import "coarsegrain/internal/simd"

// The Butcher tableau of Bogacki and Shampine, Appl. Math. Lett. 2:321 (1989). The
// last stage is the new state, so its rate is the first of the next step.
const stages = 4

var (
	// Tableau has a row for each stage after the first.
	Tableau = [stages - 1]struct {
		Fraction float64 // of the step
		From     int     // the first rate that counts
		Weights  []float64
	}{
		{1.0 / 2, 0, []float64{1.0 / 2}},
		{3.0 / 4, 1, []float64{3.0 / 4}},
		{1, 0, []float64{2.0 / 9, 1.0 / 3, 4.0 / 9}},
	}
	// ErrorWeights give the third-order result less the second-order one.
	ErrorWeights = []float64{-5.0 / 72, 1.0 / 12, 1.0 / 9, -1.0 / 8}
)

// step tries one step on every lane.
func (b *batch) step() error {
	lanes := len(b.lanes)
	for i := range b.lanes {
		l := &b.lanes[i]
		if l.pieces.forcing != nil {
			if err := l.pieces.limit(&l.clock, l.start, &b.controller); err != nil {
				return err
			}
		}
		if end := b.out.Time(l.output); b.options.StopAtOutputs && l.next > end {
			l.wanted, l.step, l.next = max(l.wanted, l.step), end-l.now, end
		}
		b.perLane[i] = l.step
	}
	b.steps.Set(b.perLane[:lanes])
	for s, stage := range Tableau {
		simd.Advance(b.next, b.v, simd.Increment{Step: b.steps, Weights: stage.Weights, Rates: b.rates[stage.From : s+1]})
		if err := b.evaluate(b.rates[s+1], b.next, stage.Fraction); err != nil {
			return err
		}
	}
	b.squaredErrors()

	perCell := 1 / float64(b.grid.Size())
	for i, sum := range simd.OverCells(simd.Add, b.errors, lanes) {
		b.settle(i, sum*perCell)
	}
	b.v, b.next = b.next, b.v
	b.rates[0], b.rates[stages-1] = b.rates[stages-1], b.rates[0]
	return nil
}

// evaluate sets dst to the forced rate of v, a fraction of the way through each lane's step.
func (b *batch) evaluate(dst, v []float64, fraction float64) error {
	for i := range b.lanes {
		if l := &b.lanes[i]; l.varies {
			b.setCoefficients(v, i, l.time(fraction))
		}
	}
	if err := b.rate(dst, b.withCoefficients(v), len(b.lanes)); err != nil {
		return err
	}
	if b.forcing != nil {
		b.forcing.add(dst, b.lanes, fraction)
	}
	return nil
}

// settle leaves in next and the last rate what lane i goes on from.
func (b *batch) settle(i int, squaredError float64) {
	l, lanes := &b.lanes[i], len(b.lanes)
	if accepts(squaredError) {
		if b.options.Bounded {
			b.holdNorm(i)
		}
		for ; l.output < b.out.Count && b.out.Time(l.output) <= l.next; l.output++ {
			b.interpolate(i, (b.out.Time(l.output)-l.now)/l.step)
			b.observe(l.problem, l.output, b.state)
		}
	} else {
		copyLane(b.next[i:], lanes, b.v[i:], lanes)
		copyLane(b.rates[stages-1][i:], lanes, b.rates[0][i:], lanes)
	}
	if l.output == b.out.Count {
		l.ended, b.changed = true, true
	} else if !b.controller.judge(&l.clock, squaredError) {
		l.ended, b.changed, b.divergedAfter[l.problem] = true, true, l.now
		if failed := b.problems[l.problem].Failed; failed != nil {
			copyLane(b.state, 1, b.next[i:], lanes)
			failed(b.state, l.start+l.now)
		}
	}
}

// interpolate sets state to the cubic through both ends of lane i's step, with the
// rates there as its slopes, at the fraction theta of the step.
func (b *batch) interpolate(i int, theta float64) {
	h, lanes := b.lanes[i].step, len(b.lanes)
	change, first, last := theta*theta*(3-2*theta), h*theta*(1-theta)*(1-theta), h*theta*theta*(theta-1)
	v, next, firstRate, lastRate := b.v, b.next[:len(b.v)], b.rates[0][:len(b.v)], b.rates[stages-1][:len(b.v)]
	for cell := range b.state {
		b.state[cell] = v[i] + change*(next[i]-v[i]) + first*firstRate[i] + last*lastRate[i]
		i += lanes
	}
}
