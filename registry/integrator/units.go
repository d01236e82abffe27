package integrator

import (
	"slices"

	"coarsegrain/registry/equation"
)

// Reduce turns problems into those of the reduced field, and returns with them an
// observer that gives observe its states in the units that they came in.
func Reduce(u equation.Units, problems []Problem, observe Observer) ([]Problem, Observer) {
	if u.IsZero() {
		return problems, observe
	}
	reduced := slices.Clone(problems)
	// Counted from the start, a value that has not changed comes back to the bit.
	restore := func(problem int, v []float64) []float64 {
		restored := slices.Clone(problems[problem].Initial)
		i := 0
		u.EachField(restored, func(part []float64, s equation.Scale) {
			for cell := range part {
				part[cell] += s.Size * (v[i] - reduced[problem].Initial[i])
				i++
			}
		})
		return restored
	}
	for i, p := range problems {
		r := &reduced[i]
		r.Initial, r.Forcing = slices.Clone(p.Initial), p.Forcing.Reduced(u)
		u.Reduce(r.Initial)
		if p.Failed != nil {
			r.Failed = func(v []float64, t float64) { p.Failed(restore(i, v), t) }
		}
	}
	return reduced, func(problem, output int, v []float64) { observe(problem, output, restore(problem, v)) }
}
