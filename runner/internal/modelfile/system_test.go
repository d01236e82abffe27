package modelfile

import (
	"bytes"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/rollout"
)

func TestEveryOperationHasAName(t *testing.T) {
	for op := expr.Add; op <= expr.Erf; op++ {
		if operations[operationName(op)].op != op {
			t.Errorf("%v comes back as another", op)
		}
	}
}

// rateOf is that of a random state near the levels.
func rateOf(t *testing.T, f *File) []float64 {
	own := &f.Model.Form
	grid := equation.Grid{Axis: own.Axes[0].WithCells(12), Fields: own.Fields, Coefficients: len(own.Rows) - own.Fields}
	if own.Axes.Dimensions() > 1 {
		grid.Y = own.Axes[1].WithCells(7)
	}
	rate, _, err := rollout.OfModel(native.New().Acquire(), f.Model.On(grid.Mesh()), f.Weights, grid, 1).Open()
	if err != nil {
		t.Fatal(err)
	}
	v, dst, random := make([]float64, grid.Rows()*grid.Count()), make([]float64, grid.Size()), rand.New(rand.NewPCG(3, 4))
	for i := range v {
		v[i] = 0.2 * random.Float64()
	}
	if err := rate(dst, v, 1); err != nil {
		t.Fatal(err)
	}
	return dst
}

func TestEveryVariantOfASystemComesBack(t *testing.T) {
	gas, _ := equation.Builtin("euler")
	gas.Boundary, gas.Points = equation.Boundary{Left: equation.Side{Kind: equation.Wall}, Right: equation.Side{Kind: equation.Outflow}}, 64
	rod := equation.Definition{
		Flux: "-k*v_x + v^2/2", Source: "v*(1 - v)*erf(v) + sech(x)*v", Let: map[string]string{"k": "1 + x"}, Length: 1, Points: 64,
		Initial:  equation.Signal{Expression: "sin(x)"},
		Boundary: equation.Boundary{Left: equation.Side{Value: map[string]string{"v": "sin(t)"}}, Right: equation.Side{Gradient: map[string]string{"v": "2"}}},
	}
	plate := rod.Clone()
	plate.FluxY, plate.LengthY, plate.PointsY = "-2*k*v_y - v", 0.5, 48
	plate.Boundary.Bottom, plate.Boundary.Top = equation.Side{Kind: equation.Wall}, equation.Side{Value: map[string]string{"v": "x"}}
	for _, d := range []equation.Definition{gas, rod, plate} {
		// A plane's taps come back in another order, and a line's to the bit.
		rounding := 1e-5 * float64(d.Dimensions()-1)
		e, err := equation.New(d)
		if err == nil {
			e, err = equation.New(e.InOwnUnits(equation.Run{Until: 1}, false))
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range slices.DeleteFunc(variant.All(), func(v variant.Variant) bool { return !v.Learned || v.Interpolates() }) {
			m, err := v.Model(e, variant.Settings{
				Grid: e.Grid(stencil.FiniteVolume, 8), Godunov: equation.Exact, StencilSize: 4, AccuracyOrder: 1, TimeStep: 0.01,
				Shape: variant.Shape{Layers: 2, Filters: 4, Kernel: 3, Activation: variant.Tanh},
			})
			if err != nil {
				t.Fatal(v.Name, err)
			}
			m.Spreads = slices.Repeat([]variant.Spread{{Mean: 1, Deviation: 2, Low: 3, High: 4}}, len(variant.Measured(e.System())))
			want := &File{Model: m, Weights: m.Network.Initial(rand.New(rand.NewPCG(1, 2)), false), ResampleFactor: 8, Coefficients: e.System().Coefficients}
			for i := range want.Weights {
				want.Weights[i] /= 10
			}
			got, err := Parse(encode(t, want))
			if err != nil {
				t.Fatal(v.Name, err)
			}
			_, gotSize, _ := got.Model.Form.Patch()
			_, wantSize, _ := m.Form.Patch()
			if a, b := rateOf(t, got), rateOf(t, want); !(floats.Distance(a, b, 2) <= rounding*floats.Norm(b, 2)) || gotSize != wantSize ||
				!reflect.DeepEqual(got.Model.Form.Axes[1].Ends, m.Form.Axes[1].Ends) || got.Model.Network != m.Network ||
				!reflect.DeepEqual(got.Model.Form.Axes[0].Ends, m.Form.Axes[0].Ends) || !slices.Equal(got.Model.Spreads, m.Spreads) ||
				!slices.Equal(scales(got.Model.Units, &m.Form), scales(m.Units, &m.Form)) {
				t.Errorf("%s: the rate is %v, want %v; the model is %+v", v.Name, a, b, got.Model)
			}
		}
	}
}

func sampleArrays(t testing.TB, name string) []arrayfile.Array {
	content, err := os.ReadFile("../../solver/testdata/format-3-" + name + ".npz")
	if err != nil {
		t.Fatal(err)
	}
	file, err := Parse(content)
	if err != nil {
		t.Fatal(err)
	}
	return file.arrays()
}

func parseArrays(t *testing.T, arrays []arrayfile.Array) (*File, error) {
	var content bytes.Buffer
	if err := arrayfile.WriteArchive(&content, arrays); err != nil {
		t.Skip(err)
	}
	file, err := Parse(content.Bytes())
	if err == nil && file.IsSystem() {
		_, err = file.System()
	}
	return file, err
}

func TestUnfitArraysOfASystemAreNamed(t *testing.T) {
	for _, c := range []struct {
		array string
		first any
		want  string
	}{
		{"formula_operations", "eval", `formula_operations holds "eval", which is no operation`},
		{"formula_operands", 1000.0, "formula_operands holds 1000"},
		{"variable_results", -1.0, "variable_results holds -1"},
		{"formula_fields", 1.0, "hu has its flux twice"},
		{"gives", "heat", `gives holds "heat"`},
		{"fields", "drag", `two rows are named "drag"`},
		{"fields", "depth", "config: it is that of another model"},
		{"level", 7.0, "config: it is that of another model"},
		{"size", 0.0, "size holds 0"},
		{"end_row", 3.0, "end_row holds 3"},
	} {
		arrays := sampleArrays(t, "system")
		a := arrays[slices.IndexFunc(arrays, func(a arrayfile.Array) bool { return a.Name == c.array })]
		if text, ok := c.first.(string); ok {
			a.Texts[0] = text
		} else {
			a.Values[0] = c.first.(float64)
		}
		if _, err := parseArrays(t, arrays); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.array, err, c.want)
		}
	}
}

