package trial

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// untrained gives a system's model random weights, and the spreads of a small training set.
func untrained(t *testing.T, c *spec.Config, deviation float64) *record.Model {
	t.Helper()
	m := withWeights(t, c, deviation)
	m.InputScale, m.Spreads = 1, must(env.Cache.Training(t.Context(), c, nil))(t).Spreads
	return m
}

func learnedWithFluxes() (names []string) {
	for _, v := range variant.All() {
		if v.Learned && v.Predicts != variant.Rate && !v.Interpolates() {
			names = append(names, v.Name)
		}
	}
	return names
}

func TestWallsLetNothingThroughWhateverTheWeights(t *testing.T) {
	for text, fields := range walled {
		for _, name := range learnedWithFluxes() {
			for _, step := range []string{"auto", "adaptive"} {
				if step == "adaptive" && !strings.HasPrefix(name, "cons") {
					continue // the others share the path of one of these
				}
				t.Run(fmt.Sprint(text, name, step), func(t *testing.T) {
					t.Parallel()
					c := loadTrial(t, "resample_factor: 4\nevaluation.guard: false\nequation: "+text, "variant="+name, "time_step="+step).Config
					// A few steps, as nothing else holds such a model back.
					until := 2 * c.TimeStep
					if step == "adaptive" {
						until = c.LongestStep() / 20
					}
					checkKept(t, follow(t, c, must(Unpack(c, withWeights(t, c, 0.01)))(t), until, 2), fields)
				})
			}
		}
	}
}

func TestAUniformStateFollowsItsSourceWhateverTheWeights(t *testing.T) {
	const oscillator = "equation: {fields: {a: {flux: a*b - 0.01*a_x, source: b}, b: {source: -a}}, initial: {a: 0.5, b: 0}, length: 1, points: 64}\n" +
		"evaluation: {guard: false, duration: 2}"
	for _, name := range learnedWithFluxes() {
		for _, sets := range []string{"time_step=0.1", "time_step=adaptive evaluation.rtol=1e-6"} {
			c := loadTrial(t, oscillator, append(strings.Fields(sets), "variant="+name)...).Config
			s := follow(t, c, must(Unpack(c, withWeights(t, c, 0.01)))(t), 1, 1)
			for i := range s.x {
				if a, b := s.last("a")[i], s.last("b")[i]; !(math.Hypot(a-0.5*math.Cos(1), b+0.5*math.Sin(1)) < 1e-5) {
					t.Fatalf("%s with %s: a is %v and b is %v", name, sets, a, b)
				}
			}
		}
	}
}

const smallSystem = `
resample_factor: 4
network: {filters: 8}
data: {realizations: 5, snapshots: 4}
evaluation: {realizations: 3, validation_realizations: 1}
`

func TestAGuardedSystemStaysSoundWhateverTheWeights(t *testing.T) {
	const population = "{flux: -0.002*v_x, source: v*(1 - v), random: {s: {amplitude: 0.5}}, initial: 1/(1 + exp(8 - 8*s)), boundary: wall, length: 4, points: 128}"
	for _, text := range []string{"{base: euler, points: 64, boundary: wall}", "{base: shallow-water, points: 64}", "{base: shallow-water-2d, points: 24}", population} {
		for _, name := range []string{"constrained-coefficients", "subgrid-flux"} {
			for _, deviation := range []float64{0.1, math.NaN()} {
				t.Run(fmt.Sprint(text, name, deviation), func(t *testing.T) {
					t.Parallel()
					trial := loadTrial(t, smallSystem, "equation="+text, "variant="+name, "time_step=auto")
					m := untrained(t, trial.Config, deviation)
					if scores := evaluate(t, trial, m).Test; scores.Diverged > 0 || !(slices.Max(scores.ErrorOverTime) < 5) || deviation != 0.1 && scores.Retaken < 0.9 {
						t.Errorf("got %+v", scores)
					}
					s := follow(t, trial.Config, must(Unpack(trial.Config, m))(t), trial.Config.Evaluation.Duration, 40)
					for _, field := range []string{"rho", "h", "v"} {
						if states := s.fields[field]; states != nil && !(slices.Min(slices.Concat(states...)) > 0) {
							t.Errorf("%s falls to %v", field, slices.Min(slices.Concat(states...)))
						}
					}
				})
			}
		}
	}
}

