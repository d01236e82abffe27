package march

import (
	"math"
	"slices"

	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
)

// A Leaper takes many steps of one batch at a time, from its first states on, and guards them.
type Leaper interface {
	// Room is the most steps in a leap.
	Room() int
	// Leap takes at least one step and at most count. The drives are the forcing and then the
	// coefficients, as [step][row][cell][lane], for Room steps or for one if they do not change.
	// For each step it returns the states, and then Tallies more numbers for each lane.
	Leap(count int, drives []float32) ([]float64, error)
}

// Tallies are whether a step was retaken, and whether it was held back, as 1 or 0.
const Tallies = 2

// Count is the number of steps up to the last output.
func (m Model) Count(out integrator.Outputs) int {
	return int(math.Ceil(out.Time(out.Count-1) / m.Step * (1 - stepRounding/2)))
}

// byLeaps returns what sets next after the step of a number, given what sets that step's forcing and coefficients.
func (m Model) byLeaps(b *batch, problems []integrator.Problem, out integrator.Outputs, drive func(step int) error) func(step int) error {
	room, size := 1, len(b.force)+len(b.coefficients)
	if slices.ContainsFunc(problems, func(p integrator.Problem) bool {
		return p.Forcing.Pushes() && !p.Forcing.IsSteady() || p.Forcing.CoefficientsChange()
	}) {
		room = m.Leaper.Room()
	}
	drives, results := make([]float32, 0, room*size), []float64(nil)
	return func(step int) (err error) {
		if len(results) == 0 {
			count := max(1, min(m.Leaper.Room(), m.Count(out)-step))
			for len(drives) < min(count, room)*size {
				if err := drive(step + len(drives)/size); err != nil {
					return err
				}
				drives = append(append(drives, b.force...), b.coefficients...)
			}
			if results, err = m.Leaper.Leap(count, drives[:room*size]); err != nil {
				return err
			}
			drives = slices.Delete(drives, 0, min(len(drives), len(results)/(len(b.next)+Tallies*b.lanes)*size))
		}
		results = results[copy(b.next, results):]
		for lane := 0; m.Guard != nil && lane < b.lanes; lane++ {
			m.Guard.steps.Add(1)
			m.Guard.retaken.Add(int64(results[lane]))
			m.Guard.held.Add(int64(results[b.lanes+lane]))
		}
		results = results[Tallies*b.lanes:]
		return nil
	}
}

// A Retake is what a Leaper needs to take a guard's steps of MUSCL. With the Speed of its
// passes, one may be Courant·min(Δx/speed, Longest), and half that for the first Cautious.
// A state has blown up if that is not above Shortest.
type Retake struct {
	scheme.Passes
	Courant, Longest, Shortest float64
	Cautious, MostSteps        int
}

// Retake describes the scheme as data.
func (m *MUSCL) Retake() Retake {
	r := Retake{Courant: m.Courant, Longest: math.Inf(1), Shortest: m.shortest(), MostSteps: mostRetakeSteps}
	if m.system != nil {
		r.Passes, r.Longest, r.Cautious = scheme.NewHancock(m.system, m.Grid).Passes(), m.longest(), cautiousSteps
		return r
	}
	places := map[string]*expr.Expr{"slopeBefore": scheme.At("slope", -1), "half": expr.Var(scheme.Half)}
	for i, name := range m.names[:2*m.width+1] {
		places[name] = scheme.At("v", i-m.width)
	}
	pass := func(row string, formula *expr.Expr) scheme.Pass {
		return scheme.Pass{Rows: []string{row}, Formulas: []*expr.Expr{formula.Substitute(places)}}
	}
	r.Passes = scheme.Passes{
		State: []string{"v"}, Reach: m.width + 1, Slopes: pass("slope", scheme.HalfSlope("v")), Predict: pass("ahead", m.predictor),
		Balance: pass("flux", m.godunov), Speed: pass("speed", m.speed.Shifted(m.leastSpeed)),
	}
	return r
}