// FuzzParseSystem changes one element, or drops an array or its last row. What is read must run.
func FuzzParseSystem(f *testing.F) {
	for array := range uint(12) {
		f.Add(5*array, array, float64(array%5)-1, "abs", uint8(array%8))
	}
	samples := [][]arrayfile.Array{sampleArrays(f, "system"), sampleArrays(f, "plane")}
	f.Fuzz(func(t *testing.T, array, element uint, value float64, text string, change uint8) {
		whole := samples[change%2]
		change /= 2
		arrays, at := slices.Clone(whole), int(array%uint(len(whole)))
		a := &arrays[at]
		a.Values, a.Texts, a.Shape = slices.Clone(a.Values), slices.Clone(a.Texts), slices.Clone(a.Shape)
		switch {
		case change == 0:
			arrays = slices.Delete(arrays, at, at+1)
		case change == 1 && len(a.Shape) > 0 && a.Shape[0] > 0:
			a.Values, a.Texts = a.Values[:len(a.Values)-len(a.Values)/a.Shape[0]], a.Texts[:max(0, len(a.Texts)-1)]
			a.Shape[0]--
		case len(a.Values) > 0:
			a.Values[element%uint(len(a.Values))] = value
		case len(a.Texts) > 0:
			a.Texts[element%uint(len(a.Texts))] = text
		}
		if file, err := parseArrays(t, arrays); err == nil {
			rateOf(t, file)
		}
	})
}
