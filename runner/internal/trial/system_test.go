package trial

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/spec"
)

// A solution holds each field's states, at even times from 0.
type solution struct {
	x      []float64
	fields map[string][][]float64
}

func (s solution) last(field string) []float64 { return s.fields[field][len(s.fields[field])-1] }

// follow solves the first test realization of a configuration, which must not diverge.
func follow(t *testing.T, c *spec.Config, m Trained, until float64, outputs int) solution {
	t.Helper()
	e := must(equation.New(c.Equation))(t)
	grid, r := c.Settings(e).Grid, e.Realize(0, equation.Test, 0)
	p, s := integrator.Problem{Initial: make([]float64, grid.Size()), Forcing: r.Forcing}, solution{grid.Positions(), map[string][][]float64{}}
	grid.Coarsen(p.Initial, r.Initial())
	stepper := must(m.Stepper(env.Device, c, e, 1))(t)
	divergedAt := must(stepper.Solve(t.Context(), e.Units, p, integrator.Outputs{Interval: until / float64(outputs), Count: outputs + 1}, func(_ int, v []float64) {
		for field, name := range e.FieldNames() {
			s.fields[name] = append(s.fields[name], slices.Clone(v[field*grid.Count():][:grid.Count()]))
		}
	}))(t)
	if !math.IsNaN(divergedAt) {
		t.Fatalf("%s diverged at t = %g", c.Variant, divergedAt)
	}
	return s
}

func solveSystem(t *testing.T, text, variant string, until float64, sets ...string) solution {
	t.Helper()
	return follow(t, loadTrial(t, "resample_factor: 1\nequation: "+text, append(sets, "variant="+variant)...).Config, Trained{}, until, 10)
}

func meanDistance(a, b []float64) float64 { return floats.Distance(a, b, 1) / float64(len(a)) }

// Each case names the program or the closed form that its values come from.
func TestSystemsAgreeWithOtherPrograms(t *testing.T) {
	var cases []struct {
		Name, Variant, Field string
		Equation             json.RawMessage
		Until, Tolerance     float64
		Stride               int
		Values               []float64
		LessMean             bool               `json:"less_mean"`
		Clawpack             map[string]float64 `json:"clawpack_error"`
		// On the hump, WENO5 along each axis has twice the error of Clawpack's one-step scheme.
		// This is that of a plain one in NumPy, with Roe's speeds; SharpClaw has 0.0051.
		WENO float64 `json:"weno_error"`
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/general.json"))(t), &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		variants := []string{c.Variant}
		if c.Clawpack != nil {
			variants = append(variants, "muscl")
		}
		for _, variant := range variants {
			t.Run(c.Name+" "+variant, func(t *testing.T) {
				var got []float64
				s := solveSystem(t, string(c.Equation), variant, c.Until)
				last := s.last(c.Field)
				if c.LessMean {
					floats.AddConst(-floats.Sum(last)/float64(len(last)), last)
				}
				for i, v := range last {
					if i%len(s.x)%c.Stride == 0 && i/len(s.x)%c.Stride == 0 {
						got = append(got, v)
					}
				}
				miss, limit := floats.Distance(got, c.Values, math.Inf(1)), c.Tolerance
				if c.Clawpack != nil {
					miss, limit = meanDistance(got, c.Values), 1.25*cmp.Or(c.Clawpack["sharpclaw"], c.Clawpack["classic"])
				}
				if c.WENO > 0 && variant == "weno" {
					limit = 1.05 * c.WENO
				}
				if t.Logf("error %.3g, limit %.3g", miss, limit); !(miss <= limit) {
					t.Fail()
				}
			})
		}
	}
}

const waves = "fields: {p: {flux: u}, u: {flux: p}}, "

