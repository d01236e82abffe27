package modelfile

import (
	"fmt"
	"io"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/rollout"
)

// about tells the format to whoever has the file and nothing else.
const about = `A learned discretization of v_t + d/dx flux = F on a periodic grid of spacing dx.
1. The network takes v / input_scale. Layer l gives, at cell i, bias_l + the sum over tap and input of
   kernel_l[tap, input] * in[i + tap - taps // 2, input]. The activation follows all layers but the last,
   whose output is z. With no layers, z is the array of that name.
2. With p = v[i + offsets], quantity k is stencils[k] @ p + the sum, over the m with term_quantities[m] == k,
   of z[m] * (term_stencils[m] @ p + term_constants[m]).
3. The formula is written in the quantities' names. If gives is "flux", it is the flux J[i] at the left face
   of cell i, and v_t[i] = -(J[i + 1] - J[i]) / dx + F[i]. If "rate", v_t[i] is the formula + F[i].
   If "values", quantity k is v at i + (k + 1) / resample_factor.`

const aboutCorrection = `
4. Since flux_correction is 1, the unforced v_t loses its mean, and then, with d[i] = v[i] - v[i - 1],
   gains max(0, sum(v * v_t)) / sum(d * d) * (d[i + 1] - d[i]).`

const aboutUnits = `
In all this v stands for (v - level) / size, and F for F / size. A quantity such as v_xx is a derivative
along x / unit_length.`

const aboutStep = `
The model takes steps of time_step = dt. With F the forcing in the middle of a step, it is applied to
v + dt / 2 * F, and v gains dt * v_t. A second input of the network is F * dt / input_scale.`

const aboutGuard = `
Coarsegrain retakes by MUSCL-Hancock a step that leaves the bounds in guard: [low, high, reach, slack, step].`

// Write writes the file in the oldest format that holds it.
func (f *File) Write(w io.Writer) error {
	if size := f.Model.Network.Size(); len(f.Weights) != size {
		return fmt.Errorf("the model has %d weights, and its network takes %d", len(f.Weights), size)
	}
	return arrayfile.WriteArchive(w, f.arrays())
}

func (f *File) arrays() []arrayfile.Array {
	description, step, guard, optional := about, aboutStep, aboutGuard, []arrayfile.Array(nil)
	if f.FluxCorrection {
		description, optional = description+aboutCorrection, append(optional, integer("flux_correction", 1))
	}
	if u := f.Model.Units; f.IsSystem() {
		description, step, guard, optional = aboutSystem, aboutSystemStep, aboutSystemGuard, f.systemArrays()
	} else if !u.IsZero() {
		description += aboutUnits
		optional = append(optional, number("level", u.Level), number("size", u.Size), number("unit_length", u.Length), number("unit_time", u.Time))
	}
	if f.Model.Form.Axes.Dimensions() > 1 {
		description += aboutPlane
	}
	stableStep := min(f.StableStep, f.MaxStep)
	if f.Model.TimeStep > 0 {
		description, optional, stableStep = description+step, append(optional, number("time_step", f.Model.TimeStep)), f.StableStep
	}
	if g := f.Guard; g != (rollout.Guard{}) {
		description, optional = description+guard, append(optional, numbers("guard", g.Low, g.High, float64(g.Reach), g.Slack, g.Step))
	}
	if f.Model.Range != [2]float64{} {
		optional = append(optional, numbers("range", f.Model.Range[:]...))
	}
	arrays := []arrayfile.Array{
		text("format", formatName), integer("format_version", f.version()), text("about", description),
		text("variant", f.Variant), text("equation", f.Equation), text("flux", f.Flux),
		text("discretization", f.Discretization), integer("resample_factor", f.ResampleFactor),
		number("max_step", f.MaxStep), number("rtol", f.RTol), number("stable_step", stableStep),
		text("trial_id", f.TrialID), text("program", f.Program), text("config", f.Config),
		number("input_scale", f.Model.InputScale),
	}
	return slices.Concat(arrays, optional, networkArrays(f.Model.Network, f.Weights), formArrays(&f.Model.Form))
}

func networkArrays(n variant.Network, weights []float32) []arrayfile.Array {
	arrays := []arrayfile.Array{integer("layers", n.Layers), text("activation", n.Activation)}
	if n.Layers == 0 {
		return append(arrays, singles("z", weights, len(weights)))
	}
	for layer, m := range n.Matrices() {
		kernel, bias := m.Split(weights)
		reordered := make([]float32, len(kernel))
		eachKernelWeight(m, func(inMatrix, inFile int) { reordered[inFile] = kernel[inMatrix] })
		arrays = append(arrays, singles(kernelName(layer), reordered, kernelShape(n, m)...), singles(biasName(layer), bias, m.Outputs))
	}
	return arrays
}

func formArrays(f *form.Form) []arrayfile.Array {
	own := slice.Map(f.Quantities, func(q form.Quantity) []form.Tap { return q.Taps })
	added := slice.Map(f.Terms, func(t form.Term) []form.Tap { return t.Taps })
	p := patchOf(slices.Concat(slices.Concat(own, added)...))
	stencils := func(name string, taps [][]form.Tap) arrayfile.Array {
		return arrayfile.Array{Name: name, Shape: p.shape(len(taps), f.Rows != nil, f.Axes.Dimensions()), Values: slices.Concat(slice.Map(taps, p.stencil)...)}
	}
	var arrays []arrayfile.Array
	for d := range f.Axes.Dimensions() {
		var offsets []float64
		for j := range p.size[d] {
			offsets = append(offsets, float64(p.first[d]+j))
		}
		arrays = append(arrays, number("d"+equation.AxisNames[d], f.Axes[d].Dx), integers(along(d, "offsets"), offsets, len(offsets)))
	}
	arrays = append(arrays, texts("quantities", f.Names()), stencils("stencils", own),
		integers("term_quantities", slice.Map(f.Terms, func(t form.Term) float64 { return float64(t.Quantity) }), len(f.Terms)),
		stencils("term_stencils", added), numbers("term_constants", slice.Map(f.Terms, func(t form.Term) float64 { return t.Constant })...))
	switch {
	case f.Rows != nil:
		return arrays
	case f.Formula() == nil:
		return append(arrays, text("formula", ""), text("gives", "values"))
	}
	return append(arrays, text("formula", f.Formula().String()), text("gives", map[bool]string{true: "flux", false: "rate"}[f.Conserves()]))
}

func texts(name string, values []string) arrayfile.Array {
	return arrayfile.Array{Name: name, Type: arrayfile.Text, Shape: []int{len(values)}, Texts: values}
}

func integers(name string, values []float64, shape ...int) arrayfile.Array {
	return arrayfile.Array{Name: name, Type: arrayfile.Int64, Shape: shape, Values: values}
}

func text(name, value string) arrayfile.Array {
	return arrayfile.Array{Name: name, Type: arrayfile.Text, Texts: []string{value}}
}

func number(name string, value float64) arrayfile.Array {
	return arrayfile.Array{Name: name, Values: []float64{value}}
}

func numbers(name string, values ...float64) arrayfile.Array {
	return arrayfile.Array{Name: name, Shape: []int{len(values)}, Values: values}
}

func integer(name string, value int) arrayfile.Array {
	return arrayfile.Array{Name: name, Type: arrayfile.Int64, Values: []float64{float64(value)}}
}

func singles(name string, values []float32, shape ...int) arrayfile.Array {
	a := arrayfile.Array{Name: name, Type: arrayfile.Float32, Shape: shape}
	for _, v := range values {
		a.Values = append(a.Values, float64(v))
	}
	return a
}
