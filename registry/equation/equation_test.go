package equation

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func builtin(name string) *Equation {
	d, _ := Builtin(name)
	return must(New(d))
}

// own returns a user's equation, with a random initial value.
func own(flux string) *Equation {
	return must(New(Definition{Flux: flux, Length: 32, Points: 256, Initial: Signal{Random: RandomInitial()}}))
}

func TestBuiltinsAreCopies(t *testing.T) {
	for _, name := range PaperNames() {
		changed, _ := Builtin(name)
		if e := must(New(changed)); e.Name != name || !e.Random() {
			t.Errorf("%s is %+v", name, e.Definition)
		}
	}
	changed, _ := Builtin("burgers")
	changed.Parameters["eta"], changed.Forcing.Random.Terms = 1, 1
	if fresh, _ := Builtin("burgers"); fresh.Parameters["eta"] != 0.01 || fresh.Forcing.Random.Terms != 20 {
		t.Errorf("a caller changed the built-in equation to %+v", fresh)
	}
	if _, ok := Builtin("navier-stokes"); ok {
		t.Error("found an equation that does not exist")
	}
}

func TestScaledKeepsSpacingAndWavelengths(t *testing.T) {
	small, _ := Builtin("burgers")
	large := small.Scaled(10)
	want := RandomSignal{Terms: 20, Amplitude: 0.5, Frequency: 0.4, MinWavenumber: 30, MaxWavenumber: 60}
	if large.Points != 5120 || large.Length != 10*small.Length || *large.Forcing.Random != want || small.Forcing.Random.MaxWavenumber != 6 {
		t.Errorf("got %+v with %+v, from %+v", large, large.Forcing.Random, small.Forcing.Random)
	}
}

