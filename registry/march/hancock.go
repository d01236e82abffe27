package march

import (
	"context"
	"math"
	"slices"

	"coarsegrain/registry/axis"

	"coarsegrain/internal/simd"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
)

// A hancock is a MUSCL with the memory for a batch.
type hancock struct {
	*MUSCL
	*batch
	predict, takeFlux, takeSpeed *expr.Program[float32]
	slopes, ahead                padded
	inputs, output               [][]float32
	wanted                       []float64    // each lane's longest stable step
	ofSystem                     *systemSteps // which take the place of the programs
}

func (m *MUSCL) newHancock(lanes int) *hancock {
	b := newBatch(m.Grid, lanes, m.width)
	if m.system != nil {
		return &hancock{MUSCL: m, batch: b, wanted: make([]float64, lanes), ofSystem: newSystemSteps(m, b)}
	}
	compile := func(formula *expr.Expr) *expr.Program[float32] {
		if m.quadratic != nil {
			return nil
		}
		return expr.Compile[float32]([]*expr.Expr{formula}, m.names)
	}
	return &hancock{
		m, b, compile(m.predictor), compile(m.godunov), compile(m.speed),
		b.newPadded(0), b.newPadded(0), nil, make([][]float32, 1), make([]float64, lanes), nil,
	}
}

func (h *hancock) run(program *expr.Program[float32], dst []float32, cells padded) {
	h.inputs, h.output[0] = h.inputs[:0], dst[:len(h.v)]
	for offset := -h.reach; offset <= h.reach; offset++ {
		h.inputs = append(h.inputs, cells.from(offset))
	}
	h.inputs = append(h.inputs, h.slopes.from(0), h.slopes.from(-1), h.half)
	program.Run(h.output, h.inputs)
}

// measure sets wanted from the present state, and to NaN where that has no speed.
func (h *hancock) measure() {
	if h.ofSystem != nil {
		h.measureSystem()
		return
	}
	speeds := h.flux[:h.lanes]
	if clear(speeds); h.quadratic != nil && !h.speed.Is(0) {
		// The two halves overlap if the cells are odd.
		n := (h.axis.Cells + 1) / 2 * h.lanes
		least, most, first, second := h.ahead.row()[:n], h.slopes.row()[:n], h.rounded, h.rounded[len(h.v)-n:]
		simd.Min(least, first, second)
		simd.Max(most, first, second)
		least, most = simd.OverCells(simd.Min, least, h.lanes), simd.OverCells(simd.Max, most, h.lanes)
		for lane := range speeds {
			a, b := float32(2*h.quadratic.A), float32(h.quadratic.B)
			speeds[lane] = max(a*least[lane]+b, a*most[lane]+b, -a*least[lane]-b, -a*most[lane]-b)
		}
	} else if !h.speed.Is(0) {
		copy(h.q.row(), h.rounded)
		h.fillGhosts(h.q)
		h.run(h.takeSpeed, h.flux, h.q)
		simd.OverCells(simd.Max, h.flux[:len(h.v)], h.lanes)
	}
	for lane, speed := range speeds {
		h.wanted[lane] = h.Courant * h.axis.Dx / (h.leastSpeed + float64(speed))
	}
}

// step takes the steps that are set, under the force.
func (h *hancock) step() {
	if h.ofSystem != nil {
		h.stepSystem()
		return
	}
	h.addHalfForce()
	h.fillGhosts(h.q)
	if h.quadratic != nil {
		h.quadratic.Hancock(h.ahead.row(), h.slopes.row(), h.q.from(-1), h.half, h.lanes)
	} else {
		simd.HalfSlopes(h.slopes.row(), h.q.from(-1), h.q.from(0), h.q.from(1))
		h.run(h.predict, h.ahead.row(), h.q)
	}
	h.fillGhosts(h.slopes)
	h.fillGhosts(h.ahead)
	if h.quadratic != nil {
		h.quadratic.Flux(h.flux[:len(h.v)], h.ahead.from(-1), h.slopes.from(-1), h.lanes)
	} else {
		h.run(h.takeFlux, h.flux, h.ahead)
	}
	axis.Finish(h.axis, 0, h.flux, h.lanes)
	h.update(0, h.flux, h.force)
	h.v, h.next = h.next, h.v
}

