package march

import (
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/internal/simd"
	expr "coarsegrain/registry/expression"
)

// Bounds say which steps stand. They hold u = v' - dt/2·F against q = v + dt/2·F, and so
// judge what the flux did.
type Bounds struct {
	// Low and High lie well outside the training data. Beyond them, u may not pass the extremes of q.
	Low, High float64
	// If the equation has a maximum principle, u must also keep to the range of q within Reach
	// cells, widened by a share of that range and by Slack. Otherwise Reach is 0.
	Reach int
	Slack float64
}

const rangeShare, mostRetakeSteps = 0.25, 1 << 14

// Fault is 1 at a cell that is out of bounds, and else 0. It takes the extremes of q within Reach, v' and F.
func (b Bounds) Fault(step float64) (formula *expr.Expr, names []string) {
	least, most, low, high := expr.Var("least"), expr.Var("most"), expr.Const(b.Low), expr.Const(b.High)
	if b.Reach > 0 {
		widened := func(end, other *expr.Expr, slack float64) *expr.Expr {
			return plus(plus(scale(1+rangeShare, end), scale(-rangeShare, other)), expr.Const(slack))
		}
		low = expr.Apply(expr.Max, widened(least, most, -b.Slack), expr.Apply(expr.Min, low, least))
		high = expr.Apply(expr.Min, widened(most, least, b.Slack), expr.Apply(expr.Max, high, most))
	}
	u, one := plus(expr.Var("next"), scale(-step/2, expr.Var("force"))), expr.Const(1)
	return expr.Apply(expr.SelectLessEqual, low, u, expr.Apply(expr.SelectLessEqual, u, high, expr.Const(0), one), one), []string{"least", "most", "next", "force"}
}

// A Guard has MUSCL retake each step that leaves the bounds, as one with a NaN does.
//
// A step that stands has max u ≤ max(High, max q). A retaken one is held to the same, by
// shrinking it about its mean if it must. So whatever the model does,
//
//	max v(t) ≤ max(High, max v(0)) + ∫ max|F| dt
//
// to the rounding of float32, and likewise from below. The slack cannot add up, as it ends at High.
//
// A System has Limits in place of Bounds. No step of the model passes them, or else the furthest
// that the first state or a retaken step has gone. So only MUSCL's own solution can grow.
type Guard struct {
	Bounds
	Limits   []Limit
	Fallback *MUSCL

	steps, retaken, held atomic.Int64
}

// Retaken is the share of all steps so far that were retaken.
func (g *Guard) Retaken() float64 {
	return float64(g.retaken.Load()) / float64(max(1, g.steps.Load()))
}

// HeldBack counts the retaken steps that are not MUSCL's either, since that left the bounds too.
func (g *Guard) HeldBack() int { return int(g.held.Load()) }

// A watch is a guard over one batch.
type watch struct {
	*Guard
	*batch
	step           float64
	program        *expr.Program[float32] // counts the cells that are out of bounds
	least, most    []float32
	faults         [][]float32
	lanesAtFault   []int
	hancocks       map[int]*hancock // by their lanes
	before, forced []float64        // [cell]
	envelope       *envelope        // of a System, in place of the program
}

func (g *Guard) watch(b *batch, step float64) *watch {
	if g == nil {
		return nil
	}
	if g.Limits != nil {
		return &watch{Guard: g, batch: b, step: step, hancocks: map[int]*hancock{}, envelope: newEnvelope(g.Limits, g.Fallback, b)}
	}
	fault, names := g.Fault(step)
	padded := len(b.v) + 2*g.Reach*b.lanes
	return &watch{
		Guard: g, batch: b, step: step, program: expr.Compile[float32]([]*expr.Expr{fault}, names),
		least: simd.Aligned[float32](padded), most: simd.Aligned[float32](padded), faults: [][]float32{simd.Aligned[float32](len(b.v))},
		hancocks: map[int]*hancock{}, before: make([]float64, len(b.state)), forced: make([]float64, len(b.state)),
	}
}