func TestCanonicalForgetsSpelling(t *testing.T) {
	got := must(New(Definition{
		Flux: "u**2 / 2 - nu*u_x", Parameters: map[string]float64{"nu": 0.1, "unused": 3}, Length: 1, Points: 8,
		Initial: Signal{Expression: "SIN( x*2 )"}, Forcing: Signal{Expression: "0*t"},
	})).Canonical()
	want := Definition{Flux: "0.5*v^2 - 0.1*v_x", Length: 1, Points: 8, Initial: Signal{Expression: "sin(2*x)"}, Solver: WENO}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestErrorsNameTheField(t *testing.T) {
	for want, change := range map[string]func(d *Definition){
		`flux: unknown name "et" (did you mean "eta"?)`:                                                       func(d *Definition) { d.Flux = "v - et*v_x" },
		"flux: the flux is the constant 0.02; it must depend on v or its derivatives":                         func(d *Definition) { d.Flux = "2*eta" },
		"parameters.u_xx: u_xx has a meaning of its own in expressions; choose another name":                  func(d *Definition) { d.Parameters["u_xx"] = 1 },
		"parameters.Pi: Pi has a meaning of its own in expressions; choose another name":                      func(d *Definition) { d.Parameters["Pi"] = 3 },
		"parameters.a-b: a parameter's name is a letter, then letters, digits or _":                           func(d *Definition) { d.Parameters["a-b"] = 1 },
		"parameters.eta: NaN is not a finite number":                                                          func(d *Definition) { d.Parameters["eta"] = math.NaN() },
		"length: must be a positive number, not 0":                                                            func(d *Definition) { d.Length = 0 },
		"origin: +Inf is not a finite number":                                                                 func(d *Definition) { d.Origin = math.Inf(1) },
		"points: must be from 4 to 1048576, not 3":                                                            func(d *Definition) { d.Points = 3 },
		"warmup: must be zero or a positive time, not -1":                                                     func(d *Definition) { d.Warmup = -1 },
		`initial: unknown name "t" (known: x, eta, pi)`:                                                       func(d *Definition) { d.Initial.Expression = "sin(t)" },
		"initial: sin(x)/x is NaN at x = 0":                                                                   func(d *Definition) { d.Initial.Expression = "sin(x)/x" },
		"forcing: a signal is random or written, not both":                                                    func(d *Definition) { d.Forcing.Expression = "x" },
		"forcing.terms: must be from 1 to 10000, not 0":                                                       func(d *Definition) { d.Forcing.Random.Terms = 0 },
		"forcing.amplitude: must be a positive number, not NaN":                                               func(d *Definition) { d.Forcing.Random.Amplitude = math.NaN() },
		"forcing.frequency: must be zero or a positive number, not -1":                                        func(d *Definition) { d.Forcing.Random.Frequency = -1 },
		"forcing.wavenumbers: min 7 and max 6 are not a range of wavenumbers from 0 up":                       func(d *Definition) { d.Forcing.Random.MinWavenumber = 7 },
		"forcing.wavenumbers: 12 points cannot hold wavenumber 6 (the highest is 5); add points or lower max": func(d *Definition) { d.Points = 12 },
		"forcing.terms: 65536 points allow at most 512 different wavenumbers; use fewer terms or a narrower range": func(d *Definition) {
			d.Points, d.Forcing.Random.Terms, d.Forcing.Random.MaxWavenumber = 1<<16, 1000, 1000
		},
	} {
		d, _ := Builtin("burgers")
		change(&d)
		if _, err := New(d); !errors.As(err, new(*Error)) || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for flux, name := range map[string]string{"u_t + u*u_x": "u_t", "v_xxxxx": "v_xxxxx"} {
		if _, err := New(Definition{Flux: flux}); err == nil || !strings.HasPrefix(err.Error(), "flux: a flux cannot hold "+name+": it is the J of") {
			t.Errorf("%s gives %v", flux, err)
		}
	}
	var fault *expression.Error
	if _, err := New(Definition{Flux: "v + w"}); !errors.As(err, &fault) || fault.Offset != 4 {
		t.Errorf("%v does not keep its place in the text", err)
	}
}

func TestWhatFollowsFromTheFlux(t *testing.T) {
	type facts struct {
		solver                string
		mirror                float64
		dissipative, illPosed bool
	}
	for flux, want := range map[string]facts{
		"v^2/2 - 0.01*v_x":         {WENO, -1, true, false},
		"3*v^2 + v_xx":             {Spectral, 1, false, false},
		"v^2/2 + v_x + v_xxx":      {Spectral, -1, true, false},
		"v^2/2 + 7":                {WENO, -1, false, false},
		"v^3 + v_xx":               {Spectral, -1, false, false},
		"v^2/2 + v^3/3 + v_xx":     {Spectral, 1, false, false},
		"v^2/2 - 0.1*v_x + v_xx":   {Spectral, 0, true, false},
		"v^2/2 + 1e-6*v - 0.1*v_x": {WENO, 0, true, false},
		"v^2/(v^2 + (1 - v)^2)":    {WENO, 0, false, false},
		"-exp(v)*v_x":              {WENO, 1, true, false},
		"v_xxx - (3*v^2 - 1)*v_x":  {Spectral, -1, true, false},
		"v^2/2 - v*v_x":            {WENO, 0, false, false},
		"sqrt(v)":                  {WENO, 0, false, false},
		"v^2/2 + 0.01*v_x":         {WENO, -1, false, true},
		"v^2/2 - v_x - v_xxx":      {Spectral, -1, false, true},
	} {
		e := own(flux)
		sign, ok := 0.0, e.Images() != nil
		if ok {
			sign = e.Images()[0].Factors[0]
		}
		if got := (facts{e.Solver, sign, e.Dissipative(), e.IllPosed()}); got != want || ok != (sign != 0) {
			t.Errorf("%s: got %+v, want %+v", flux, got, want)
		}
	}
	d, _ := Builtin("ks")
	d.Initial = Signal{Expression: "1 + sin(x)"}
	if must(New(d)).Images() != nil {
		t.Error("a written initial value is taken to be as likely mirrored")
	}
}

func TestPointRateIsTheChainRule(t *testing.T) {
	for flux, want := range map[string]string{
		"v^2/2 - 0.01*v_x":    "-v*v_x + 0.01*v_xx",
		"3*v^2 + v_xx":        "-6*v*v_x - v_xxx",
		"v^2/2 + v_x + v_xxx": "-v*v_x - v_xx - v_xxxx",
		"-v*v_x":              "v_x^2 + v*v_xx",
	} {
		if got := own(flux).PointRate().String(); got != want {
			t.Errorf("%s: got %s, want %s", flux, got, want)
		}
	}
}

// The paper's own steps are 1e-3, 2.5e-5 and 2.5e-5 for the loss, and 0.01 for rollouts.
// These are in the ids of users' trials, so they must not change.
func TestDefaultSteps(t *testing.T) {
	for name, want := range map[string][2]float64{"burgers": {5e-4, 5e-3}, "kdv": {5e-5, 0.01}, "ks": {2e-5, 0.1}} {
		if e := builtin(name); e.LossStep() != want[0] || e.MaxStep() != want[1] {
			t.Errorf("%s: got %g and %g, want %v", name, e.LossStep(), e.MaxStep(), want)
		}
	}
	if slow := own("(3*v^2 + v_xx)/1000"); slow.LossStep() != 0.05 || slow.MaxStep() != 10 {
		t.Errorf("KdV a thousand times slower gets %g and %g", slow.LossStep(), slow.MaxStep())
	}
	if tiny := must(New(Definition{Flux: "sqrt(v + 2)", Length: 1e-320, Points: 8})); tiny.LossStep() != 1e-300 || tiny.MaxStep() != 1e-300 {
		t.Errorf("a grid whose wavenumbers overflow gets %g and %g", tiny.LossStep(), tiny.MaxStep())
	}
	for _, flux := range []string{"sqrt(v - 100)", "max(v, 100)", "exp(1000*v)", "1e-300*v"} {
		if e := own(flux); !numeric.Finite(1/e.LossStep()) || !numeric.Finite(e.MaxStep()) || e.LossStep() > e.MaxStep() {
			t.Errorf("%s gets %g and %g", flux, e.LossStep(), e.MaxStep())
		}
	}
}
