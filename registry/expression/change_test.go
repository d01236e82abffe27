package expression

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestChangeIsTheDifferenceOfTwoValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, text := range []string{
		"v", "3 - 2*v + w", "v^2/2 - 0.1*w", "-v^3/3*w", "v^2/(v^2 + (1 - v)^2/2)", "sqrt(v^2 + w^2)", "max(v, 0)^(5/3)",
		"w/abs(w)", "exp(-1/(1 + v^2))*w", "if(v < 1, v, 2*v - 1)", "(v*w)^12", "log(abs(w))", "(2 + sin(v))^w", "1/(3 + v^2)^2",
	} {
		e, err := Parse(text, []string{"v", "w"}, nil)
		if err != nil {
			t.Fatal(err)
		}
		for range 50 {
			at, scale, unit := random.NormFloat64(), math.Exp(random.NormFloat64()), math.Exp(random.NormFloat64())
			change := e.Change(map[string]Shift{"v": {at, scale}, "w": {0, 2}}, unit)
			// Where e has no value at rest, only differences are defined.
			v, w, otherV, otherW := random.NormFloat64(), random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
			first, second := e.Eval(map[string]float64{"v": at + scale*v, "w": 2 * w}), e.Eval(map[string]float64{"v": at + scale*otherV, "w": 2 * otherW})
			got := unit * (change.Eval(map[string]float64{"v": v, "w": w}) - change.Eval(map[string]float64{"v": otherV, "w": otherW}))
			if near := math.Abs(got-(first-second)) <= 1e-11*(1+math.Abs(first)+math.Abs(second)); !near {
				t.Fatalf("%s about %v changes by %v, and not %v, as %v", text, at, got, first-second, change)
			}
		}
	}
}

func TestChangeSuitsFloat32(t *testing.T) {
	for _, c := range []struct {
		text            string
		at, scale, want float64 // at v = 1, in units of scale
	}{
		{"v^2/2", 1e6, 1e-3, 1e6 + 5e-4},
		{"(v - 300)^3", 300, 1e-3, 1e-6},
		{"1e-60*v^4", 0, 1e20, 1},
		{"1e60*v^4", 1e-20, 1e-20, 15},
		{"1/v", 1e4, 1e-2, -1 / (1e4 * (1e4 + 1e-2))},
	} {
		e, _ := Parse(c.text, []string{"v"}, nil)
		got := []float32{0}
		Compile[float32]([]*Expr{e.Change(map[string]Shift{"v": {c.at, c.scale}}, c.scale)}, []string{"v"}).Run([][]float32{got}, [][]float32{{1}})
		if near := math.Abs(float64(got[0])/c.want-1) < 1e-6; !near {
			t.Errorf("%s changes by %v, want %v", c.text, got[0], c.want)
		}
	}
}

func TestCourse(t *testing.T) {
	for _, c := range []struct {
		text     string
		from, to float64
		want     Course
	}{
		{"sin(2*pi*t)^2", 0, 1, Hidden},
		{"sin(2*pi*t)^2", 0, 0.05, Smooth},
		{"100 + 1e-9*sin(1e3*t)", 0, 0.1, Hidden},
		{"t^3 - t", -100, 100, Smooth},
		{"exp(-((t - 3)/1e-6)^2)", 2, 4, Hidden},
		{"exp(-((t - 3)/1e-6)^2)", 0, 0.2, Smooth},
		{"1/(1e-12 + (t - 3)^2)", 2.9, 3.1, Hidden},
		{"(1e-12 + (t - 3)^2)^-1.5", 2.9, 3.1, Hidden},
		{"cos(t)^10000", -0.2, 0.2, Hidden},
		{"max(0, 1 - 1e3*abs(t - 3))", 2, 4, Hidden},
		{"if(t < 3, 0, 1)", 2, 4, Switches},
		{"sign(t - 3) - sign(t - 3.1)", 2, 4, Hidden},
		{"if(t < 3, 0, sin(1e6*t))", 1, 2, Smooth},
		{"if(x < t, 1, 0)", 0, 1, Smooth},
		{"if(abs(x - t) < 0.1, 1, 0)", 0, 1, Hidden},
	} {
		e, err := Parse(c.text, []string{"x", "t"}, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := e.CourseOver("t", c.from, c.to, map[string]float64{"x": 0.5}); got != c.want {
			t.Errorf("%s from %v to %v: got %v, want %v", c.text, c.from, c.to, got, c.want)
		}
	}
}
