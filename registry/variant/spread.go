package variant

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
)

// A Spread describes one variable over a training set.
type Spread struct{ Mean, Deviation, Low, High float64 }

// Measured returns the variables that a model of a System has a Spread for, which are the
// first of its form: the primitives as it learns them, and the coefficients that it sees.
func Measured(s *equation.System) (variables []form.Variable) {
	const least = 1e-6
	for _, p := range s.Primitives {
		v := form.Variable{Name: p.Name, Formula: p.Of}
		if byLogarithm(p) {
			v = form.Variable{Name: "_log_" + p.Name, Formula: expr.Apply(expr.Log, p.Of.Shifted(-p.Floor).AtLeast(expr.Const(least)))}
		}
		variables = append(variables, v)
	}
	for _, c := range s.Coefficients[:s.Seen] {
		variables = append(variables, form.Variable{Name: c.Name, Formula: expr.Var(c.Name)})
	}
	return variables
}

// byLogarithm keeps a face value positive, whatever the weights. Far from 0 there is no
// need, and float32 would lose the variation.
func byLogarithm(p equation.Primitive) bool { return p.Positive && math.Abs(p.Floor) <= 30 }

// PrimitiveOf undoes what Measured does to a primitive.
func PrimitiveOf(p equation.Primitive, learned *expr.Expr) *expr.Expr {
	if byLogarithm(p) {
		return expr.Apply(expr.Exp, learned).Shifted(p.Floor)
	}
	return learned
}

func meansOf(spreads []Spread) []float64 {
	return slice.Map(spreads, func(s Spread) float64 { return s.Mean })
}

// stateAt returns the uniform state in which the Measured variables have these values, as sources read it.
func stateAt(s *equation.System, variables []float64) map[string]float64 {
	state := map[string]float64{}
	for _, name := range expr.VariablesOf(s.Source) {
		state[name] = 0
	}
	for k, name := range s.Reconstructed() {
		if state[name] = variables[k]; k < len(s.Fields) {
			state[name] = PrimitiveOf(s.Primitives[k], expr.Const(variables[k])).Eval(nil)
		}
	}
	for field, p := range s.Primitives {
		state[s.Fields[field]] = p.Field.Eval(state)
	}
	return state
}

// SpreadsOf measures states of a System, which are [state][row][cell].
func SpreadsOf(s *equation.System, states []float32, cells int) []Spread {
	f := form.Form{Variables: Measured(s)}
	program := expr.Compile[float64](f.VariableFormulas(), s.Rows())
	state, n := make([]float64, len(s.Rows())*cells), len(f.Variables)
	rows, values := slices.Collect(slices.Chunk(state, cells)), slices.Collect(slices.Chunk(make([]float64, n*cells), cells))
	spreads, count := slices.Repeat([]Spread{{Low: math.Inf(1), High: math.Inf(-1)}}, n), float64(len(states)/len(rows))
	for narrow := range slices.Chunk(states, len(state)) {
		simd.Widen(state, narrow)
		program.Run(values, rows)
		for k, row := range values {
			sums := &spreads[k]
			for _, x := range row {
				*sums = Spread{sums.Mean + x, sums.Deviation + x*x, min(sums.Low, x), max(sums.High, x)}
			}
		}
	}
	for k, sums := range spreads {
		const rounding = 1e-5 // of the states
		mean := sums.Mean / count
		if spreads[k].Mean, spreads[k].Deviation = mean, math.Sqrt(sums.Deviation/count-mean*mean); !(spreads[k].Deviation > rounding*max(1, math.Abs(mean))) {
			spreads[k].Deviation = 1 // it does not vary
		}
	}
	return spreads
}
