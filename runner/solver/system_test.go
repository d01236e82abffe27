package solver

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func loadWater(t *testing.T, ends ...End) *Model {
	t.Helper()
	m, err := Load("testdata/format-3-system.npz")
	if err == nil && ends != nil {
		m, err = m.WithEnds(ends[0], ends[1])
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func drag(of func(t float64) float64) CoefficientValues {
	return CoefficientValues{"drag": func(c []float64, t float64) { copy(c, slices.Repeat([]float64{of(t)}, len(c))) }}
}

var noDrag = drag(func(float64) float64 { return 0 })

func flow(cells int, h, hu float64) []float64 {
	return slices.Concat(slices.Repeat([]float64{h}, cells), slices.Repeat([]float64{hu}, cells))
}

func last(t *testing.T, m *Model, v []float64, until float64, c CoefficientValues) []float64 {
	t.Helper()
	states, err := m.Integrate(t.Context(), v, Options{Every: until, Steps: 1, Coefficients: c})
	if err != nil {
		t.Fatal(err)
	}
	return states[1]
}

func TestASystemOfFormat3KeepsItsMeaning(t *testing.T) {
	m := loadWater(t)
	v := []float64{1, 1.4, 1.3, 0.8, 0.7, 0.9, 1, 1.1, 1, 1, 0.1, 0.3, 0.2, -0.1, -0.2, 0, 0.1, 0.05, 0, -0.1}
	if err := m.RateAt(v, v, 0, drag(func(float64) float64 { return 0.5 })); err != nil {
		t.Fatal(err)
	}
	// By NumPy, in float64.
	expectNear(t, v, []float64{
		-2.03637, -9.29766, 5.28708, 11.91955, -1.15224, -6.54102, 0.61638, -1.20336, 5.51174, -3.10410,
		-10.08542, -14.54634, 15.09646, 11.33387, -0.14904, -4.43919, -4.63104, 0.10750, 2.01219, 2.52757,
	}, 1e-4)
	if !slices.Equal(m.Fields(), []string{"h", "hu"}) || !m.Bounded() || m.Coefficients()[0].Name != "drag" || !strings.HasPrefix(m.Flux(), "h: hu; hu: ") {
		t.Error(m.Fields(), m.Bounded(), m.Coefficients(), m.Flux())
	}
}

// Stoker's dam break from a depth of 2 to 1. Its shock leaves by an open end, and comes back from a wall.
func TestADamBreaksBetweenAnyEnds(t *testing.T) {
	const cells, middle = 48, 1.453840892374573
	start := flow(cells, 1, 0)
	copy(start, slices.Repeat([]float64{2}, cells/2))
	m, u := loadWater(t), 2*(math.Sqrt2-math.Sqrt(middle))
	got := last(t, m, start, 0.4, noDrag)
	const parts = 20
	for j := range parts * cells {
		want, speed := 1.0, (float64(j)+0.5-parts*cells/2)/parts*m.Dx()/0.4
		if speed < middle*u/(middle-1) {
			want = max(middle, min(2, math.Pow(2*math.Sqrt2-min(speed, 0), 2)/9))
		}
		got[j/parts] -= want / parts
	}
	if miss := floats.Norm(got[:cells], 1) / cells; !(miss < 0.01) {
		t.Errorf("the depth misses by %v", miss)
	}
	if mass := floats.Sum(last(t, m, start, 2, noDrag)[:cells]); !(math.Abs(mass/72-1) < 1e-6) {
		t.Errorf("between walls the mass has become %v", mass)
	}
	expectNear(t, last(t, loadWater(t, End{Kind: Outflow}, End{Kind: Outflow}), start, 2, noDrag), flow(cells, middle, middle*u), 0.1)
}

func TestACoefficientFollowsTheClock(t *testing.T) {
	m := loadWater(t, End{}, End{})
	if m.Bounded() {
		t.Error("the domain has ends")
	}
	expectNear(t, last(t, m, flow(5, 1, 0.3), 1, drag(func(t float64) float64 { return t })), flow(5, 1, 0.3*math.Exp(-0.5)), 1e-5)
}

func TestAnEndFollowsTheClock(t *testing.T) {
	inflow := End{Value: map[string]string{"hu": "0.2*t"}, Gradient: map[string]string{"h": "0"}}
	m := loadWater(t, inflow, End{Kind: Wall})
	if gained := floats.Sum(last(t, m, flow(32, 1, 0), 1, noDrag)[:32])*m.Dx() - 1; !(math.Abs(gained-0.1) < 0.005) {
		t.Errorf("%v has flowed in, want 0.1", gained)
	}
	if v := flow(4, 1, 0); len(m.Coefficients()) != 2 || !strings.Contains(m.Rate(v, v).Error(), "RateAt") {
		t.Errorf("the coefficients are %v", m.Coefficients())
	}
}

func TestBadArgumentsOfASystem(t *testing.T) {
	m, v := loadWater(t), flow(4, 1, 0)
	integrate := func(m *Model, v []float64, c CoefficientValues) error {
		_, err := m.Integrate(t.Context(), v, Options{Every: 1, Steps: 1, Coefficients: c})
		return err
	}
	withEnds := func(m *Model, left, right End) error { _, err := m.WithEnds(left, right); return err }
	for want, err := range map[string]error{
		"drag was random in training":                   integrate(m, v, nil),
		"its values must be given":                      m.Rate(v, v),
		`no coefficient "nu"`:                           integrate(m, v, CoefficientValues{"nu": nil}),
		`7 values, which the fields ["h" "hu"]`:         integrate(m, v[1:], noDrag),
		"h must be positive, and is -1 in cell 0":       integrate(m, flow(4, -1, 0), noDrag),
		"the model has no coefficients":                 integrate(load(t), v, noDrag),
		"knows a periodic domain alone":                 withEnds(load(t), End{Kind: Wall}, End{Kind: Wall}),
		"the right end has no boundary":                 withEnds(m, End{Kind: Wall}, End{}),
		"equation.boundary.left: it misses the field h": withEnds(m, End{Value: map[string]string{"hu": "1"}}, End{Kind: Wall}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestASystemRunsOnAFewCells(t *testing.T) {
	m := loadWater(t)
	for cells := 1; cells < 5; cells++ {
		expectNear(t, last(t, m, flow(cells, 1.2, 0), 0.1, noDrag), flow(cells, 1.2, 0), 1e-6)
	}
}