// check mends next and rounded.
func (w *watch) check() {
	if w == nil {
		return
	}
	if w.envelope != nil {
		w.checkSystem()
		return
	}
	// Each pass doubles the cells that an extreme is taken over.
	w.fillGhosts(w.q)
	least, most := w.q.from(-w.Reach), w.q.from(-w.Reach)
	for width, whole := 1, 2*w.Reach+1; width < whole; {
		shift := min(width, whole-width)
		width += shift
		n := len(w.v) + (whole-width)*w.lanes
		simd.Min(w.least[:n], least, least[shift*w.lanes:])
		simd.Max(w.most[:n], most, most[shift*w.lanes:])
		least, most = w.least, w.most
	}
	w.program.Run(w.faults, [][]float32{least, most, w.rounded, w.force})
	w.lanesAtFault = w.lanesAtFault[:0]
	for lane, faults := range simd.OverCells(simd.Add, w.faults[0], w.lanes) {
		if faults > 0 && (w.Reach > 0 || !w.get(w.next, lane) || w.excess(lane) > 1) {
			w.lanesAtFault = append(w.lanesAtFault, lane)
		}
	}
	if w.count(); len(w.lanesAtFault) > 0 {
		w.holdBack(w.retake())
	}
}

func (w *watch) count() {
	w.Guard.steps.Add(int64(w.lanes))
	w.retaken.Add(int64(len(w.lanesAtFault)))
}

// excess takes half the forcing from the state, and returns by what factor that u then passes
// the outer bounds, seen from the mean of q.
func (w *watch) excess(lane int) (factor float64) {
	for i := range w.state {
		w.forced[i] = w.step / 2 * float64(w.force[i*w.lanes+lane])
		w.before[i], w.state[i] = w.v[i*w.lanes+lane]+w.forced[i], w.state[i]-w.forced[i]
	}
	mean, low, high := stat.Mean(w.before, nil), min(w.Low, slices.Min(w.before)), max(w.High, slices.Max(w.before))
	if most := slices.Max(w.state); most > high {
		factor = (most - mean) / max(high-mean, 0)
	}
	if least := slices.Min(w.state); least < low {
		factor = max(factor, (mean-least)/max(mean-low, 0))
	}
	return factor
}

// retake steps the lanes at fault again, under the same forcing. It returns how much of the step each has left.
func (w *watch) retake() (h *hancock, left []float64) {
	count := len(w.lanesAtFault)
	if w.hancocks[count] == nil {
		w.hancocks[count] = w.Fallback.newHancock(count)
	}
	h = w.hancocks[count]
	for j, lane := range w.lanesAtFault {
		w.get(w.v, lane)
		h.set(h.v, j, w.state)
		for i := range w.state {
			h.force[i*count+j] = w.force[i*w.lanes+lane]
		}
		for i := range len(w.coefficients) / w.lanes {
			h.coefficients[i*count+j] = w.coefficients[i*w.lanes+lane]
		}
	}
	if h.ofSystem != nil {
		h.ofSystem.measured = 0
	}
	left, steps := slices.Repeat([]float64{w.step}, count), make([]float64, count)
	for taken := 0; taken < mostRetakeSteps && slices.Max(left) > 0; taken++ {
		h.measure()
		for j := range left {
			if steps[j] = 0; left[j] > 0 && !h.tooShort(j) {
				steps[j] = evenStep(left[j], min(h.wanted[j], w.step/2))
			}
			left[j] -= steps[j]
		}
		if slices.Max(steps) == 0 {
			break
		}
		h.setSteps(steps)
		h.step()
	}
	return h, left
}

// holdBack takes the retaken steps, and shrinks one that leaves the outer bounds too.
func (w *watch) holdBack(h *hancock, left []float64) {
	for j, lane := range w.lanesAtFault {
		arrived := h.get(h.v, j) && left[j] == 0
		copy(w.state, h.state)
		factor, mean := w.excess(lane), stat.Mean(w.before, nil)
		if !arrived || factor > 1 {
			w.held.Add(1)
		}
		for i, u := range w.state {
			if !arrived || math.IsInf(factor, 0) { // MUSCL has failed too, so only the forcing acts
				u = w.before[i]
			} else if factor > 1 {
				u = mean + (u-mean)/factor
			}
			w.state[i] = u + w.forced[i]
		}
		w.set(w.next, lane, w.state)
	}
}
