package expression

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"coarsegrain/internal/simd"
)

// everyOperation is defined for variables in (0.1, 1.1).
var everyOperation = []string{
	"v + v_x - 2*v_xx", "-v*v_x", "v/(v_x + v)", "v^3/3 - v^-2 + v^2.5 + v^0.3", "v^v_x", "2^v", "(v - v_x)^4",
	"min(v^2, v_x)", "max(v^2, v_x)", "if(v < v_x, v^2, sin(v))", "abs(v - v_x)", "v*sign(v - v_x)",
	"sqrt(2*v)", "exp(2*v)", "log(2*v)", "sin(2*v)", "cos(2*v)", "tan(v*v_x)",
	"sinh(2*v)", "cosh(2*v)", "tanh(2*v)", "sech(2*v)", "atan(2*v)", "erf(2*v)", "v", "3",
}

func TestTheCasesCoverEveryOperation(t *testing.T) {
	seen := map[Op]bool{}
	for _, text := range everyOperation {
		Fold(parse(t, text), func(e *Expr, _ []bool) bool { seen[e.Op] = true; return true })
	}
	if len(seen) != len(opNames) {
		t.Errorf("only %v", seen)
	}
}

func TestDerivativesAgreeWithDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, text := range everyOperation {
		e := parse(t, text)
		for _, name := range slices.Repeat(variables, 5) {
			const h = 1e-6
			at := map[string]float64{"v": 0.1 + random.Float64(), "v_x": 0.1 + random.Float64(), "v_xx": 0.1 + random.Float64()}
			got := e.Derivative(name).Eval(at)
			at[name] += h
			above := e.Eval(at)
			at[name] -= 2 * h
			if want := (above - e.Eval(at)) / (2 * h); !near(got, want, 1e-7) {
				t.Errorf("∂(%s)/∂%s = %v, want %v", text, name, got, want)
			}
		}
	}
}

func TestDerivativesAreSimplified(t *testing.T) {
	for text, want := range map[string]string{"v^2/2 - eta*v_x": "v", "3*v^2 + v_xx": "6*v", "v^3/3": "v^2", "v_x/v_xx + sin(v_x)": "0", "v/3": "0.3333333333333333"} {
		if got := parse(t, text).Derivative("v").String(); got != want {
			t.Errorf("∂(%s)/∂v = %s, want %s", text, got, want)
		}
	}
}

func TestSubstituteReplacesAllAtOnce(t *testing.T) {
	e := parse(t, "v - 2*v_x*v_xx").Substitute(map[string]*Expr{"v": Var("v_x"), "v_x": Var("v"), "v_xx": Const(3)})
	if e.String() != "v_x - 6*v" || !slices.Equal(e.Variables(), []string{"v", "v_x"}) {
		t.Errorf("got %v, in %v", e, e.Variables())
	}
}

func rowsOf[T simd.Float](count, n int) [][]T {
	random, rows := rand.New(rand.NewPCG(3, 4)), make([][]T, count)
	for i := range rows {
		for range n {
			rows[i] = append(rows[i], T(0.1+random.Float64()))
		}
	}
	return rows
}

func checkProgram[T simd.Float](t *testing.T, formulas []*Expr, n int, tolerance float64) {
	inputs, outputs := rowsOf[T](len(variables), n), rowsOf[T](len(formulas), n)
	program := Compile[T](formulas, variables)
	if allocations := testing.AllocsPerRun(10, func() { program.Run(outputs, inputs) }); allocations != 0 {
		t.Errorf("a run allocates %v times", allocations)
	}
	for j := range n {
		at := map[string]float64{"v": float64(inputs[0][j]), "v_x": float64(inputs[1][j]), "v_xx": float64(inputs[2][j])}
		for i, e := range formulas {
			if got, want := float64(outputs[i][j]), e.Eval(at); !near(got, want, tolerance) {
				t.Fatalf("%v is %v at element %d, want %v", e, got, j, want)
			}
		}
	}
}

func TestProgramsAgreeWithEval(t *testing.T) {
	var formulas []*Expr
	for _, text := range everyOperation {
		e := parse(t, text)
		formulas = append(formulas, e, e.Derivative("v"), e)
	}
	for _, n := range []int{0, 1, 13, 2*block + 5} {
		checkProgram[float64](t, formulas, n, 1e-13)
		checkProgram[float32](t, formulas, n, 1e-5)
	}
}

