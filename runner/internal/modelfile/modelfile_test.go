package modelfile

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// untrained returns nil for a combination that has no meaning.
func untrained(t *testing.T, v variant.Variant, d equation.Definition, discretization stencil.Discretization) *File {
	t.Helper()
	e, err := equation.New(d)
	if err != nil {
		t.Fatal(err)
	}
	m, err := v.Model(e, variant.Settings{
		Grid: e.Grid(discretization, 8), Godunov: equation.Exact, StencilSize: 6, AccuracyOrder: 1,
		Shape: variant.Shape{Layers: 3, Filters: 4, Kernel: 3, Activation: variant.Tanh},
	})
	if err != nil {
		return nil
	}
	m.InputScale = 0.75
	f := &File{
		Model: m, Weights: make([]float32, m.Network.Size()), Variant: v.Name, Equation: "Ωmega", Flux: e.Flux().String(),
		Discretization: string(discretization), ResampleFactor: 8, TrialID: "0123456789abcdef", Program: "v1", Config: "{}",
	}
	if !v.Interpolates() {
		f.MaxStep, f.RTol, f.StableStep = 0.01, 1e-3, 0.002
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range f.Weights {
		f.Weights[i] = random.Float32()
	}
	return f
}

func encode(t *testing.T, f *File) []byte {
	t.Helper()
	var content bytes.Buffer
	if err := f.Write(&content); err != nil {
		t.Fatal(err)
	}
	return content.Bytes()
}

func TestEveryVariantComesBackAsItWas(t *testing.T) {
	// The last two give the longest formulas.
	for _, flux := range []string{"v^2/2 - 0.01*v_x", "v^2/2 + v_x + v_xxx", "sin(3*v)/(2 + cos(v)) - 0.01*v_x", "v^2/(v^2 + (1-v)^2/2) - exp(-v^2)*v_xxx/sqrt(1 + v_x^2)"} {
		for _, v := range variant.All() {
			tested := 0
			for _, d := range []stencil.Discretization{stencil.FiniteVolume, stencil.FiniteDifference} {
				want := untrained(t, v, equation.Definition{Flux: flux, Length: 3, Points: 64}, d)
				if want == nil || !v.Learned {
					continue
				}
				tested++
				got, err := Parse(encode(t, want))
				if err != nil {
					t.Fatalf("%s, %s, %s: %v", flux, v.Name, d, err)
				}
				if a, b := describe(&got.Model.Form), describe(&want.Model.Form); a != b {
					t.Errorf("%s, %s, %s:\ngot  %s\nwant %s", flux, v.Name, d, a, b)
				}
				got.Model.Form = want.Model.Form
				if !reflect.DeepEqual(got, want) {
					t.Errorf("%s, %s, %s:\ngot  %+v\nwant %+v", flux, v.Name, d, got.Model, want.Model)
				}
			}
			if v.Learned && tested == 0 {
				t.Errorf("%s was not tested", v.Name)
			}
		}
	}
}

// describe gives all of a form but its taps of no weight, and the length of its axis.
func describe(f *form.Form) string {
	text := fmt.Sprint(f.Stencils()) + fmt.Sprint(f.Axes[0].WithCells(0), f.Conserves())
	for _, q := range f.Quantities {
		text += fmt.Sprint(" ", q.Name, " ", q.Order)
	}
	for _, term := range f.Terms {
		text += fmt.Sprint(" ", term.Quantity, term.Constant)
	}
	for _, c := range f.Contributions {
		text += " " + c.Formula.String()
	}
	return text
}

func paperModel(t *testing.T) *File {
	t.Helper()
	v, _ := variant.Lookup("constrained-coefficients")
	burgers, _ := equation.Builtin("burgers")
	return untrained(t, v, burgers, stencil.FiniteVolume)
}

func TestAFileTakesTheOldestFormatThatHoldsIt(t *testing.T) {
	for want, changes := range map[float64][]func(*File){
		1: {func(*File) {}},
		2: {func(f *File) { f.FluxCorrection = true }, func(f *File) { f.Model.Network.Activation = variant.GELU }},
		3: {func(f *File) { f.Model.Units = equation.Units{Level: -3, Size: 2, Length: 0.1, Time: 7} }},
	} {
		for _, change := range changes {
			f := paperModel(t)
			change(f)
			if written := f.arrays()[1]; written.Name != "format_version" || written.Values[0] != want {
				t.Errorf("got %+v, want format %v", written, want)
			}
			got, err := Parse(encode(t, f))
			if err != nil || got.FluxCorrection != f.FluxCorrection || got.Model.Network != f.Model.Network || got.Model.Units.String() != f.Model.Units.String() {
				t.Errorf("format %v came back as %+v, %v", want, got, err)
			}
		}
	}
}

func TestUnfitArraysAreNamed(t *testing.T) {
	replace := func(with arrayfile.Array) func(*arrayfile.Array) {
		return func(a *arrayfile.Array) { with.Name = a.Name; *a = with }
	}
	first := func(v float64) func(*arrayfile.Array) { return func(a *arrayfile.Array) { a.Values[0] = v } }
	for _, c := range []struct {
		array  string
		change func(*arrayfile.Array)
		want   string
	}{
		{"format_version", first(Version + 1), "in format 4, and this version of Coarsegrain reads up to 3"},
		{"format", replace(text("", "other")), "not a model"},
		{"dx", first(0), "dx is 0"},
		{"dx", replace(text("", "0.1")), `"dx" has the wrong type`},
		{"kernel_1", first(math.NaN()), `"kernel_1" holds a value that is not finite`},
		{"kernel_1", func(a *arrayfile.Array) { slices.Reverse(a.Shape) }, `"kernel_1" has shape [4 4 3]`},
		{"bias_2", func(a *arrayfile.Array) { a.Name = "other" }, `no array "bias_2"`},
		{"layers", first(2e9), "there are not 2000000000 layers"},
		{"layers", first(2), `"kernel_1" has shape`},
		{"offsets", first(-4), "not consecutive"},
		{"term_quantities", first(2), "term_quantities holds 2"},
		{"quantities", func(a *arrayfile.Array) { a.Texts[1] = "v" }, `two quantities are named "v"`},
		{"formula", replace(text("", "v_xx")), `formula: unknown name "v_xx"`},
		{"activation", replace(text("", "swish")), `activation "swish" is unknown`},
		{"gives", replace(text("", "energy")), `gives is "energy"`},
	} {
		arrays := paperModel(t).arrays()
		c.change(&arrays[slices.IndexFunc(arrays, func(a arrayfile.Array) bool { return a.Name == c.array })])
		var content bytes.Buffer
		if err := arrayfile.WriteArchive(&content, arrays); err != nil {
			t.Fatal(err)
		}
		if _, err := Parse(content.Bytes()); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.array, err, c.want)
		}
	}
}

