package trial

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/rollout"
	"coarsegrain/spec"
)

var everySolver = [][]string{
	{"variant=weno"}, {"variant=polynomial-1"}, {"variant=muscl"}, {"variant=spectral"}, {"variant=spectral", "evaluation.spectral_step=0.7"},
}

func stepperOf(t *testing.T, c *spec.Config, m *record.Model, e *equation.Equation) rollout.Stepper {
	t.Helper()
	trained, err := Unpack(c, m)
	if err != nil {
		t.Fatal(err)
	}
	stepper, err := trained.Stepper(env.Device, c, e, 1)
	if err != nil {
		t.Fatal(err)
	}
	return stepper
}

// solve returns the state of a spec's one realization at a time.
func solve(t *testing.T, spec string, until float64, sets ...string) (last []float64, diverged bool, err error) {
	t.Helper()
	c := loadTrial(t, spec, sets...).Config
	e, err := equation.New(c.Equation)
	if err != nil {
		t.Fatal(err)
	}
	r := e.Realize(0, equation.Test, 0)
	after, err := stepperOf(t, c, nil, e).Solve(t.Context(), e.Units, integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing},
		integrator.Outputs{Interval: until, Count: 2}, func(_ int, v []float64) { last = slices.Clone(v) })
	return last, err == nil && !math.IsNaN(after), err
}

const heated = "equation: {flux: -1e-4*v_x, length: 1, points: 32, initial: none, forcing: %q}\nresample_factor: 1\nvariant: weno"

func TestEverySolverResolvesAWrittenForcing(t *testing.T) {
	for forcing, total := range map[string]float64{ // its mean, integrated to t = 10
		"sin(2*pi*t)^2":                                                5,
		"exp(-((t - 3)/0.1)^2)/(0.1*sqrt(pi))":                         1,
		"exp(-((t - 7)/1e-5)^2)":                                       1e-5 * math.Sqrt(math.Pi),
		"if(abs(t - 3.3) < 0.05, 10, 0)":                               1,
		"1 + if(t < 2.001, if(t > 2, 1e4, 0), 0)":                      20,
		"sign(t - 3) - sign(t - 3.001)":                                0.002,
		"max(0, 1 - abs(t - 4)/0.01)":                                  0.01,
		"if(sin(20*pi*t) > 0, 1, 0)":                                   5,
		"1/(1 + ((t - 5)/1e-3)^2)":                                     2e-3 * math.Atan(5e3),
		"1/cosh((t - 5)/0.01)^2":                                       0.02,
		"if(t*t - 2*t + 1 > 0, 1, 0)":                                  10,
		"t^1.5":                                                        0.4 * math.Pow(10, 2.5),
		"min(t, 1e5)":                                                  50,
		"max(t - 9, 0)*(1 + sin(2*pi*x))":                              0.5,
		"sqrt(max(t - 9, 0))*(1 + sin(2*pi*x))":                        2.0 / 3,
		"if(t > 9, (t - 9)^6, 0)*(1 + sin(2*pi*x))":                    1.0 / 7,
		"cos(pi*t)^1000":                                               10 * 0.025225018178360802,
		"t*exp(-((t - 8)/0.01)^2)*(1 + sin(2*pi*x))":                   0.08 * math.Sqrt(math.Pi),
		"exp(-((t - 3 - sin(2*pi*x)/10)/0.01)^2)":                      0.01 * math.Sqrt(math.Pi),
		"if(abs(t - 3 - sin(2*pi*x)/10) < 0.01, 1, 0)":                 0.02,
		"1e-9*(tanh((t - 2)/1e-3) - tanh((t - 2.1)/1e-3))*cos(pi*x)^2": 1e-10,
	} {
		if testing.Short() && total != 1 {
			continue
		}
		t.Run(forcing, func(t *testing.T) {
			t.Parallel()
			for _, solver := range everySolver {
				v, diverged, err := solve(t, fmt.Sprintf(heated, forcing), 10, solver...)
				if near := math.Abs(stat.Mean(v, nil)/total-1) < 5e-3; !near || diverged || err != nil {
					t.Errorf("%s: the mean is %v, want %v (diverged: %v, %v)", solver, stat.Mean(v, nil), total, diverged, err)
				}
			}
			for _, solver := range []string{"weno", "spectral"} {
				c := loadTrial(t, fmt.Sprintf(heated, forcing), "equation.solver="+solver, "evaluation={duration: 10, horizon: 10, interval: 10}").Config
				r, err := env.Cache.Reference(t.Context(), c, equation.Test, nil)
				if err != nil {
					t.Fatal(err)
				}
				mean := 0.0
				for _, x := range r.At(0, 1) {
					mean += float64(x) * c.Equation.Units.Size / 32
				}
				if near := math.Abs(mean/total-1) < 2e-4; !near {
					t.Errorf("the mean of the exact solution by %s is %v, want %v", solver, mean, total)
				}
			}
		})
	}
}

func TestAForcingThatCannotBeResolvedIsAnError(t *testing.T) {
	for _, solver := range everySolver {
		if testing.Short() && !slices.Equal(solver, []string{"variant=spectral"}) {
			continue
		}
		t.Run(fmt.Sprint(solver), func(t *testing.T) {
			t.Parallel()
			_, _, err := solve(t, fmt.Sprintf(heated, "sin(1e9*t)^2"), 10, append(solver, "equation.points=4")...)
			if err == nil || !strings.Contains(err.Error(), "equation.forcing cannot be resolved in time near t = ") {
				t.Errorf("got %v", err)
			}
		})
	}
}
