package variant

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
)

const volumes, differences = stencil.FiniteVolume, stencil.FiniteDifference

func paperSettings(t *testing.T, name string, d stencil.Discretization) (*equation.Equation, Settings) {
	definition, _ := equation.Builtin(name)
	e, err := equation.New(definition)
	if err != nil {
		t.Fatal(err)
	}
	return e, Settings{Grid: e.Grid(d, 8), Godunov: equation.Exact, StencilSize: 6, AccuracyOrder: 1, Shape: Shape{3, 32, 5, ReLU}}
}

func named(t *testing.T, name string) Variant {
	v, ok := Lookup(name)
	if !ok {
		t.Fatalf("no variant %s", name)
	}
	return v
}

func TestEachRowGivesItsOutputs(t *testing.T) {
	// For Burgers, KdV and KS by finite volumes, and Burgers by finite differences.
	outputs := map[string][4]int{
		"constant":                         {9, 8, 11, 9},
		"godunov-constant":                 {14, 13, 16},
		"time-derivative":                  {1, 1, 1, 1},
		"flux":                             {1, 1, 1, 1},
		"space-derivatives":                {2, 2, 3, 2},
		"coefficients":                     {12, 12, 18, 14},
		"constrained-coefficients":         {9, 8, 11, 9},
		"godunov-constrained-coefficients": {14, 13, 16},
		"subgrid-flux":                     {5, 5, 5, 5},
		"interpolation":                    {35, 35, 35, 35},
	}
	for _, v := range All() {
		var got [4]int
		for i, name := range []string{"burgers", "kdv", "ks", "burgers"} {
			if m, err := v.Model(paperSettings(t, name, []stencil.Discretization{volumes, differences}[i/3])); err == nil {
				got[i] = m.Network.Outputs
			}
		}
		if got != outputs[v.Name] {
			t.Errorf("%s has %v outputs, want %v", v.Name, got, outputs[v.Name])
		}
	}
}

// sample is what cell or point j holds of x^p, with the stencil's face or point at 0.
func sample(d stencil.Discretization, dx float64, j, p int) float64 {
	x, n := float64(j)*dx, float64(p)
	if d == differences {
		return math.Pow(x, n)
	}
	return (math.Pow(x+dx, n+1) - math.Pow(x, n+1)) / ((n + 1) * dx)
}

// miss is the stencil's error in derivative `order` of x^p at 0, relative to its terms.
func miss(s stencil.Stencil, g equation.Grid, order, p int) float64 {
	sum, size := 0.0, 1e-300
	if p == order {
		sum = -math.Gamma(float64(p + 1))
	}
	for j, c := range s.Coefficients {
		term := c * sample(g.Discretization, g.Dx, s.First+j, p)
		sum, size = sum+term, size+math.Abs(term)
	}
	return math.Abs(sum) / size
}

func TestConstrainedStencilsAreExactOnPolynomialsWhateverZ(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	constrained := slices.DeleteFunc(All(), func(v Variant) bool { return !v.Constrained() || v.Interpolates() })
	for range 200 {
		v, d := constrained[random.IntN(len(constrained))], volumes
		if !v.Godunov && random.IntN(2) == 0 {
			d = differences
		}
		e, s := paperSettings(t, equation.PaperNames()[random.IntN(3)], d)
		s.AccuracyOrder, s.StencilSize = 1+random.IntN(3), 8+2*random.IntN(3)
		m, err := v.Model(e, s)
		if err != nil {
			t.Fatal(err)
		}
		z := make([]float64, len(m.Form.Terms))
		for i := range z {
			z[i] = 10 * random.NormFloat64()
		}
		stencils := stencilsAt(m, z)
		for _, q := range m.Form.Quantities {
			degree := q.Order + s.AccuracyOrder - 1
			for p := range degree + 1 {
				if e := miss(stencils[q.Name], s.Grid, q.Order, p); !(e < 1e-13) {
					t.Fatalf("%s, %+v: %s errs by %g on x^%d", v.Name, s, q.Name, e, p)
				}
			}
			known := d == differences && q.Order == 0
			if !known && miss(stencils[q.Name], s.Grid, q.Order, degree+1) < 1e-8 {
				t.Fatalf("%s, %+v: %s is held to a higher order than was asked", v.Name, s, q.Name)
			}
		}
	}
}

func stencilsAt(m *Model, z []float64) map[string]stencil.Stencil {
	first, each := m.Form.At(z).Stencils()
	stencils := map[string]stencil.Stencil{}
	for k, name := range m.Form.Names() {
		stencils[name] = stencil.Stencil{First: first, Coefficients: each[k]}
	}
	return stencils
}

func TestCubicIsLagrangesAtTheMidpoint(t *testing.T) {
	m, err := named(t, "cubic").Model(paperSettings(t, "burgers", differences))
	if err != nil {
		t.Fatal(err)
	}
	got := stencilsAt(m, nil)["v_4"]
	near := func(a, b float64) bool { return math.Abs(a-b/16) < 1e-15 }
	if got.First != -1 || !slices.EqualFunc(got.Coefficients, []float64{-1, 9, 9, -1}, near) {
		t.Errorf("got %v", got)
	}
}

func TestCombinationsWithNoMeaningGiveTheirReason(t *testing.T) {
	for _, c := range []struct {
		variant, reason string
		change          func(*Settings)
	}{
		{"weno", "finite differences have none", func(s *Settings) { s.Grid.Discretization = differences }},
		{"godunov-constant", "finite differences have none", func(s *Settings) { s.Grid.Discretization = differences }},
		{"constant", "size cannot be 5", func(s *Settings) { s.StencilSize = 5 }},
		{"constant", "v_xxx: ", func(s *Settings) { s.AccuracyOrder = 4 }},
		{"flux", "must be odd", func(s *Settings) { s.Shape.Kernel = 4 }},
		{"interpolation", "nothing between the points", func(s *Settings) { s.Grid.Factor = 1 }},
		{"interpolation", "nothing to learn", func(s *Settings) { s.AccuracyOrder = 6 }},
	} {
		e, s := paperSettings(t, "ks", volumes)
		if err := named(t, c.variant).Check(e, s); err != nil {
			t.Errorf("%s with the paper's settings: %v", c.variant, err)
		}
		c.change(&s)
		if err := named(t, c.variant).Check(e, s); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s: got %v, want %q", c.variant, err, c.reason)
		}
	}
}

func TestInitialWeightsAreGlorotUniform(t *testing.T) {
	n := Network{Shape: Shape{3, 32, 5, ReLU}, Outputs: 9}
	if n.Size() != 6*32+161*32+161*9 {
		t.Fatalf("the paper's network has %d weights", n.Size())
	}
	for _, zeroLast := range []bool{false, true} {
		weights := n.Initial(rand.New(rand.NewPCG(1, 1)), zeroLast)
		for l, m := range n.Matrices() {
			kernel, bias := m.Split(weights)
			limit := float32(math.Sqrt(6 / []float64{165, 320, 205}[l]))
			if zeroLast && l == 2 {
				limit = 0
			}
			low, high := slices.Min(kernel), slices.Max(kernel)
			if !(high <= limit && high >= 0.95*limit && -low <= limit && -low >= 0.95*limit) || slices.Min(bias) != 0 || slices.Max(bias) != 0 {
				t.Errorf("layer %d spans %v to %v, want ±%v; bias %v", l, low, high, limit, bias)
			}
		}
	}
}
