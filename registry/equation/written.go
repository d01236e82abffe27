package equation

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
	expr "coarsegrain/registry/expression"
)

// newWrittenRows evaluates a formula for each row.
func newWrittenRows(formulas []*expr.Expr, g Grid) OnGrid {
	var rows stacked
	for _, formula := range formulas {
		rows = append(rows, newWrittenForcing(formula, g))
	}
	if len(rows) == 1 {
		return rows[0]
	}
	if slices.ContainsFunc(formulas, func(f *expr.Expr) bool { return f.Uses("t") }) {
		return rows
	}
	values := make([]float64, len(rows)*g.Count())
	rows.At(values, 0)
	return steadyForcing(values)
}

type stacked []OnGrid

func (s stacked) At(dst []float64, t float64) {
	for row, part := range s {
		cells := len(dst) / len(s)
		part.At(dst[row*cells:][:cells], t)
	}
}

// newWrittenForcing picks the cheapest way to evaluate a formula in x and t on g.
func newWrittenForcing(formula *expr.Expr, g Grid) OnGrid {
	points, coarsening := g.fine()
	coarse := func(shape *expr.Expr) []float64 {
		row := simd.Aligned[float64](g.Count())
		coarsening.Coarsen(row, sample(shape, points, 0))
		return row
	}
	if !formula.Uses("t") {
		return steadyForcing(coarse(formula))
	}
	if terms := separate(formula); terms != nil {
		f := &separatedForcing{weights: make([]float64, len(terms)), now: map[string]float64{}}
		for _, term := range terms {
			f.factors, f.rows = append(f.factors, term.inT), append(f.rows, coarse(term.inX))
		}
		return f
	}
	return &generalForcing{
		formula:    formula,
		program:    expr.Compile[float64]([]*expr.Expr{formula}, append([]string{"t"}, AxisNames[:g.Dimensions()]...)),
		inputs:     append([][]float64{make([]float64, points.Count())}, points.Places()...),
		outputs:    [][]float64{make([]float64, points.Count())},
		coarsening: coarsening,
	}
}

type steadyForcing []float64

func (f steadyForcing) At(dst []float64, _ float64) { copy(dst, f) }
func (f steadyForcing) Window() float64             { return math.Inf(1) }

func (f steadyForcing) Taylor(dst []float64, _ float64, power int) {
	copy(dst, f)
	if power > 0 {
		clear(dst)
	}
}

// A separatedForcing is Σ factors[j](t)·rows[j], and calls no function for each point.
type separatedForcing struct {
	factors []*expr.Expr
	rows    [][]float64
	weights []float64
	now     map[string]float64
}

func (f *separatedForcing) At(dst []float64, t float64) {
	f.now["t"] = t
	for j, factor := range f.factors {
		f.weights[j] = factor.Eval(f.now)
	}
	simd.Combine(dst, f.weights, f.rows)
}

// A generalForcing evaluates its formula at every fine point.
type generalForcing struct {
	formula         *expr.Expr
	program         *expr.Program[float64]
	inputs, outputs [][]float64
	coarsening      Grid
}

func (f *generalForcing) At(dst []float64, t float64) {
	for j := range f.inputs[0] {
		f.inputs[0][j] = t
	}
	f.program.Run(f.outputs, f.inputs)
	f.coarsening.Coarsen(dst, f.outputs[0])
}

type separatedTerm struct{ inT, inX *expr.Expr }

// separate writes f as a short sum of products g(t)·h(x), or returns nil.
func separate(f *expr.Expr) []separatedTerm {
	const mostTerms = 64
	one := expr.Const(1)
	switch {
	case !f.Uses("t"):
		return []separatedTerm{{one, f}}
	case !f.UsesAny(isAxis):
		return []separatedTerm{{f, one}}
	case f.Op == expr.Div && (!f.Args[1].Uses("t") || !f.Args[1].UsesAny(isAxis)):
		return multiply(separate(f.Args[0]), separate(expr.Apply(expr.Div, one, f.Args[1])))
	}
	var args [][]separatedTerm
	for _, arg := range f.Args {
		terms := separate(arg)
		if terms == nil || len(terms) > mostTerms {
			return nil
		}
		args = append(args, terms)
	}
	minusOne := []separatedTerm{{expr.Const(-1), one}}
	switch f.Op {
	case expr.Add:
		return append(args[0], args[1]...)
	case expr.Sub:
		return append(args[0], multiply(minusOne, args[1])...)
	case expr.Neg:
		return multiply(minusOne, args[0])
	case expr.Mul:
		if len(args[0])*len(args[1]) <= mostTerms {
			return multiply(args[0], args[1])
		}
	case expr.Sin, expr.Cos:
		return travellingWave(f.Op, args[0])
	}
	return nil
}

func multiply(a, b []separatedTerm) (product []separatedTerm) {
	for _, p := range a {
		for _, q := range b {
			product = append(product, separatedTerm{expr.Apply(expr.Mul, p.inT, q.inT), expr.Apply(expr.Mul, p.inX, q.inX)})
		}
	}
	return product
}

// travellingWave expands the sine or cosine of a(t) + b(x), and of nothing else.
func travellingWave(op expr.Op, angle []separatedTerm) []separatedTerm {
	a, b := expr.Const(0), expr.Const(0)
	for _, term := range angle {
		switch whole := expr.Apply(expr.Mul, term.inT, term.inX); {
		case !whole.UsesAny(isAxis):
			a = expr.Apply(expr.Add, a, whole)
		case !whole.Uses("t"):
			b = expr.Apply(expr.Add, b, whole)
		default:
			return nil
		}
	}
	sinA, cosA, sinB, cosB := expr.Apply(expr.Sin, a), expr.Apply(expr.Cos, a), expr.Apply(expr.Sin, b), expr.Apply(expr.Cos, b)
	if op == expr.Sin {
		return []separatedTerm{{sinA, cosB}, {cosA, sinB}}
	}
	return []separatedTerm{{cosA, cosB}, {expr.Apply(expr.Neg, sinA), sinB}}
}
