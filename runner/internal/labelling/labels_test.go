package labelling

import (
	"fmt"
	"math"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
)

const points, factor = 256, 4

// labelSine labels v = sin x under v_t + (v²/2 - v_x/10)_x = F, whose forcing no label may hold.
func labelSine(t *testing.T, sets ...string) *loss.Examples {
	c := configure(t, "equation: {flux: v^2/2 - v_x/10, length: 2*pi, points: 256, forcing: random}\nresample_factor: 4", sets...)
	c.Equation.Units = equation.Units{} // so that labels can be held against formulas
	v := make([]float64, points)
	for j := range v {
		v[j] = math.Sin(position(float64(j)))
	}
	l := must(New(must(equation.New(c.Equation))(t), c, c.Measure()))(t)
	examples := must(l.Examples(t.Context(), []Snapshot{{State: make([]float64, points)}, {State: v}}, false))(t)
	if examples.Count != 2*factor || examples.Cells != points/factor {
		t.Fatalf("got %d examples of %d cells", examples.Count, examples.Cells)
	}
	return &examples
}

func position(j float64) float64 { return 2 * math.Pi * j / points }

// coarsened is the mean of f over so many fine points, from the start of each shifted cell.
func coarsened(f func(x float64) float64, shift float64, averaged int) func(int) float64 {
	return func(i int) (mean float64) {
		for j := range averaged {
			mean += f(position(float64(factor*i+j)+shift)) / float64(averaged)
		}
		return mean
	}
}

func sineRate(x float64) float64 { return -math.Sin(x)*math.Cos(x) - math.Sin(x)/10 }

func TestTimeDerivativeLabelsAtEveryShift(t *testing.T) {
	for discretization, averaged := range map[string]int{"finite-volume": factor, "finite-difference": 1} {
		for labels, tolerance := range map[string]float64{"weno": 1e-4, "polynomial-1": 5e-4, "polynomial-3": 1e-4, "spectral": 1e-7} {
			examples := labelSine(t, "discretization="+discretization, "data.labels="+labels)
			for shift := range factor {
				what := fmt.Sprint(discretization, " by ", labels, " at shift ", shift)
				expectNear(t, what, examples.Input(factor+shift), 1e-7, coarsened(math.Sin, float64(shift), averaged))
				expectNear(t, what, examples.Label(factor+shift, 0), tolerance, coarsened(sineRate, float64(shift), averaged))
			}
		}
	}
}

func TestIntegratedLabelsAreTheChangeOfVEvenAtALongStep(t *testing.T) {
	for _, dt := range []float64{1e-6, 0.1} {
		examples := labelSine(t, "equation.flux=v - v_x/10", fmt.Sprintf("loss={name: integrated, steps: 3, dt: %g}", dt))
		for step := range 3 {
			time := dt * float64(step+1)
			change := func(x float64) float64 { return math.Exp(-time/10)*math.Sin(x-time) - math.Sin(x) }
			expectNear(t, fmt.Sprint("step ", step), examples.Label(factor+3, step), 1e-4*time, coarsened(change, 3, factor))
		}
	}
}

func TestSpaceDerivativeLabelsAreAtTheLeftFacesOrThePoints(t *testing.T) {
	for order, derivative := range []func(float64) float64{math.Sin, math.Cos} {
		for _, variant := range []string{"space-derivatives", "godunov-constant"} {
			faces := labelSine(t, "loss=space-derivatives", "variant="+variant)
			expectNear(t, variant, faces.Label(factor+1, order), 1e-4, coarsened(derivative, 0.5, 1))
		}
	}
	atPoints := labelSine(t, "loss=space-derivatives", "discretization=finite-difference")
	for order := range 3 {
		derivative := func(x float64) float64 { return math.Sin(x + float64(order)*math.Pi/2) }
		expectNear(t, "points", atPoints.Label(factor+1, order), 1e-6, coarsened(derivative, 1, 1))
	}
}

func TestInterpolationLabelsAreThePointsBetween(t *testing.T) {
	for _, variant := range []string{"interpolation", "cubic"} {
		examples := labelSine(t, "variant="+variant)
		expectNear(t, variant, examples.Input(factor+3), 1e-7, coarsened(math.Sin, 3, 1))
		for channel := range factor - 1 {
			expectNear(t, variant, examples.Label(factor+3, channel), 1e-7, coarsened(math.Sin, float64(4+channel), 1))
		}
	}
}
