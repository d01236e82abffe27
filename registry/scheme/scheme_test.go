package scheme_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// unforced returns an equation with no signals.
func unforced(flux string, length float64, points int) *equation.Equation {
	return must(equation.New(equation.Definition{Flux: flux, Length: length, Points: points}))
}

const burgers, kdv, ks = "v^2/2 - 0.01*v_x", "3*v^2 + v_xx", "v^2/2 + v_x + v_xxx"

type baseline struct {
	name           string
	discretization stencil.Discretization
}

var baselines = []baseline{
	{"polynomial-1", stencil.FiniteVolume}, {"polynomial-3", stencil.FiniteVolume}, {"weno", stencil.FiniteVolume},
	{"polynomial-1", stencil.FiniteDifference}, {"polynomial-3", stencil.FiniteDifference},
}

func (b baseline) on(e *equation.Equation, rule equation.GodunovRule) (scheme.Rate, equation.Grid) {
	grid := e.Grid(b.discretization, 1)
	if b.name == "weno" {
		return must(scheme.WENO(e, grid, rule)), grid
	}
	return must(scheme.Polynomial(e, grid, map[string]int{"polynomial-1": 1, "polynomial-3": 3}[b.name])), grid
}

func apply(rate scheme.Rate, v []float64, lanes int) []float64 {
	dst := make([]float64, len(v))
	return must(dst, rate(dst, v, lanes))
}