// A model with no weights is a standard scheme. On smooth solutions it fits every true label, and
// none that has a wrong sign, shift, channel or time.
func TestTheLabelsOfASystemAreTrue(t *testing.T) {
	const moving = "{fields: {p: {flux: c*u, source: -r*p}, u: {flux: p}}, let: {c: 1 + 0.3*a*cos(30*t)}, initial: {p: s, u: 0}, length: 1, points: 256, " +
		"random: {r: {min: 1, max: 3}, a: {terms: 2, wavenumbers: {min: 1, max: 1}}, s: {wavenumbers: {min: 1, max: 2}}}}"
	const walls = "{base: shallow-water, points: 256, boundary: wall, random: {k: {min: -0.1, max: 0.1}, j: {min: 0, max: 1}}, initial: {h: 1 + k*cos(pi*x), u: 0.1*j*sin(2*pi*x)}}"
	const pushed = "{fields: {p: {flux: u}, u: {flux: p, forcing: 3*sin(2*pi*x + 20*t)}}, random: {s: {}}, initial: {p: s, u: 0}, length: 1, points: 256}"
	const plane = "{base: shallow-water-2d, points: 64, random: {w: {amplitude: 0.03, wavenumbers: {min: 1, max: 1}}, k: {min: 0, max: 0.2}}, initial: {h: 1 + w, u: k + 3*w, v: -w}}"
	const flow = "{base: advection-2d, points: {x: 64, y: 48}, random: {psi: {wavenumbers: {min: 1, max: 1}}, a: {wavenumbers: {min: 1, max: 1}}}, initial: {c: a}}"
	for text, images := range map[string]int{moving: 8, walls: 1, pushed: 4, plane: 4, flow: 4} {
		for _, sets := range []string{"time_step=0.002", "time_step=adaptive", "time_step=adaptive loss=integrated loss.steps=2"} {
			t.Run(text+sets, func(t *testing.T) {
				c := loadTrial(t, smallSystem, append(strings.Fields(sets), "equation="+text, "loss.absolute=true", "training.noise=0", "evaluation.duration=0.2")...).Config
				data := must(env.Cache.Training(t.Context(), c, nil))(t)
				m, objective, err := objectiveOf(c, data)
				if err != nil || data.Train.Count != 16*images {
					t.Fatalf("%d examples of 16 snapshots, %v", data.Train.Count, err)
				}
				// A learned step starts at first order, and the fluxes on a plane at second.
				limit := map[bool]float64{true: 0.03, false: 1e-3}[c.TimeStep > 0 || c.Equation.Dimensions() > 1]
				rollouts := must(env.Cache.Rollouts(t.Context(), c))(t).Train
				for _, meter := range []*lossMeter{
					must(newLossMeter(env.Device, m, objective, data.Train))(t),
					must(newLossMeter(env.Device, m, must(c.RolloutLoss().Objective(&m.Form, rollouts))(t), rollouts))(t),
				} {
					if value := must(meter.loss(t.Context(), make([]float32, m.Network.Size()), len(meter.order)))(t); !(value < limit) {
						t.Errorf("the loss is %v", value)
					}
					meter.Close()
				}
			})
		}
	}
}

func TestAModelOfASystemBeatsItsRivals(t *testing.T) {
	for _, text := range []string{"{base: shallow-water, points: 128, boundary: wall}", "{base: allen-cahn, points: 128}", "{base: burgers-2d, points: 32, parameters: {eta: 0.05}}"} {
		t.Run(text, func(t *testing.T) {
			t.Parallel()
			trial := loadTrial(t, smallSystem, "equation="+text, "data={realizations: 40, snapshots: 20}", "network.filters=12",
				"training={steps: 800, batch_points: 1024}", "evaluation.validation_realizations=6")
			if e := evaluate(t, trial, train(t, trial, Checkpoints{})); e.Rival == "" || !(e.Validation.MAE < 0.7*e.RivalMAE) || e.Test.Diverged > 0 {
				t.Errorf("the MAE is %v, and %v by %q; %d diverged", e.Validation.MAE, e.RivalMAE, e.Rival, e.Test.Diverged)
			}
		})
	}
}

func TestALakeAtRestStaysNearlySo(t *testing.T) {
	const lake = "{base: shallow-water, let: {bed: 0.5*exp(-100*(x - 0.5)^2)}, fields: {hu: {source: -g*h*bed_x}}, initial: {h: 1 - bed, u: 0}, boundary: wall}"
	for _, name := range []string{"weno", "muscl"} {
		largest := func(factor int) float64 {
			all := slices.Concat(solveSystem(t, lake, name, 0.5, fmt.Sprint("resample_factor=", factor)).fields["hu"]...)
			return max(slices.Max(all), -slices.Min(all))
		}
		if coarse, fine := largest(8), largest(4); !(coarse < 0.01 && fine < coarse/3) {
			t.Errorf("by %s the discharge reaches %v on 64 cells, and %v on 128", name, coarse, fine)
		}
	}
}
