package march

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/scheme"
)

// A stepper is a scheme.Hancock, or on a plane a scheme.Split.
type stepper interface {
	Speeds(v []float64, lanes int) []float64
	Step(next, v, ahead, force, steps []float64)
}

// systemSteps are those of MUSCL for a System. They are in float64, as a gas near a vacuum needs.
type systemSteps struct {
	stepper
	ahead, force []float64
	measured     int
	unforced     bool // which spares some trips through memory
}

func newSystemSteps(m *MUSCL, b *batch) *systemSteps {
	s := &systemSteps{ahead: simd.Aligned[float64](len(b.withCoefficients())), force: simd.Aligned[float64](len(b.v))}
	if m.Grid.Dimensions() > 1 {
		s.stepper = scheme.NewSplit(m.system, m.Grid)
	} else {
		s.stepper = scheme.NewHancock(m.system, m.Grid)
	}
	return s
}

// The waves that come out of a jump are faster than those on its two sides, so the first steps are shorter.
const cautiousSteps = 2

// longest is a step where nothing moves yet, since a source or a boundary may soon set it going.
func (m *MUSCL) longest() float64 { return 4 * math.Pi * m.StableStep }

func (h *hancock) measureSystem() {
	s, courant := h.ofSystem, h.Courant
	if s.measured++; s.measured <= cautiousSteps {
		courant /= 2
	}
	if split, ok := s.stepper.(*scheme.Split); ok && s.measured == 1 {
		split.Restart()
	}
	for lane, speed := range s.Speeds(h.withWideCoefficients(), h.lanes) {
		h.wanted[lane] = courant * min(h.axis.Dx/speed, h.longest())
	}
}

// withWideCoefficients returns v as a stepper reads it.
func (h *hancock) withWideCoefficients() []float64 {
	if len(h.coefficients) == 0 {
		return h.v
	}
	ahead := h.ofSystem.ahead
	simd.Widen(ahead[copy(ahead, h.v):], h.coefficients)
	return ahead
}

func (h *hancock) stepSystem() {
	if s := h.ofSystem; s.unforced {
		s.Step(h.next, h.v, h.withWideCoefficients(), nil, h.lengths)
	} else {
		simd.Widen(s.force, h.force)
		simd.Advance(s.ahead[:len(h.v)], h.v, simd.Increment{Step: h.steps, Weights: []float64{0.5}, Rates: [][]float64{s.force}})
		simd.Widen(s.ahead[len(h.v):], h.coefficients)
		s.Step(h.next, h.v, s.ahead, s.force, h.lengths)
	}
	h.v, h.next = h.next, h.v
}

// A Limit holds a formula of a System's rows between two values.
type Limit struct {
	Formula   *expr.Expr
	Low, High float64
	// Margin is how far it may pass those of the first state, if they lie beyond.
	Margin float64
}

// An envelope holds each lane of a System within its limits. They give way to the first state
// and to MUSCL's, and never to the model's.
type envelope struct {
	limits       []Limit
	program      *expr.Program[float64]
	rows, values [][]float64
	low, high    [][]float64 // [limit][lane], once the first state is known
}

func newEnvelope(limits []Limit, m *MUSCL, b *batch) *envelope {
	e, n := &envelope{limits: limits}, b.mesh.Count()*b.lanes
	var formulas []*expr.Expr
	for _, l := range limits {
		formulas, e.values = append(formulas, l.Formula), append(e.values, simd.Aligned[float64](n))
	}
	names := m.system.System().Rows()
	e.program, e.rows = expr.Compile[float64](formulas, names), slices.Collect(slices.Chunk(simd.Aligned[float64](len(names)*n), n))
	return e
}

func (e *envelope) measure(b *batch, state []float64) {
	for i, row := range e.rows {
		if i < b.fields {
			copy(row, state[i*len(row):])
		} else {
			simd.Widen(row, b.coefficients[(i-b.fields)*len(row):])
		}
	}
	e.program.Run(e.values, e.rows)
}

// widen takes in one lane of what was measured last.
func (e *envelope) widen(lane, lanes int, margins float64) {
	for k, values := range e.values {
		for i := lane; i < len(values); i += lanes {
			if margin := margins * e.limits[k].Margin; values[i] > 0 || e.limits[k].Margin > 0 { // what is positive stays so
				e.low[k][lane], e.high[k][lane] = min(e.low[k][lane], values[i]-margin), max(e.high[k][lane], values[i]+margin)
			}
		}
	}
}

// atFault appends the lanes whose next state leaves the limits.
func (e *envelope) atFault(b *batch, lanes []int) []int {
	if e.low == nil {
		for _, l := range e.limits {
			e.low, e.high = append(e.low, slices.Repeat([]float64{l.Low}, b.lanes)), append(e.high, slices.Repeat([]float64{l.High}, b.lanes))
		}
		e.measure(b, b.v)
		for lane := range b.lanes {
			e.widen(lane, b.lanes, 1)
		}
	}
	e.measure(b, b.next)
	for k, values := range e.values {
		low, high := e.low[k], e.high[k]
		for cell := range slices.Chunk(values, b.lanes) {
			for lane, x := range cell {
				if !(x >= low[lane] && x <= high[lane]) && !slices.Contains(lanes, lane) {
					lanes = append(lanes, lane)
				}
			}
		}
	}
	return lanes
}

// checkSystem is check for a System, whose retaken steps stand as MUSCL takes them.
func (w *watch) checkSystem() {
	w.lanesAtFault = w.envelope.atFault(w.batch, w.lanesAtFault[:0])
	if w.count(); len(w.lanesAtFault) == 0 {
		return
	}
	h, left := w.retake()
	h.measure()
	for j, lane := range w.lanesAtFault {
		if arrived := h.get(h.v, j) && left[j] == 0 && !h.tooShort(j); !arrived {
			h.state[0] = math.NaN()
		}
		w.set(w.next, lane, h.state)
	}
	w.envelope.measure(w.batch, w.next)
	for _, lane := range w.lanesAtFault {
		w.envelope.widen(lane, w.lanes, 0)
	}
}