func noise(seed uint64, n int) []float64 {
	random, v := rand.New(rand.NewPCG(seed, 0)), make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

// worst is the largest difference, and NaN if any is.
func worst(a, b []float64) (gap float64) {
	for i := range a {
		gap = max(gap, math.Abs(a[i]-b[i]))
	}
	return gap
}

// smoothError is the mean error of the rate of v = 2 + sin x on 2π.
func smoothError(b baseline, flux string, cells int) float64 {
	e := unforced(flux, 2*math.Pi, cells)
	rate, grid := b.on(e, equation.Exact)
	at := func(f *expression.Expr, x float64) float64 {
		sin, cos := math.Sincos(x)
		return f.Eval(map[string]float64{"v": 2 + sin, "v_x": cos, "v_xx": -sin, "v_xxx": -cos, "v_xxxx": sin})
	}
	v, want := make([]float64, cells), make([]float64, cells)
	for i := range v {
		x, dx := float64(i)*grid.Dx, grid.Dx
		v[i], want[i] = 2+math.Sin(x), at(e.PointRate(), x)
		if b.discretization == stencil.FiniteVolume {
			v[i], want[i] = 2+(math.Cos(x)-math.Cos(x+dx))/dx, (at(e.Flux(), x)-at(e.Flux(), x+dx))/dx
		}
	}
	return floats.Distance(apply(rate, v, 1), want, 1) / float64(cells)
}

func TestOrdersOfConvergence(t *testing.T) {
	check := func(b baseline, flux string, cells int, want float64) {
		order := math.Log2(smoothError(b, flux, cells) / smoothError(b, flux, 2*cells))
		if near := math.Abs(order-want) <= 0.05; !near {
			t.Errorf("%v of %s converges at order %.3f, want %g", b, flux, order, want)
		}
	}
	for _, b := range baselines {
		if want, ok := map[string]float64{"polynomial-1": 2, "polynomial-3": 4}[b.name]; ok {
			for _, flux := range []string{burgers, kdv, ks, "sin(v) - v^2*v_x"} {
				check(b, flux, 48, want)
			}
		}
	}
	weno := baseline{"weno", stencil.FiniteVolume}
	check(weno, "v^2/2", 192, 5)
	check(weno, "-v^3", 192, 5)
	check(weno, "v^2/2 - 30*v_x", 128, 4)
}

func TestFluxFormsConserveTheMean(t *testing.T) {
	for _, b := range baselines[:3] {
		for _, flux := range []string{burgers, kdv, ks, "v^2/(v^2 + (1 - v)^2)"} {
			rate, _ := b.on(unforced(flux, 10, 1300), equation.Exact)
			got := apply(rate, noise(1, 1300), 1)
			if conserved := math.Abs(floats.SumCompensated(got)) <= 1e-16*floats.Norm(got, 1); !conserved {
				t.Errorf("%v of %s: the rates sum to %g", b, flux, floats.SumCompensated(got))
			}
			if flat := apply(rate, slices.Repeat([]float64{0.3}, 1300), 1); worst(flat, make([]float64, 1300)) != 0 {
				t.Errorf("%v of %s moves a constant state", b, flux)
			}
		}
	}
}

func TestALaneDependsOnNoOtherAndShiftsWithItsState(t *testing.T) {
	for _, b := range baselines {
		for _, cells := range []int{4, 5, 37, 700} {
			rate, _ := b.on(unforced(ks, 64, cells), equation.Exact)
			v := noise(2, cells)
			want := apply(rate, v, 1)
			for _, lanes := range []int{3, 40, 8, 1} {
				batch := make([]float64, cells*lanes)
				for i := range batch {
					batch[i] = v[(i/lanes+i%lanes)%cells]
				}
				for i, got := range apply(rate, batch, lanes) {
					if got != want[(i/lanes+i%lanes)%cells] {
						t.Fatalf("%v on %d cells: cell %d of lane %d of %d differs", b, cells, i/lanes, i%lanes, lanes)
					}
				}
			}
		}
	}
}

func TestAStencilWiderThanTheGridWrapsRound(t *testing.T) {
	wide := map[string]stencil.Stencil{"v": {First: -9, Coefficients: noise(3, 20)}}
	v, want := noise(4, 4), make([]float64, 4)
	for i := range want {
		for j, c := range wide["v"].Coefficients {
			want[i] += c * v[(i+j-9+12)%4]
		}
	}
	f := &form.Form{Axes: axis.Mesh{axis.Periodic(4, 1)}, Contributions: form.Rate(expression.Var("v"))}
	f.Add("v", 0, form.Taps(wide["v"]))
	got := apply(scheme.Fixed(f), v, 1)
	if near := worst(got, want) < 1e-14; !near {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDerivativeIsTakenAtTheLeftFace(t *testing.T) {
	grid := unforced("v", 2*math.Pi, 128).Grid(stencil.FiniteVolume, 1)
	for derivative := range 4 {
		v, want := make([]float64, grid.Cells), make([]float64, grid.Cells)
		for i := range v {
			x := float64(i) * grid.Dx
			v[i], want[i] = (math.Cos(x)-math.Cos(x+grid.Dx))/grid.Dx, math.Sin(x+float64(derivative)*math.Pi/2)
		}
		if gap := worst(apply(must(scheme.Derivative(grid, derivative)), v, 1), want); !(gap < 1e-6) {
			t.Errorf("derivative %d is off by %g", derivative, gap)
		}
	}
}

func TestRefusals(t *testing.T) {
	e := unforced(burgers, 1, 8)
	if _, err := scheme.WENO(e, e.Grid(stencil.FiniteDifference, 1), equation.Exact); err == nil {
		t.Error("WENO took finite differences")
	}
	rate, _ := baselines[0].on(e, equation.Exact)
	err := rate(make([]float64, 16), make([]float64, 15), 2)
	if want := "2 states on 8 cells have 16 values, but v has 15 and dst 16"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func BenchmarkRate(b *testing.B) {
	for _, variant := range baselines[:3] {
		for _, cells := range []int{32, 512} {
			b.Run(fmt.Sprint(variant.name, "/", cells), func(b *testing.B) {
				rate, _ := variant.on(unforced(burgers, 2*math.Pi, cells), equation.Exact)
				lanes := scheme.Lanes(cells)
				v, dst := noise(5, cells*lanes), make([]float64, cells*lanes)
				for b.Loop() {
					must(0, rate(dst, v, lanes))
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(v)), "ns/cell")
			})
		}
	}
}
