package trial

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results/record"
	"coarsegrain/spec"
)

func TestHeatAtAnyLevelAndOfAnySize(t *testing.T) {
	const study = "equation: {flux: -0.1*v_x, length: 1, points: 100, initial: %v + %v*sin(2*pi*x), forcing: %v}\nresample_factor: 1\nvariant: weno"
	for _, c := range []struct{ level, size, source float64 }{{300, 1, 0}, {0, 1e-6, 0}, {-1e5, 0.01, 0}, {0, 1e20, 0}, {0, 1, 300}} {
		for _, solver := range everySolver {
			v, _, err := solve(t, fmt.Sprintf(study, c.level, c.size, c.source), 1, solver...)
			if err != nil {
				t.Fatal(err)
			}
			amplitude := c.size * math.Exp(-0.1*4*math.Pi*math.Pi)
			for i, x := range v {
				if want := c.level + c.source + amplitude*math.Sin(2*math.Pi*float64(i)/100); !(math.Abs(x-want) < 0.005*amplitude) {
					t.Fatalf("%+v by %s: v[%d] is %v, want %v", c, solver, i, x, want)
				}
			}
		}
	}
}

// The size of a solution is only estimated, and may change by any factor in a run.
func TestTolerancesFollowThePresentVariation(t *testing.T) {
	const spec = "equation: {flux: -v_x, length: 2*pi, points: 64, initial: sin(x), forcing: %q}\nresample_factor: 1\nvariant: weno"
	for _, c := range []struct {
		forcing          string
		until, amplitude float64
	}{{"0", 25, math.Exp(-25)}, {"t^2*sin(x)", 2, 2 - math.Exp(-2)}, {"if(t > 50, 1e9, 1)*sin(x)", 2, 1}} {
		for _, solver := range [][]string{{"variant=weno"}, {"variant=spectral"}} {
			v, _, err := solve(t, fmt.Sprintf(spec, c.forcing), c.until, solver...)
			if err != nil {
				t.Fatal(err)
			}
			for i, x := range v {
				if want := c.amplitude * math.Sin(2*math.Pi*float64(i)/64); !(math.Abs(x-want) < 0.005*c.amplitude) {
					t.Fatalf("%+v by %s: v[%d] is %v, want %v", c, solver, i, x, want)
				}
			}
		}
	}
}

// In these specs V, X and T stand for the units of v, x and t, and L for the level.
var inAnyUnits = map[string]string{
	"linear": `equation: {flux: X/T*v - 0.002*X^2/T*v_x, length: X, points: 64, initial: L + V*(sin(4*pi*x/X) + cos(2*pi*x/X)), forcing: "V/T*cos(3*t/T)*(1 + sin(2*pi*x/X))"}`,
	"forced": `equation: {flux: X/T/V*v^2/2 - 0.05*X^2/T*v_x, length: 2*pi*X, points: 64, initial: none, forcing: {amplitude: V/T/2, frequency: 0.4/T}, warmup: T}`,
	"stiff":  `equation: {flux: X/T/V*v^2/2 + X^2/T*v_x + X^4/T*v_xxx, length: 32*X, points: 64, initial: {amplitude: V/2}, warmup: T}`,
}

func scoresInUnits(t *testing.T, study string, v, x, time, level float64, sets []string) (scores *record.Scores, firstLoss float64) {
	study += "\nresample_factor: 4\ndata: {realizations: 5, snapshots: 4, interval: T/4}\ntraining: {steps: 10, optimizer: adam}\nloss.absolute: false" +
		"\nevaluation: {realizations: 3, validation_realizations: 1, duration: T, horizon: T/2, interval: T/20, rtol: 1e-5}"
	text := func(x float64) string { return fmt.Sprintf("(%v)", x) }
	trial := loadTrial(t, strings.NewReplacer("V", text(v), "X", text(x), "T", text(time), "L", text(level)).Replace(study), sets...)
	var m *record.Model
	if trial.Seed != spec.NoSeed {
		m = train(t, trial, Checkpoints{})
		firstLoss = m.Log[0].ValidationLoss
	}
	return evaluate(t, trial, m).Test, firstLoss
}

func TestUnitsAndLevelOnlyRescaleTheResults(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, name := range slices.Sorted(maps.Keys(inAnyUnits)) {
		study := inAnyUnits[name]
		for _, sets := range []string{
			"variant=polynomial-3", "variant=weno", "variant=spectral", "variant=constant", "variant=constrained-coefficients",
			"variant=godunov-constrained-coefficients", "variant=coefficients", "variant=space-derivatives loss=space-derivatives",
			"variant=muscl", "variant=subgrid-flux", "variant=flux", "variant=time-derivative", "discretization=finite-difference", "loss=integrated training.rollouts.steps=2",
		} {
			// Default steps are round numbers, so they follow a change of the time's unit exactly only if it is one too.
			v, x, time := math.Pow(10, 40*random.Float64()-20), math.Pow(10, 20*random.Float64()-10), math.Pow(10, float64(random.IntN(19)-9))
			level := v * 1e5 * random.NormFloat64()
			if testing.Short() && name != "forced" {
				continue
			}
			t.Run(name+" "+sets, func(t *testing.T) {
				t.Parallel()
				want, wantLoss := scoresInUnits(t, study, 1, 1, 1, 0, strings.Fields(sets))
				got, gotLoss := scoresInUnits(t, study, v, x, time, level, strings.Fields(sets))
				for figure, pair := range map[string][2]float64{
					"MAE": {got.MAE / v, want.MAE}, "MAE of zero": {got.MAEOfZero / v, want.MAEOfZero}, "first loss": {gotLoss, wantLoss},
					"valid time": {got.ValidTime / time, want.ValidTime}, "diverged": {float64(got.Diverged), float64(want.Diverged)},
				} {
					tolerance := 1e-3
					if figure == "MAE" && wantLoss > 0 { // Adam makes whole steps of gradients that are rounding
						tolerance = 0.05
					}
					// A valid time counts outputs, and rounding may tip one over.
					if near := math.Abs(pair[0]-pair[1]) <= tolerance*pair[1]+1e-6+map[string]float64{"valid time": 0.05}[figure]; !near && !(math.IsNaN(pair[0]) && math.IsNaN(pair[1])) {
						t.Errorf("in units of %.3g, %.3g and %.3g at level %.3g, the %s is %v, and not %v", v, x, time, level, figure, pair[0], pair[1])
					}
				}
			})
		}
	}
}