// evenStep is the longest step of at most wanted that fits evenly into what is left.
func evenStep(left, wanted float64) float64 { return left / max(1, math.Ceil(left/wanted-1e-6)) }

// tooShort reports whether a lane's stable step says that it has blown up.
func (h *hancock) tooShort(lane int) bool { return !(h.wanted[lane] > h.shortest()) }

func (m *MUSCL) shortest() float64 { return 1e-6 * m.Courant * m.StableStep }

// Solve has the meaning of integrator.Solve, for one batch. Each problem takes its own
// steps, which end on every output and on every feature of a written forcing.
func (m *MUSCL) Solve(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
	h := m.newHancock(len(problems))
	if h.ofSystem != nil {
		h.ofSystem.unforced = !slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing.Pushes() })
	}
	drive := h.newDriver(problems, m.Grid)
	divergedAfter, err := h.begin(problems, observe)
	if err != nil {
		return nil, err
	}
	clocks, times, steps := make([]clock, len(problems)), make([]float64, len(problems)), make([]float64, len(problems))
	for lane, p := range problems {
		clocks[lane] = clock{output: 1, longest: m.StableStep, pieces: integrator.NewPieces(p.Forcing), last: slices.Clone(p.Initial)}
		times[lane] = p.Start
	}
	if err := drive(times, steps); err != nil { // the first speeds need the coefficients
		return nil, err
	}
	for running := true; running; {
		h.measure()
		running = false
		for lane := range clocks {
			k, p := &clocks[lane], &problems[lane]
			if steps[lane] = 0; k.output >= out.Count {
				continue
			}
			if k.now == float64(k.output)*out.Interval || h.tooShort(lane) {
				if !h.get(h.v, lane) || h.tooShort(lane) {
					divergedAfter[lane] = float64(k.output-1) * out.Interval
					fail(p, k.last, divergedAfter[lane])
					k.output = out.Count
					continue
				}
				copy(k.last, h.state)
				observe(lane, k.output, h.state)
				if k.output++; k.output == out.Count {
					continue
				}
			}
			times[lane], running = p.Start+k.now, true
			if steps[lane], err = k.take(p, h.wanted[lane], out, m.StableStep); err != nil {
				return nil, err
			}
		}
		if err := drive(times, steps); err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		h.setSteps(steps)
		h.step()
	}
	return divergedAfter, nil
}

func fail(p *integrator.Problem, last []float64, after float64) {
	if p.Failed != nil {
		p.Failed(last, p.Start+after)
	}
}

// A clock is where one problem stands in time.
type clock struct {
	output  int     // the next to give
	now     float64 // since the start
	longest float64 // of a forced step
	pieces  integrator.Pieces
	last    []float64 // the last output
}

// take returns the next step, and moves the clock on.
func (k *clock) take(p *integrator.Problem, wanted float64, out integrator.Outputs, usual float64) (float64, error) {
	if p.Forcing.Pushes() || p.Forcing.CoefficientsChange() {
		// A force may speed a state up within one step, most of all from rest.
		wanted = min(wanted, k.longest, p.Forcing.LongestStep())
		k.longest = 2 * wanted
	}
	now, next := k.now, float64(k.output)*out.Interval
	if step := evenStep(next-now, wanted); step < next-now {
		next = now + step
	}
	if p.Forcing.HasFeatures() {
		end, _, err := k.pieces.End(p.Start, now, min(usual, out.Interval), float64(out.Count-1)*out.Interval)
		if err != nil {
			return 0, err
		}
		if end < next {
			next, k.longest = end, max(2*(end-now), usual/1000)
		}
	}
	k.now = next
	return next - now, nil
}
