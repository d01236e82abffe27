package solver

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func loadPlane(t *testing.T, alongX, alongY int) *Model {
	t.Helper()
	m, err := Load("testdata/format-3-plane.npz")
	if err == nil {
		m, err = m.WithCells(alongX, alongY)
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func byCell(value func(i float64) float64) func([]float64, float64) {
	return func(c []float64, _ float64) {
		for i := range c {
			c[i] = value(float64(i))
		}
	}
}

func wind(u, v float64) CoefficientValues {
	return CoefficientValues{"u": byCell(func(float64) float64 { return u }), "v": byCell(func(float64) float64 { return v })}
}

func TestAPlaneOfFormat3KeepsItsMeaning(t *testing.T) {
	m, c := loadPlane(t, 4, 3), make([]float64, 12)
	byCell(func(i float64) float64 { return 0.5 + 0.3*math.Sin(i*i) })(c, 0)
	if err := m.RateAt(c, c, 0, CoefficientValues{
		"u": byCell(func(i float64) float64 { return 0.3 * math.Cos(i) }), "v": byCell(func(i float64) float64 { return 0.2 * math.Sin(i) }),
	}); err != nil {
		t.Fatal(err)
	}
	// By NumPy, in float64.
	expectNear(t, c, []float64{-1.49022, 2.07643, 4.98818, -3.48418, 0.62216, -1.63461, 1.12191, 2.53161, -0.32428, -0.85358, -0.50225, -3.05118}, 1e-4)
	if m.Dimensions() != 2 || m.Dx() != 1.0/16 || m.Dy() != 1.0/12 || m.Flux() != "c: {x: u*c, y: v*c}" {
		t.Error(m.Dimensions(), m.Dx(), m.Dy(), m.Flux())
	}
}

func TestAWaveCrossesAnotherPlane(t *testing.T) {
	const alongX, alongY = 32, 12
	m := loadPlane(t, alongX, alongY)
	wave := func(time float64) (c []float64) {
		for i := range alongX * alongY {
			x, y := float64(i%alongX)*m.Dx()-0.4*time, float64(i/alongX)*m.Dy()+0.2*time
			c = append(c, 0.5+0.3*math.Sin(math.Pi*(x-2*y)))
		}
		return c
	}
	expectNear(t, last(t, m, wave(0), 0.25, wind(0.4, -0.2)), wave(0.25), 0.02) // of a change of 0.19

	walled, err := m.WithEndsY(End{Kind: Wall}, End{Kind: Wall})
	if err == nil {
		walled, err = walled.WithEnds(End{}, End{})
	}
	if err != nil {
		t.Fatal(err)
	}
	// A wall keeps all that the wind brings it.
	c := last(t, walled, slices.Repeat([]float64{0.5}, alongX*alongY), 0.05, wind(0, -0.2))
	if total, low := floats.Sum(c)/float64(len(c)), floats.Sum(c[:len(c)/2])/alongX*m.Dy(); math.Abs(total-0.5) > 1e-6 || math.Abs(low-0.5*(0.5+0.2*0.05)) > 1e-4 {
		t.Errorf("the mean is %v, and the lower half holds %v", total, low)
	}
}

func TestBadArgumentsOfAPlane(t *testing.T) {
	m, v := loadPlane(t, 4, 3), make([]float64, 16)
	_, noCells := m.WithCells(4, 0)
	_, noGrid := load(t).WithCells(4, 3)
	_, noEnds := loadWater(t).WithEndsY(End{}, End{})
	for err, want := range map[*error]string{
		new(m.RateAt(v, v, 0, wind(0, 0))): "the state has 16 cells, and the model's grid has 4 × 3",
		&noCells:                           "cannot have 4 × 0 cells", &noGrid: "one dimension", &noEnds: "one dimension",
	} {
		if *err == nil || !strings.Contains((*err).Error(), want) {
			t.Errorf("got %v, want %q", *err, want)
		}
	}
}
