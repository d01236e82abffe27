package modelfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/march"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/rollout"
)

// Parse reads a file of this or an earlier format, and checks that its parts fit
// together.
func Parse(content []byte) (*File, error) {
	archive, err := arrayfile.OpenArchive(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, err
	}
	r := &reader{archive: archive, isSystem: archive.Has("fields")}
	if !archive.Has("format") || r.text("format") != formatName && r.err == nil {
		return nil, errors.New("this .npz file is not a model: `runner export` writes those")
	}
	if version := r.integer("format_version", 1); version > Version {
		return nil, fmt.Errorf("the model is in format %d, and this version of Coarsegrain reads up to %d: update it", version, Version)
	}
	f := &File{
		Variant: r.text("variant"), Equation: r.text("equation"), Flux: r.text("flux"),
		Discretization: r.text("discretization"), ResampleFactor: r.integer("resample_factor", 1),
		TrialID: r.text("trial_id"), Program: r.text("program"), Config: r.text("config"),
		Model: &variant.Model{InputScale: r.positive("input_scale"), Form: r.form()},
	}
	if r.isSystem {
		r.system(f.Model)
	}
	r.additions(f)
	if f.Model.Form.Formula() != nil {
		if f.Model.TimeStep == 0 {
			f.MaxStep, f.RTol = r.positive("max_step"), r.positive("rtol")
		}
		f.StableStep = max(0, r.numbers("stable_step").Values[0])
		f.FluxCorrection = archive.Has("flux_correction") && r.whole("flux_correction", r.numbers("flux_correction").Values[0], 0, 1) == 1
	}
	f.Model.Network, f.Weights = r.network(&f.Model.Form, f.Model.TimeStep > 0)
	if r.err != nil {
		return nil, fmt.Errorf("the model is damaged: %w", r.err)
	}
	return f, nil
}

// additions reads what a file holds only if its model has it.
func (r *reader) additions(f *File) {
	if !r.isSystem && slices.ContainsFunc([]string{"level", "size", "unit_length", "unit_time"}, r.archive.Has) {
		f.Model.Units = equation.Units{
			Level: r.numbers("level").Values[0], Size: r.positive("size"), Length: r.positive("unit_length"), Time: r.positive("unit_time"),
		}
	}
	if r.archive.Has("time_step") {
		f.Model.TimeStep = r.positive("time_step")
	}
	if r.archive.Has("range") {
		copy(f.Model.Range[:], r.numbers("range", 2).Values)
	}
	if r.archive.Has("guard") {
		var g [5]float64
		copy(g[:], r.numbers("guard", len(g)).Values)
		const mostReach = 1024
		f.Guard = rollout.Guard{Bounds: march.Bounds{Low: g[0], High: g[1], Reach: r.whole("guard", g[2], 0, mostReach), Slack: g[3]}, Step: g[4]}
		if g[0] > g[1] || g[3] < 0 || g[4] <= 0 {
			r.fail("guard holds %v, which are no bounds", g)
		}
	}
}

// A reader keeps its first error, and from then on returns zeros.
type reader struct {
	archive  *arrayfile.Archive
	isSystem bool
	err      error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

// In a shape, anyLength stands for a length of one or more, and orNone for any at all.
const anyLength, orNone = -1, -2

func (r *reader) array(name string, isText bool, shape ...int) arrayfile.Array {
	var a arrayfile.Array
	if r.err == nil {
		a, r.err = r.archive.Read(name)
	}
	switch {
	case isText != (a.Type == arrayfile.Text):
		r.fail("array %q has the wrong type", name)
	case !slices.EqualFunc(a.Shape, shape, func(got, want int) bool { return got == want || want == anyLength && got > 0 || want == orNone }):
		r.fail("array %q has shape %v, which does not fit the others", name, a.Shape)
	case slices.ContainsFunc(a.Values, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat32) }):
		r.fail("array %q holds a value that is not finite", name)
	}
	if r.err != nil {
		return arrayfile.Array{Shape: make([]int, len(shape)), Values: []float64{0}, Texts: []string{""}}
	}
	return a
}

func (r *reader) numbers(name string, shape ...int) arrayfile.Array {
	return r.array(name, false, shape...)
}

func (r *reader) text(name string) string { return r.array(name, true).Texts[0] }

func (r *reader) positive(name string) float64 {
	v := r.numbers(name).Values[0]
	if v <= 0 {
		r.fail("%s is %v, and must be positive", name, v)
	}
	return v
}

func (r *reader) integer(name string, least int) int {
	return r.whole(name, r.numbers(name).Values[0], least, math.MaxInt32)
}

func (r *reader) whole(name string, v float64, least, most int) int {
	if v != math.Trunc(v) || v < float64(least) || v > float64(most) {
		r.fail("%s holds %v, and not a whole number from %d to %d", name, v, least, most)
		return 0
	}
	return int(v)
}