// randomFormula builds a tree with no simplification, out of shared parts.
func randomFormula(random *rand.Rand) *Expr {
	parts := []*Expr{Var("v"), Var("v_x"), Var("v_xx"), Const(0), Const(1), Const(-1), Const(2), Const(-0.3)}
	pick := func() *Expr { return parts[random.IntN(len(parts))] }
	for range 12 {
		e := &Expr{Op: []Op{Add, Sub, Mul, Mul, Min, Max, Div, Pow, Neg, Abs, Sin}[random.IntN(11)], Args: []*Expr{pick(), pick()}}
		switch e.Op {
		case Div:
			e.Args[1] = Const([]float64{1, -1, 2, -3}[random.IntN(4)])
		case Pow:
			e.Args[1] = Const(float64(random.IntN(3)))
		case Neg, Abs, Sin:
			e.Args = e.Args[:1]
		}
		parts = append(parts, e)
	}
	return parts[len(parts)-1]
}

func TestSimplifyingPrintingAndCompilingKeepTheValue(t *testing.T) {
	random, at := rand.New(rand.NewPCG(5, 6)), map[string]float64{"v": 0.7, "v_x": -1.3, "v_xx": math.Sqrt2}
	for range 1000 {
		raw := randomFormula(random)
		simple := parse(t, raw.String())
		if got, want := simple.Eval(at), raw.Eval(at); !near(got, want, 1e-12) {
			t.Fatalf("%v is %v, but %v is %v", raw, want, simple, got)
		}
		if again := parse(t, simple.String()); again.String() != simple.String() {
			t.Fatalf("%v reads back as %v", simple, again)
		}
		checkProgram[float64](t, []*Expr{raw, simple, simple.Derivative("v")}, 3, 1e-12)
	}
}

func checkRoutine[T simd.Float](t *testing.T, random *rand.Rand) {
	parts := []*Expr{Var("v"), Var("v_x"), Var("v_xx"), Const(0), Const(-0.3)}
	for range 30 {
		pick := func() *Expr { return parts[len(parts)-1-random.IntN(1+random.IntN(len(parts)))] }
		e := &Expr{Op: []Op{Add, Sub, Mul, Div, Min, Max, Neg, Abs, Sqrt, SelectLessEqual}[random.IntN(10)], Args: []*Expr{pick(), pick(), pick(), pick()}}
		e.Args = e.Args[:cmp.Or(map[Op]int{Neg: 1, Abs: 1, Sqrt: 1, SelectLessEqual: 4}[e.Op], 2)]
		parts = append(parts, e)
	}
	formulas, n := []*Expr{parts[34], parts[20], parts[33], parts[20], parts[1]}, stretch[T]()+random.IntN(300)
	inputs, got, want := rowsOf[T](len(variables), n), rowsOf[T](len(formulas), n), rowsOf[T](len(formulas), n)
	whole, bySteps := Compile[T](formulas, variables), Compile[T](formulas, variables)
	if bySteps.whole = nil; whole.whole == nil {
		t.Fatalf("%v has no routine", formulas)
	}
	whole.Run(got, inputs)
	bySteps.Run(want, inputs)
	for i, e := range formulas {
		if !slices.EqualFunc(got[i], want[i], func(a, b T) bool {
			x, y := float64(a), float64(b)
			return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
		}) {
			t.Fatalf("%v has other bits by its routine", e)
		}
	}
}

func TestARoutineGivesTheBitsOfTheSteps(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for range 300 {
		checkRoutine[float32](t, random)
		checkRoutine[float64](t, random)
	}
}

func TestSubexpressionsAreComputedOnce(t *testing.T) {
	p := Compile[float64]([]*Expr{parse(t, "sin(v^2) + v^2/2 - eta*v_x"), parse(t, "sin(v*v)*v_x")}, variables)
	if len(p.steps) != 4 {
		t.Errorf("%d steps, want 4: a square, a sine, a sum and a product", len(p.steps))
	}
}

func TestAnUnusedInputMayBeNil(t *testing.T) {
	rows := rowsOf[float64](2, 3*block)
	Compile[float64]([]*Expr{Var("v_x")}, variables).Run(rows[:1], [][]float64{nil, rows[1], nil})
	if !slices.Equal(rows[0], rows[1]) {
		t.Error("the output is not its input")
	}
}