func TestOrdersOfConvergenceAtEachBoundary(t *testing.T) {
	const until = 0.3
	decay := math.Exp(-0.1 * math.Pi * math.Pi * until)
	for _, c := range []struct {
		name, text, field string
		exact             func(x float64) float64
		orders            map[string]float64
	}{
		{
			"periodic waves", waves + "initial: {p: sin(2*pi*x), u: 0}", "p",
			func(x float64) float64 { return math.Sin(2*math.Pi*x) * math.Cos(2*math.Pi*until) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "weno": 5, "muscl": 2},
		},
		{
			"waves between walls", waves + "boundary: wall, initial: {p: cos(2*pi*x), u: 0}", "u",
			func(x float64) float64 { return math.Sin(2*math.Pi*x) * math.Sin(2*math.Pi*until) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "weno": 5, "muscl": 2},
		},
		{
			"heat between walls", "flux: -0.1*v_x, boundary: wall, initial: cos(pi*x)", "v",
			func(x float64) float64 { return decay * math.Cos(math.Pi*x) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "weno": 4, "muscl": 2},
		},
		{
			"heat between values", "flux: -0.1*v_x, boundary: {left: {value: 300}, right: {value: 301}}, initial: 300 + x + sin(pi*x)", "v",
			func(x float64) float64 { return 300 + x + decay*math.Sin(math.Pi*x) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "weno": 4, "muscl": 2},
		},
		{
			"heat under gradients in t", "flux: -0.1*v_x, boundary: {gradient: exp(x + 0.1*t)}, initial: exp(x)", "v",
			func(x float64) float64 { return math.Exp(x + 0.1*until) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 2, "weno": 2, "muscl": 2},
		},
		{
			"a wave that flows in and out", "flux: v, boundary: {left: {value: sin(3*(x - t))}, right: outflow}, initial: sin(3*x)", "v",
			func(x float64) float64 { return math.Sin(3 * (x - until)) },
			map[string]float64{"weno": 2, "muscl": 2},
		},
		{
			"a speed in x, with a source", "flux: (1 + x)*v, source: v, boundary: {left: {value: exp(-t)}, right: outflow}, initial: 1 + x", "v",
			func(x float64) float64 { return (1 + x) * math.Exp(-until) },
			map[string]float64{"weno": 2, "muscl": 2},
		},
		{
			"a speed in t", "flux: cos(5*t)*v, initial: sin(2*pi*x)", "v",
			func(x float64) float64 { return math.Sin(2 * math.Pi * (x - math.Sin(5*until)/5)) },
			map[string]float64{"polynomial-3": 4, "muscl": 2},
		},
		{
			"waves written as sources", "fields: {a: {source: b}, b: {source: a_xx}}, boundary: {value: 0}, initial: {a: sin(pi*x), b: 0}", "a",
			func(x float64) float64 { return math.Sin(math.Pi*x) * math.Cos(math.Pi*until) },
			map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "muscl": 2},
		},
	} {
		for variant, want := range c.orders {
			t.Run(c.name+" "+variant, func(t *testing.T) {
				var misses []float64
				for _, points := range []int{32, 64} {
					text := fmt.Sprintf("resample_factor: 1\nevaluation.rtol: 1e-11\nequation: {length: 1, points: %d, %s}", points, c.text)
					s := follow(t, loadTrial(t, text, "variant="+variant).Config, Trained{}, until, 1)
					for i, x := range s.x {
						s.x[i] = c.exact(x)
					}
					misses = append(misses, meanDistance(s.last(c.field), s.x))
				}
				order := math.Log2(misses[0] / misses[1])
				if t.Logf("order %.2f, errors %.2g", order, misses); !(order > want-0.25) {
					t.Errorf("want order %g", want)
				}
			})
		}
	}
}

func TestHardCasesStayPositive(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		until float64
	}{
		"near-vacuum":      {`base: euler, boundary: outflow, initial: {rho: 1, u: "if(x < 0.5, -2, 2)", p: 0.4}`, 0.15},
		"vacuum":           {`base: euler, boundary: outflow, initial: {rho: 1, u: "if(x < 0.5, -4, 4)", p: 0.4}`, 0.1},
		"blast waves":      {`base: euler, boundary: wall, initial: {rho: 1, u: 0, p: "if(x < 0.1, 1000, if(x < 0.9, 0.01, 100))"}`, 0.038},
		"a bed near dry":   {`base: shallow-water, boundary: wall, initial: {h: "if(x < 0.5, 1, 1e-6)", u: 0}`, 0.5},
		"water that parts": {`base: shallow-water, boundary: outflow, initial: {h: 1, u: "if(x < 0.5, -3, 3)"}`, 0.1},
	} {
		for _, variant := range []string{"weno", "muscl"} {
			t.Run(name+" "+variant, func(t *testing.T) {
				s := solveSystem(t, "{points: 200, "+c.text+"}", variant, c.until).fields
				for output := range 11 {
					for i := range 200 {
						if s["h"] != nil && !(s["h"][output][i] > 0) {
							t.Fatalf("h is %g", s["h"][output][i])
						} else if s["h"] != nil {
							continue
						}
						if rho, m := s["rho"][output][i], s["m"][output][i]; !(rho > 0 && s["E"][output][i] > m*m/rho/2) {
							t.Fatalf("rho, m and E are %g, %g and %g", rho, m, s["E"][output][i])
						}
					}
				}
			})
		}
	}
}

