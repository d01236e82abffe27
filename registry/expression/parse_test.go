package expression

import (
	"errors"
	"math"
	"strings"
	"testing"
)

var (
	variables  = []string{"v", "v_x", "v_xx"}
	parameters = map[string]float64{"eta": 0.01, "ν": 2, "broken": math.NaN()}
)

func parse(t testing.TB, text string) *Expr {
	t.Helper()
	e, err := Parse(text, variables, parameters)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*max(1, math.Abs(want))
}

func TestReadsAsMathematics(t *testing.T) {
	for text, want := range map[string]float64{
		"-v^2": -9, "(-v)^2": 9, "1/2": 0.5, "v**2": 9, "2^v^2": 512, "2^-v": 0.125, "-2^2": -4,
		"8/2/v": 4.0 / 3, "8 - 2 - v": 3, "v/2*v": 4.5, "v*-v_x": 6, "v - -v_x": 1, "+v": 3, "1 + 2*v": 7,
		"u*u_x": -6, "eta*v": 0.03, "ν·v − 1": 5, "2*π": 2 * math.Pi, "PI": math.Pi, "e^v": math.Exp(3),
		"1e-2 + .5 + 2. + 1_000 + 1.5E+1": 1017.51, "\tv\n+\u00a01 ": 4,
		"min(v, v_x)": -2, "max(v, v_x)": 3, "abs(v_x)*sign(v_x)": -2, "sign(v - 3)": 0, "Sqrt(3*v)": 3, "ln(exp(v))": 3,
		"sech(v)*cosh(v)": 1, "sinh(v)/cosh(v) - tanh(v)": 0, "tan(arctan(v))": 3, "sin(v)^2 + cos(v)^2": 1, "erf(v/3)": 0.8427007929497149,
		"if(v < 3, 1, 2)": 2, "if(v <= 3, 1, 2)": 1, "if(v > 3, 1, 2)": 2, "if(v >= 3, 1, 2)": 1,
		"if(v < 4, 1, 2)": 1, "if(v ≤ 2, 1, 2)": 2, "if(v > 2, 1, 2)": 1, "if(v ≥ 4, 1, 2)": 2,
	} {
		if got := parse(t, text).Eval(map[string]float64{"v": 3, "v_x": -2}); !near(got, want, 1e-14) {
			t.Errorf("%s = %v, want %v", text, got, want)
		}
	}
}

// These texts are in trial ids and exported models, so they must not change.
func TestCanonicalText(t *testing.T) {
	for want, spellings := range map[string][]string{
		"0.5*v^2 - 0.01*v_x": {"v^2/2 - eta*v_x", "u**2 / 2.0 - 1e-2 * u_x", "(1/2)*(v*v) + (-eta)*v_x", "v^2*.5 - v_x*eta + 0*v_xx"},
		"3*v^2 + v_xx":       {"3*v^2+v_xx", "6*v^2/2 + 1*v_xx", "((3*(v)^2)) - -v_xx"},
		"v^3/3":              {"v**3 / 3"},
		"-v*v_x":             {"-(v*v_x)", "v*-v_x", "0 - v*v_x"},
		"v - (v_x - v_xx)":   {"v-(v_x-v_xx)"},
		"(v^2)^v_x^(-1)":     {"(v^2)^v_x^-1"},
		"sin(pi*v)":          {"SIN(v*π)"},
		"sqrt(v) + exp(v_x)": {"v^0.5 + e^v_x"},
		"1e-05*v":            {"0.00001*v", "1.0E-5*v"},
		"if(1 <= v, 0, v)":   {"if(v < 1, v, 0)", "if(v >= 1, -0, v)"},
	} {
		for _, text := range append(spellings, want) {
			if got := parse(t, text).String(); got != want {
				t.Errorf("%s has the text %s, want %s", text, got, want)
			}
		}
	}
}

