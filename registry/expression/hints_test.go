package expression

import (
	"errors"
	"fmt"
	"testing"
)

var foreignSpellings = []struct {
	text             string
	offset           int
	spelling, advice string
}{
	{"2*Heaviside(x - 1)", 2, "Heaviside", "write a step at a as if(x < a, 0, 1)"},
	{"np.heaviside(x, 0.5)", 0, "np.heaviside", "write a step at a as if(x < a, 0, 1)"},
	{"UnitStep[x]", 0, "UnitStep", "write a step at a as if(x < a, 0, 1)"},
	{"np.where(x < 0, 1, 0)", 0, "np.where", "write if(a < b, then, otherwise), nested for more cases"},
	{"Piecewise((1, x < 0), (0, True))", 0, "Piecewise", "write if(a < b, then, otherwise), nested for more cases"},
	{"1 if x < 0 else 0", 2, "if ... else", "write if(a < b, then, otherwise)"},
	{"if(x > 0 && x < 1, 1, 0)", 9, "&&", byNesting},
	{"if(x > 0 and x < 1, 1, 0)", 9, "and", byNesting},
	{"-diff(u, x)", 1, "diff", "write u_x"},
	{"sp.diff(h, x, x)", 0, "sp.diff", "write h_xx"},
	{"diff(u, x, 3)", 0, "diff", "write u_xxx"},
	{"diff(u, t)", 0, "diff", noTime},
	{"diff(u^2, x)", 0, "diff", byLet},
	{"Derivative(u(x, t), (x, 2))", 0, "Derivative", "write u_xx"},
	{"D[u[x, t], {x, 2}]", 0, "D", "write u_xx"},
	{"D[u^2, x]", 0, "D", byLet},
	{"v + u.diff(x)", 4, "u.diff", "write u_x"},
	{"h.diff(x, 2)", 0, "h.diff", "write h_xx"},
	{"h.diff(x).diff(x)", 0, "h.diff", "write h_xx"},
	{"dudx", 0, "dudx", "write u_x"},
	{"d2udx2 + 1", 0, "d2udx2", "write u_xx"},
	{"dh_dx", 0, "dh_dx", "write h_x"},
	{"2*du/dx", 2, "du/dx", "write u_x"},
	{"d^2u/dx^2", 0, "d^2u/dx^2", "write u_xx"},
	{"∂²h/∂x² + 1", 0, "∂²h/∂x²", "write h_xx"},
	{"du/dt", 0, "du/dt", noTime},
	{"du/dy", 0, "du/dy", oneAxis},
	{"d/dx(u^2)", 0, "d/dx", byLet},
	{"∂_x u", 0, "∂_x u", "write u_x"},
	{"laplace(u)", 0, "laplace", "write u_xx"},
	{"laplace(u^3 - u)", 0, "laplace", byLet},
	{"del2(h)", 0, "del2", "write h_xx"},
	{"np.gradient(u, dx)", 0, "np.gradient", "write u_x"},
	{"Δu", 0, "Δu", "write u_xx"},
	{"∇²h", 0, "∇²h", "write h_xx"},
	{"-u''", 1, "u''", "write u_xx"},
	{"h′", 0, "h′", "write h_x"},
	{"u_{xx}", 0, "u_{xx}", "write u_xx"},
	{"u(x, t)^2", 0, "u", "write u alone, with no arguments, or * for a product"},
	{"np.sin(x)", 0, "np.sin", "write sin, with no library before it"},
	{"2*math.pi", 2, "math.pi", "write pi, with no library before it"},
	{"sp.exp(x)", 0, "sp.exp", "write exp, with no library before it"},
	{"scipy.special.erf(x)", 0, "scipy.special.erf", "write erf, with no library before it"},
	{"np.fft(x)", 0, "np.fft", "write no library before a name; and fft is not known here"},
	{"Rational(1, 2)*v", 0, "Rational", "write a fraction as 1/2, which is 0.5"},
	{"np.maximum(v, 0)", 0, "np.maximum", "write max(a, b)"},
	{"np.power(v, 2)", 0, "np.power", "write a power as a^b"},
	{"np.random.rand()", 0, "np.random.rand", "give the random number or signal a name under random, and write that name"},
	{"Sin[x]", 0, "Sin", "write round brackets, as in sin(...)"},
	{"E^x", 0, "E^", "write exp(a)"},
	{"v.^2", 1, ".^", "write ^, with no dot: every operation is taken point by point"},
	{"lambda x: x", 0, "lambda x:", "write the expression alone, with no list of arguments"},
	{`\frac{v}{2}`, 0, `\frac`, "write no LaTeX: a fraction is a/b, and a Greek letter is a plain name such as nu"},
}

func TestOtherToolsSpellingsGetAHint(t *testing.T) {
	for _, c := range foreignSpellings {
		want := Error{c.offset, fmt.Sprintf("%q is not understood (%s)", c.spelling, c.advice)}
		var fault *Error
		if _, err := Parse(c.text, []string{"v", "h", "x"}, nil); !errors.As(err, &fault) || *fault != want {
			t.Errorf("%s gives %#v, want %#v", c.text, fault, want)
		}
	}
}

func TestDerivativesAreAlongX(t *testing.T) {
	for name, advice := range map[string]string{"v_t": noTime, "h_xtt": noTime, "v_yy": oneAxis} {
		if _, err := Parse("1 - "+name, []string{"v", "v_x", "h"}, nil); err == nil || err.Error() != fmt.Sprintf("unknown name %q (%s)", name, advice) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestAHintTakesNoName(t *testing.T) {
	own := map[string]float64{"du": 6, "dx": 3, "step": 2, "E": 2, "D": 1}
	e, err := Parse("du/dx + step*E^2 + D", nil, own)
	if err != nil || !e.Is(11) {
		t.Errorf("got %v, %v; want 11", e, err)
	}
}