func TestDamageIsAnErrorOrHarmless(t *testing.T) {
	want := paperModel(t)
	content := encode(t, want)
	for at := 0; at < len(content); at += 13 {
		if _, err := Parse(content[:at]); err == nil {
			t.Fatalf("read a file that was cut to %d bytes", at)
		}
		damaged := slices.Clone(content)
		damaged[at] ^= 0x24
		if got, err := Parse(damaged); err == nil && !bytes.Equal(encode(t, got), content) {
			t.Fatalf("a change of byte %d went unnoticed", at)
		}
	}
}

// FuzzParse changes one value of a model, or drops its array. A zip's checksums would stop
// a change of its bytes.
func FuzzParse(f *testing.F) {
	content, err := os.ReadFile("../../solver/testdata/format-3-step.npz")
	if err != nil {
		f.Fatal(err)
	}
	for array := range uint(40) {
		f.Add(array, array, -1.5, array%3 == 0)
	}
	f.Fuzz(func(t *testing.T, array, element uint, value float64, drop bool) {
		file, err := Parse(content)
		if err != nil {
			t.Fatal(err)
		}
		file.Model.Units = equation.Units{Level: 1, Size: 2, Length: 3, Time: 4}
		arrays := file.arrays()
		at := int(array % uint(len(arrays)))
		if values := arrays[at].Values; drop {
			arrays = slices.Delete(arrays, at, at+1)
		} else if len(values) > 0 {
			values[element%uint(len(values))] = value
		}
		var changed bytes.Buffer
		if arrayfile.WriteArchive(&changed, arrays) != nil {
			return
		}
		if file, err = Parse(changed.Bytes()); err == nil && file.Model.CheckRate(file.Weights) != nil {
			t.Errorf("the model was read, and %v", file.Model.CheckRate(file.Weights))
		}
	})
}