func (r *reader) distinct(things string, names []string) {
	seen := map[string]bool{}
	for _, name := range names {
		if seen[name] {
			r.fail("two %s are named %q", things, name)
		}
		seen[name] = true
	}
}

// axis reads the spacing and the offsets along one.
func (r *reader) axis(d int) (a axis.Axis, first, size int) {
	name := along(d, "offsets")
	offsets := r.numbers(name, anyLength).Values
	first = r.whole(name, offsets[0], 1-len(offsets), 0)
	for j, offset := range offsets {
		if offset != float64(first+j) {
			r.fail("the %s %v are not consecutive", name, offsets)
		}
	}
	// A second axis has to have cells, though each use of the model chooses how many.
	return axis.Periodic(d, r.positive("d"+equation.AxisNames[d])), first, len(offsets)
}

func (r *reader) form() (f form.Form) {
	p := patch{size: [form.Dimensions]int{1, 1}, variables: anyLength}
	if f.Axes[0], p.first[0], p.size[0] = r.axis(0); r.isSystem && r.archive.Has("dy") {
		f.Axes[1], p.first[1], p.size[1] = r.axis(1)
	}
	names := r.array("quantities", true, anyLength).Texts
	stencils := r.numbers("stencils", p.shape(len(names), r.isSystem, f.Axes.Dimensions())...)
	taps := func(all []float64, row int) []form.Tap {
		each := len(stencils.Values) / len(names)
		return p.taps(all[row*each:][:each])
	}
	termQuantities := r.numbers("term_quantities", anyLength).Values
	termStencils := r.numbers("term_stencils", append([]int{len(termQuantities)}, stencils.Shape[1:]...)...).Values
	termConstants := r.numbers("term_constants", len(termQuantities)).Values
	if r.err != nil {
		return f
	}
	r.distinct("quantities", names)
	for k, name := range names {
		_, order := expression.Underived(name)
		f.Add(name, order, taps(stencils.Values, k))
	}
	for m, quantity := range termQuantities {
		f.Terms = append(f.Terms, form.Term{
			Quantity: r.whole("term_quantities", quantity, 0, len(names)-1),
			Taps:     taps(termStencils, m),
			Constant: termConstants[m],
		})
	}
	if r.isSystem {
		return f
	}
	if gives := r.text("gives"); gives != "values" {
		formula, err := expression.Restore(r.text("formula"), names)
		if contributions := map[string]func(*expression.Expr) []form.Contribution{"flux": form.Flux, "rate": form.Rate}[gives]; contributions == nil {
			r.fail("gives is %q, and not flux, rate or values", gives)
		} else if err != nil {
			r.fail("formula: %w", err)
		} else {
			f.Contributions = contributions(formula)
		}
	}
	return f
}

func (r *reader) network(f *form.Form, mayBeForced bool) (n variant.Network, weights []float32) {
	n.Layers, n.Outputs = r.integer("layers", 0), len(f.Terms)
	appendWeights := func(values []float64) {
		for _, v := range values {
			weights = append(weights, float32(v))
		}
	}
	if n.Layers == 0 {
		appendWeights(r.numbers("z", n.Outputs).Values)
		return n, weights
	}
	if n.Activation = r.text("activation"); n.Layers > 1 && !slices.Contains(variant.Activations(), n.Activation) {
		r.fail("the activation %q is unknown", n.Activation)
	}
	n.OnPlane = f.Axes.Dimensions() > 1
	first := r.numbers(kernelName(0), slices.Repeat([]int{anyLength}, 2+f.Axes.Dimensions())...).Shape[f.Axes.Dimensions()-1:]
	if n.Channels, n.Fields = len(f.Inputs), f.Fields; r.isSystem && n.Channels == 0 {
		r.fail("the network has no input")
	}
	n.Forced = mayBeForced && first[1] > n.Inputs()
	if n.Kernel, n.Filters = first[0], first[2]; n.Kernel%2 == 0 {
		r.fail("a kernel of %d taps has no centre", n.Kernel)
	}
	if !r.archive.Has(kernelName(n.Layers - 1)) {
		r.fail("there are not %d layers", n.Layers)
	}
	if r.err != nil {
		return n, nil
	}
	for layer, m := range n.Matrices() {
		kernel := r.numbers(kernelName(layer), kernelShape(n, m)...).Values
		if r.err != nil {
			break
		}
		reordered := make([]float64, len(kernel))
		eachKernelWeight(m, func(inMatrix, inFile int) { reordered[inMatrix] = kernel[inFile] })
		appendWeights(reordered)
		appendWeights(r.numbers(biasName(layer), m.Outputs).Values)
	}
	return n, weights
}