func TestErrorsGiveThePlaceAndTheCause(t *testing.T) {
	for _, c := range []struct {
		text    string
		offset  int
		message string
	}{
		{" ", 0, "the expression is empty"},
		{"v^2/2 - etta*v_x", 8, `unknown name "etta" (did you mean "eta"?)`},
		{"v + ux", 4, `unknown name "ux" (did you mean "v_x"?)`},
		{"v + gamma", 4, `unknown name "gamma" (known: v, v_x, v_xx, broken, eta, ν, pi)`},
		{"u_xxx", 0, `unknown name "u_xxx" (known: v, v_x, v_xx, broken, eta, ν, pi)`},
		{"2*x", 2, `unknown name "x" (known: v, v_x, v_xx, broken, eta, ν, pi)`},
		{"sqtr(v)", 0, `unknown function "sqtr" (did you mean "sqrt"?)`},
		{"sin v", 0, "the function sin needs brackets: sin(...)"},
		{"2v", 1, `an operator is missing between "2" and "v" (write * for a product)`},
		{"v(1 - v)", 1, `an operator is missing between "v" and "(" (write * for a product)`},
		{"0,5*v", 1, "0,5 has a decimal comma (write 0.5)"},
		{"sin(0,5*v)", 5, "0,5 has a decimal comma (write 0.5)"},
		{"v +", 3, `a value is missing after "+"`},
		{"v + * 2", 4, `expected a number, a name or "(", not "*"`},
		{"2*(v + 1", 2, `this "(" is never closed`},
		{"v*|v|", 2, `unexpected "|" (write abs(...))`},
		{"v)", 1, `this ")" closes nothing`},
		{"v²", 1, `unexpected "²" (write a power with ^)`},
		{"J = v", 2, `unexpected "=" (write the right-hand side alone)`},
		{"v\x1b", 1, `unexpected "\x1b"`},
		{"v > 0", 2, "a comparison stands only in if(a > b, then, otherwise)"},
		{"if(v, 1, 2)", 0, "if is written if(a < b, then, otherwise), with <, <=, > or >="},
		{"max(v)", 0, "max takes 2 arguments, not 1"},
		{"sin(v, v)", 0, "sin takes 1 argument"},
		{"v/(1 - 1)", 1, "division by zero"},
		{"v + log(0)", 4, "log(0) is not a finite number"},
		{"(-1)^0.5", 4, "(-1)^0.5 is not a finite number"},
		{"1e999", 0, "the number 1e999 is too large"},
		{"broken", 0, "the parameter broken is not a finite number"},
		{strings.Repeat("(", 100), 64, "the expression is nested more than 64 deep"},
		{strings.Repeat("-", 100), 64, "the expression is nested more than 64 deep"},
		{strings.Repeat("v+", 3000), 0, "the expression is 6000 bytes long; the limit is 4096"},
	} {
		var fault *Error
		if _, err := Parse(c.text, variables, parameters); !errors.As(err, &fault) || *fault != (Error{c.offset, c.message}) {
			t.Errorf("%.20q gives %#v, want %d: %s", c.text, fault, c.offset, c.message)
		}
	}
}

func TestTheLargestFormulasStayCheap(t *testing.T) {
	for _, text := range []string{
		strings.Repeat("v+", longestText/2-1) + "v",
		strings.Repeat("v/", longestText/2-1) + "v",
		strings.Repeat("tan(", deepestNesting-1) + "v" + strings.Repeat(")", deepestNesting-1),
	} {
		e := parse(t, text)
		p := Compile[float64]([]*Expr{e, e.Derivative("v"), e.Derivative("v").Derivative("v")}, variables)
		if len(p.steps) > 8*len(text) {
			t.Errorf("%.20s... and two derivatives take %d steps", text, len(p.steps))
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range foreignSpellings {
		f.Add(c.text)
	}
	for _, text := range append(everyOperation, "2v", "0,5", "-(-v*2)/-3", "1e308*v*1e308", "v - -2*v*v_x", "u**-eta", "π·v²") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		e, err := Parse(text, variables, parameters)
		var fault *Error
		if errors.As(err, &fault) && fault.Offset >= 0 && fault.Offset <= len(text) && fault.Message != "" {
			return
		}
		if err != nil {
			t.Fatalf("the error is %#v", err)
		}
		again, err := Restore(e.String(), variables)
		if err != nil || again.String() != e.String() {
			t.Fatalf("%v reads back as %v, %v", e, again, err)
		}
		at := map[string]float64{"v": 0.7, "v_x": -1.3, "v_xx": 2.1}
		if a, b := e.Eval(at), again.Eval(at); a != b && !math.IsNaN(a) && !math.IsNaN(b) {
			t.Fatalf("%v is %v, and read back %v", e, a, b)
		}
		outputs := [][]float64{{0}, {0}}
		Compile[float64]([]*Expr{e, e.Derivative("v")}, variables).Run(outputs, [][]float64{{0.7}, {-1.3}, {2.1}})
	})
}
