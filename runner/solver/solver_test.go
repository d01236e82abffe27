package solver

import (
	"context"
	"errors"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func load(t testing.TB) *Model {
	t.Helper()
	m, err := Load("testdata/format-1.npz")
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// sine has the cell means of sin(x).
func sine(m *Model, cells int) []float64 {
	v := make([]float64, cells)
	for i := range v {
		v[i] = (math.Cos(float64(i)*m.Dx()) - math.Cos(float64(i+1)*m.Dx())) / m.Dx()
	}
	return v
}

func expectNear(t *testing.T, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("not within %g:\ngot  %.6g\nwant %.6g", tolerance, got, want)
	}
}

func TestFormat1KeepsItsMeaning(t *testing.T) {
	m := load(t)
	v := []float64{0.5, 1, 0.75, -1, -0.5, 0.25, 0}
	if err := m.Rate(v, v); err != nil {
		t.Fatal(err)
	}
	// By the NumPy lines of docs/outputs.md, in float64.
	expectNear(t, v, []float64{-1.84241487, -1.64488414, 0.6781133, 1.16575929, 1.72323928, -0.81300516, 0.73319231}, 1e-5)
	if !m.Averages() || m.Dx() != 2*math.Pi/32 {
		t.Errorf("Averages %v, Dx %v", m.Averages(), m.Dx())
	}
}

func TestFormat2KeepsItsMeaning(t *testing.T) {
	m, err := Load("testdata/format-2.npz")
	if err != nil {
		t.Fatal(err)
	}
	v := []float64{-0, 1.5, -0.75, -1, -2, -2.5, -2.75}
	if err := m.Rate(v, v); err != nil {
		t.Fatal(err)
	}
	// By the same lines. On this state the correction acts.
	expectNear(t, v, []float64{11.20677069, -5.94334400, 7.41492424, -7.44463622, -0.74943448, -27.19626644, 22.71198622}, 1e-5)
}

func TestFormat3KeepsItsMeaning(t *testing.T) {
	m, err := Load("testdata/format-3.npz")
	if err != nil {
		t.Fatal(err)
	}
	v := []float64{300.1, 300.3, 300.2, 299.8, 299.7, 300, 300.05}
	// By the same lines, with the flux (v - 299)²/2 - 0.02·v_x of the restored quantities.
	want := []float64{-0.65752701, -1.05991554, 1.82476691, 1.5502959, -0.32790376, -1.49428575, 0.16456927}
	const dt = 1e-6
	states, err := m.Integrate(t.Context(), v, Options{Every: dt, Steps: 1, Forcing: func(f []float64, _ float64) { copy(f, want) }})
	if err != nil {
		t.Fatal(err)
	}
	floats.Sub(states[1], v)
	floats.Scale(0.5/dt, states[1])
	expectNear(t, states[1], want, 1e-4)
	if err := m.Rate(v, v); err != nil {
		t.Fatal(err)
	}
	expectNear(t, v, want, 1e-5)
}

func TestALearnedStepOfFormat3KeepsItsMeaning(t *testing.T) {
	m, err := Load("testdata/format-3-step.npz")
	if err != nil {
		t.Fatal(err)
	}
	states, err := m.Integrate(t.Context(), []float64{0.5, 1, 0.75, -1, -0.5, 0.25, 0}, Options{
		Every: m.TimeStep(), Steps: 1, Forcing: func(f []float64, _ float64) { copy(f, []float64{0.3, -0.2, 0.5, 0, -0.4, 0.1, -0.3}) },
	})
	if err != nil || m.TimeStep() != 0.2 {
		t.Fatal(m.TimeStep(), err)
	}
	// By NumPy in float64, from the words of the file's array "about".
	expectNear(t, states[1], []float64{0.33682669, 0.69613142, 0.83602627, -0.7367247, -0.29569885, 0.1603346, 0.00310458}, 1e-6)
}

// The Cole-Hopf solution from sin(x) is the mean of (x - y)/t under the weight
// exp(-G/2η), with G = (x - y)²/2t - cos(y). So its integral over x is -2η times
// the logarithm of the weight's.
func TestAgainstColeHopf(t *testing.T) {
	const eta, until = 0.01, 2.0
	integral := func(x float64) float64 {
		var exponents []float64
		for y := x - 4; y < x+4; y += 1e-3 {
			exponents = append(exponents, -((x-y)*(x-y)/(2*until)-math.Cos(y))/(2*eta))
		}
		return -2 * eta * floats.LogSumExp(exponents)
	}
	m := load(t)
	want := make([]float64, 32)
	for i := range want {
		want[i] = (integral(float64(i+1)*m.Dx()) - integral(float64(i)*m.Dx())) / m.Dx()
	}
	states, err := m.Integrate(t.Context(), sine(m, 96), Options{Every: until, Steps: 1})
	if err != nil {
		t.Fatal(err)
	}
	expectNear(t, states[1], slices.Repeat(want, 3), 0.02)
}

func TestForcingFollowsTheClock(t *testing.T) {
	states, err := load(t).Integrate(t.Context(), make([]float64, 3), Options{
		Start: 1, Every: 0.5, Steps: 2,
		Forcing: func(f []float64, t float64) { copy(f, slices.Repeat([]float64{math.Cos(t)}, len(f))) },
	})
	if err != nil || len(states) != 3 {
		t.Fatalf("%d states, %v", len(states), err)
	}
	expectNear(t, states[2], slices.Repeat([]float64{math.Sin(2) - math.Sin(1)}, 3), 1e-6)
}

func TestStatesBeforeTheEndAreKept(t *testing.T) {
	m := load(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	after := func(do func(f []float64)) Options {
		return Options{Start: 10, Every: 1, Steps: 5, Forcing: func(f []float64, t float64) {
			if clear(f); t > 11.5 {
				do(f)
			}
		}}
	}
	states, err := m.Integrate(ctx, sine(m, 32), after(func(f []float64) { f[0] = math.Inf(1) }))
	if diverged, ok := errors.AsType[*DivergedError](err); !ok || len(states) != 2 || !(math.Abs(diverged.Time-11.5) < 0.02) {
		t.Errorf("%d states, %v", len(states), err)
	}
	states, err = m.Integrate(ctx, sine(m, 32), after(func([]float64) { cancel() }))
	if !errors.Is(err, context.Canceled) || len(states) != 2 {
		t.Errorf("%d states, %v", len(states), err)
	}
}

func TestGoroutinesShareAModel(t *testing.T) {
	m := load(t)
	var group sync.WaitGroup
	for _, cells := range []int{1, 2, 32, 32, 33, 2000} {
		v, want, got := sine(m, cells), make([]float64, cells), make([]float64, cells)
		if err := load(t).Rate(want, v); err != nil {
			t.Fatal(err)
		}
		group.Go(func() {
			for range 20 {
				if err := m.Rate(got, v); err != nil || !slices.Equal(got, want) {
					t.Errorf("%d cells: another rate, or %v", cells, err)
				}
			}
		})
	}
	group.Wait()
}

func TestBadArguments(t *testing.T) {
	m, v := load(t), []float64{1, 2}
	integrate := func(v []float64, o Options) error {
		_, err := m.Integrate(t.Context(), v, o)
		return err
	}
	_, notModel := Load("solver.go")
	for want, err := range map[string]error{
		"solver.go: not a whole .npz file": notModel,
		"2 cells, and dst has 1":           m.Rate(v[:1], v),
		"no cells":                         integrate(nil, Options{Every: 1, Steps: 1}),
		"NaN in cell 1":                    integrate([]float64{0, math.NaN()}, Options{Every: 1, Steps: 1}),
		"Every is 0":                       integrate(v, Options{Steps: 1}),
		"Steps is 0":                       integrate(v, Options{Every: 1}),
		"RTol is NaN":                      integrate(v, Options{Every: 1, Steps: 1, RTol: math.NaN()}),
		"MaxStep is -1":                    integrate(v, Options{Every: 1, Steps: 1, MaxStep: -1}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBuildsWithoutCgoOrXLA(t *testing.T) {
	// With -export, go list compiles every package that it names.
	cmd := exec.CommandContext(t.Context(), "go", "list", "-export", "-deps", ".")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	packages, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(packages), "engine/native") {
		t.Fatalf("%v\n%s", err, packages)
	}
	if heavy := regexp.MustCompile(`(?m)^.*(xla|gomlx|sqlite).*$`).FindAll(packages, -1); heavy != nil {
		t.Errorf("the package imports %s", heavy)
	}
}

func BenchmarkRate(b *testing.B) {
	m := load(b)
	v, dst := sine(m, 320), make([]float64, 320)
	b.ReportAllocs()
	for b.Loop() {
		if err := m.Rate(dst, v); err != nil {
			b.Fatal(err)
		}
	}
}
