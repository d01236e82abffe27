package xla

import (
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/expression"
)

// TestOperations holds values and slopes to the expression package's, in float64.
func TestOperations(t *testing.T) {
	e := open(t)
	var formulas []*expression.Expr
	for _, text := range []string{
		"v^3 - v^-2/4", "-v*(2 + v)", "abs(v)^1.5", "2^v", "v^100", "min(v, 0.5)", "max(v, 0.5)", "min(0.5, v)", "max(0.5, v)", "sech(90*v)", "3",
	} {
		formulas = append(formulas, must(expression.Parse(text, []string{"v"}, nil))(t))
	}
	v := expression.Var("v")
	formulas = append(formulas, expression.Apply(expression.SelectLessEqual, v, expression.Const(0.5), expression.Apply(expression.Sin, v), v))
	for op := expression.Abs; isOp(op); op++ {
		formulas = append(formulas, expression.Apply(op, v))
	}

	points := []float32{-1.25, -1e-4, 0, 1e-4, 0.5, 1.375}
	for _, formula := range formulas {
		r := routine{seat: e.Acquire().(*seat), build: func(_, x []node) []node {
			y := apply([]*expression.Expr{formula}, []string{"v"}, x, 1)[0]
			return []node{flatten(y, graph.Gradient(graph.ReduceAllSum(y), x[0])[0])}
		}}
		got := make([]float32, 2*len(points))
		err := r.call([]array{onHost(points, len(points))}, []array{onHost(got, len(got))})
		r.close()
		if err != nil {
			t.Fatalf("%v: %v", formula, err)
		}
		for i, x := range points {
			at := map[string]float64{"v": float64(x)}
			for order, want := range []float64{formula.Eval(at), formula.Derivative("v").Eval(at)} {
				if math.IsNaN(want) || math.IsInf(want, 0) || math.IsNaN(formula.Eval(at)) {
					continue // outside the function's domain
				}
				// A slope near 0 may be a difference of terms near 1.
				floor := []float64{1e-30, 2e-7}[order]
				if value := float64(got[order*len(points)+i]); !(math.Abs(value-want) <= 2e-5*math.Abs(want)+floor) {
					t.Errorf("derivative %d of %v at %g is %g, want %g", order, formula, x, value, want)
				}
			}
		}
	}
}

// isOp finds the end of the operations, so that a new function is tested too.
func isOp(op expression.Op) (named bool) {
	defer func() { _ = recover() }()
	return op.String() != ""
}