func TestAContactAtRestStaysSharp(t *testing.T) {
	for _, variant := range []string{"weno", "muscl"} {
		for _, ratio := range []float64{1.5, 10, 1000} {
			rho := solveSystem(t, fmt.Sprintf(`{base: euler, points: 50, initial: {rho: "if(x < 0.5, %g, 1)", u: 0, p: 1}}`, ratio), variant, 1).fields["rho"]
			if miss := floats.Distance(rho[0], rho[10], math.Inf(1)); !(miss < 1e-5*ratio) {
				t.Errorf("%s moves a jump of %g by %g", variant, ratio, miss)
			}
		}
	}
}

// walled are equations between walls, and what each must keep.
var walled = map[string][]string{
	"{base: shallow-water-2d, boundary: wall, points: {x: 20, y: 16}}":                     {"h"},
	"{base: euler, boundary: wall, points: 64}":                                            {"rho", "E"},
	"{base: shallow-water, boundary: wall, points: 64}":                                    {"h"},
	"{flux: v - 0.05*v_x, boundary: wall, length: 1, points: 64, initial: 300 + sin(5*x)}": {"v"},
}

func checkKept(t *testing.T, s solution, fields []string) {
	t.Helper()
	for _, field := range fields {
		before, after := floats.Sum(s.fields[field][0]), floats.Sum(s.last(field))
		if !(math.Abs(after/before-1) < 1e-13) || floats.EqualApprox(s.fields[field][0], s.last(field), 1e-6) {
			t.Errorf("the sum of %s goes from %v to %v, or it does not move", field, before, after)
		}
	}
}

func TestWallsLetNothingThrough(t *testing.T) {
	for text, fields := range walled {
		for variant := range strings.FieldsSeq("weno muscl polynomial-3") {
			t.Run(text+variant, func(t *testing.T) {
				until := map[bool]float64{true: 0.01, false: 1}[variant == "polynomial-3"] // which no shock suits
				checkKept(t, solveSystem(t, text, variant, until), fields)
			})
		}
	}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func TestSystemsAgainstClosedForms(t *testing.T) {
	mean := func(v []float64) float64 { return floats.Sum(v) / float64(len(v)) }
	for _, c := range []struct {
		name, text, variants, field string
		until                       float64
		measure                     func([]float64) float64
		want, tolerance             float64
	}{
		{
			"a rarefaction leaves by an outlet of given depth",
			"{base: shallow-water, boundary: {left: wall, right: {value: {h: 0.45}, gradient: {hu: 0}}}, initial: {h: 1, u: 0}, points: 128}",
			"weno muscl", "h", 0.2, mean, 1 - 0.2*2*0.45*(1-math.Sqrt(0.45)), 1e-3,
		},
		{
			"a wall that is spelled out is closed",
			"{base: shallow-water, boundary: {value: {hu: 0}, gradient: {h: 0}}, initial: {h: 'if(x < 0.5, 2, 1)', u: 0}, points: 32}",
			"weno muscl", "h", 2, mean, 1.5, 1e-13,
		},
		{
			"diffusion that grows without bound", "{flux: -0.01*exp(t)*v_x, initial: cos(2*pi*x), length: 1, points: 64}",
			"weno muscl spectral", "v", 1, slices.Max[[]float64], math.Exp(-0.04 * math.Pi * math.Pi * (math.E - 1)), 2e-3,
		},
		{
			"a short pulse of heat", "{flux: -0.01*v_x, boundary: {left: {gradient: '-100*exp(-((t - 2)/0.1)^2)'}, right: wall}, initial: 300, length: 1, points: 64}",
			"weno muscl", "v", 3, mean, 300 + 0.1*math.SqrtPi, 1e-3,
		},
		{
			"heat in two layers", "{flux: -k*v_x, let: {k: 'if(x < 0.5, 1, 0.01)'}, boundary: wall, initial: x, length: 1, points: 16}",
			"polynomial-3 weno", "v", 1, mean, 0.5, 1e-12,
		},
	} {
		for variant := range strings.FieldsSeq(c.variants) {
			s := solveSystem(t, c.text, variant, c.until, fmt.Sprint("evaluation.duration=", c.until))
			if got := c.measure(s.last(c.field)); !(math.Abs(got-c.want) < c.tolerance) {
				t.Errorf("%s, by %s: got %v, want %v", c.name, variant, got, c.want)
			}
		}
	}
}
