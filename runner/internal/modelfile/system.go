package modelfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
)

// aboutSystem takes the place of about, for an equation that is not plain.
const aboutSystem = `A learned discretization of q_t + d/dx flux = source + F for each of the fields, on a grid of spacing dx.
A program P has the values of its arguments, and then one for each of P_operations: that function of the values
numbered in P_operands (-1 fills the row), or for "constant" the number in P_constants. "if" is the third where the first is at most
the second, and else the fourth. It returns the values numbered in P_results.
1. The rows are the fields and then the coefficients. The program "coefficient" gives those from its
   coefficient_arguments, to be averaged over each cell. Row r is reduced to (row - level[r]) / size[r], and F to F / size[r].
2. If there is a halo, each row gains so many ghost cells at each end e (0 is the left), from the inside out. Ghost j
   has the image j cells inside. With g = end_constant[e, f] + end_factor[e, f] * (row end_row[e, f] in the last cell),
   field f has 2 * g - image there if end_odd[e, f], and else image + (2 * j + 1) * dx * g. A coefficient has
   image + (2 * j + 1) * its outward step, the lesser of its last two, or 0 if they differ in sign. All below is periodic.
3. The program "variable" gives the variables from the rows, and "input" the network's input from the variables at cell i
   followed by those at cell i - 1. Layer l gives bias_l + the sum over tap and input of
   kernel_l[tap, input] * in[i + tap - taps // 2, input]. The activation follows all layers but the last,
   whose output is z. With no layers, z is the array of that name.
4. With p the first variables at i + offsets, quantity k is sum(stencils[k] * p) + the sum, over the m with
   term_quantities[m] == k, of z[m] * (sum(term_stencils[m] * p) + term_constants[m]).
5. The program "formula" takes the quantities. Result n belongs to the field formula_fields[n]. If gives[n] is "source"
   it adds to q_t[i]. If "flux", it is J[i] at the left face of cell i, and q_t[i] gains -(J[i + 1] - J[i]) / dx.
   Where end_closed[e, f], the flux through that end is end_flux[e, f].`

const aboutSystemStep = `
The model takes steps of time_step = dt. With F and the coefficients their means over a step, it is applied to
q + dt / 2 * F, and q gains dt * (q_t + F). If the network has more inputs, they are each field's F * dt, and 0 in a halo.`

const aboutSystemGuard = `
Coarsegrain retakes by MUSCL-Hancock a step that takes a primitive far out of the range in spreads, which
are [mean, deviation, low, high] of the first variables in training, or that leaves a positive thing not so.`

// givesNames are those of a source, and then of the flux along each axis.
var givesNames = [...]string{"source", "flux", "flux_y"}

// IsSystem reports whether the model is that of an equation which is not plain.
func (f *File) IsSystem() bool { return f.Model.Form.Rows != nil }

// System returns the equation that such a model was trained for, which its guard and its coefficients need.
func (f *File) System() (e *equation.Equation, err error) {
	var c struct {
		Equation equation.Definition `json:"equation"`
	}
	if err = json.Unmarshal([]byte(f.Config), &c); err == nil {
		e, err = equation.New(c.Equation)
	}
	if err == nil && (e.System() == nil || !slices.Equal(e.System().Rows(), f.Model.Form.Rows) || len(e.System().Fields) != f.Model.Form.Fields ||
		!slices.Equal(scales(e.Units, &f.Model.Form), scales(f.Model.Units, &f.Model.Form)) || e.Points%f.ResampleFactor != 0 ||
		e.PointsY%f.ResampleFactor != 0 || e.Dimensions() != f.Model.Form.Axes.Dimensions()) {
		err = errors.New("it is that of another model")
	}
	if err != nil {
		return nil, fmt.Errorf("the model is damaged: config: %w", err)
	}
	return e, nil
}

func scales(u equation.Units, f *form.Form) (all []equation.Scale) {
	for row, name := range f.Rows {
		if row < f.Fields {
			all = append(all, u.Field(row))
		} else {
			all = append(all, u.Coefficient(name))
		}
	}
	return all
}

func inputArguments(f *form.Form) []string {
	arguments := f.VariableNames()
	for d := range f.Axes.Dimensions() {
		for _, name := range f.VariableNames() {
			arguments = append(arguments, form.BeforeAlong(d, name))
		}
	}
	return arguments
}

func (f *File) systemArrays() []arrayfile.Array {
	m, own := f.Model, &f.Model.Form
	rows, u := scales(m.Units, own), m.Units.OrOnes()
	var spreads []float64
	for _, s := range m.Spreads {
		spreads = append(spreads, s.Mean, s.Deviation, s.Low, s.High)
	}
	formulas := slice.Map(f.Coefficients, func(c equation.Coefficient) *expr.Expr { return c.Formula })
	arguments := append(slices.Clone(equation.AxisNames[:own.Axes.Dimensions()]), "t")
	for _, formula := range formulas {
		arguments = append(arguments, slices.DeleteFunc(formula.Variables(), func(name string) bool { return slices.Contains(arguments, name) })...)
	}
	var axes []arrayfile.Array
	for d := range own.Axes.Dimensions() {
		axes = append(append(axes, number(along(d, "origin"), f.Origin[d])), endArrays(m, d)...)
	}
	return slices.Concat([]arrayfile.Array{
		texts("fields", own.Rows[:own.Fields]), texts("coefficients", own.Rows[own.Fields:]), texts("coefficient_arguments", arguments),
		numbers("level", slice.Map(rows, func(s equation.Scale) float64 { return s.Level })...),
		numbers("size", slice.Map(rows, func(s equation.Scale) float64 { return s.Size })...),
		number("unit_length", u.Length), number("unit_time", u.Time),
		texts("variables", own.VariableNames()), {Name: "spreads", Shape: []int{len(m.Spreads), 4}, Values: spreads},
		integers("formula_fields", slice.Map(own.Contributions, func(c form.Contribution) float64 { return float64(c.Field) }), len(own.Contributions)),
		texts("gives", slice.Map(own.Contributions, func(c form.Contribution) string { return givesNames[c.Axis-form.Source] })),
	},
		programArrays("coefficient", formulas, arguments), programArrays("variable", own.VariableFormulas(), own.Rows),
		programArrays("input", own.Inputs, inputArguments(own)), programArrays("formula", own.Formulas(), own.Names()), axes)
}

var endNames = [...]string{"end_odd", "end_given", "end_closed", "end_row", "end_constant", "end_factor", "end_flux"}

func endArrays(m *variant.Model, d int) (arrays []arrayfile.Array) {
	ends, bit := m.Form.Axes[d].Ends, map[bool]float64{true: 1}
	if ends == nil {
		return nil
	}
	for i, name := range endNames {
		a := integers(along(d, name), slice.Map(slices.Concat(ends[:]...), func(r axis.Rule) float64 {
			return [...]float64{bit[r.Odd], bit[r.Given], bit[r.Closed], float64(r.Row), r.Constant, r.Factor, r.Flux}[i]
		}), len(ends), m.Form.Fields)
		if i > slices.Index(endNames[:], "end_row") {
			a.Type = arrayfile.Float64
		}
		arrays = append(arrays, a)
	}
	return append(arrays, integer(along(d, "halo"), m.HaloAlong(d)))
}

// system reads all that a plain model lacks, after the form's quantities.
func (r *reader) system(m *variant.Model) {
	f, fields := &m.Form, r.array("fields", true, anyLength).Texts
	f.Rows, f.Fields = slices.Concat(fields, r.array("coefficients", true, orNone).Texts), len(fields)
	names := r.array("variables", true, anyLength).Texts
	for k, formula := range r.program("variable", len(names), f.Rows) {
		f.Variables = append(f.Variables, form.Variable{Name: names[k], Formula: formula})
	}
	r.distinct("rows", f.Rows)
	r.distinct("variables", inputArguments(f))
	if _, _, tapped := f.Patch(); tapped > len(names) {
		r.fail("the stencils weigh %d variables, and there are %d", tapped, len(names))
	}
	f.Inputs = r.program("input", orNone, inputArguments(f))
	r.contributions(f)
	r.systemUnits(m)
	spreads := r.numbers("spreads", anyLength, 4).Values
	for i := 0; i < len(spreads) && r.err == nil; i += 4 {
		m.Spreads = append(m.Spreads, variant.Spread{Mean: spreads[i], Deviation: spreads[i+1], Low: spreads[i+2], High: spreads[i+3]})
	}
	if len(m.Spreads) < f.Fields || len(m.Spreads) > len(names) {
		r.fail("there are %d spreads for %d fields and %d variables", len(m.Spreads), f.Fields, len(names))
	}
	for d := range f.Axes.Dimensions() {
		if has := func(name string) bool { return r.archive.Has(along(d, name)) }; has("halo") || slices.ContainsFunc(endNames[:], has) {
			f.Axes[d].Ends = r.ends(f, d)
		}
	}
}

func (r *reader) contributions(f *form.Form) {
	gives := r.array("gives", true, anyLength).Texts
	fields, formulas := r.numbers("formula_fields", len(gives)).Values, r.program("formula", len(gives), f.Names())
	for n := 0; n < len(gives) && r.err == nil; n++ {
		c := form.Contribution{Field: r.whole("formula_fields", fields[n], 0, f.Fields-1), Formula: formulas[n]}
		if c.Axis = form.Source + slices.Index(givesNames[:1+f.Axes.Dimensions()], gives[n]); c.Axis < form.Source {
			r.fail("gives holds %q, and not flux or source", gives[n])
		}
		if slices.ContainsFunc(f.Contributions, func(other form.Contribution) bool { return other.Field == c.Field && other.Axis == c.Axis }) {
			r.fail("%s has its %s twice", f.Rows[c.Field], gives[n])
		}
		f.Contributions = append(f.Contributions, c)
	}
}

func (r *reader) systemUnits(m *variant.Model) {
	rows, u := m.Form.Rows, &m.Units
	levels, sizes := r.numbers("level", len(rows)).Values, r.numbers("size", len(rows)).Values
	u.Length, u.Time = r.positive("unit_length"), r.positive("unit_time")
	for row := 0; row < len(rows) && r.err == nil; row++ {
		switch s := (equation.Scale{Level: levels[row], Size: sizes[row]}); {
		case s.Size <= 0:
			r.fail("size holds %v, and must be positive", s.Size)
		case row == 0:
			u.Level, u.Size = s.Level, s.Size
		case row < m.Form.Fields:
			u.Others = append(u.Others, s)
		case u.Coefficients == nil:
			u.Coefficients = map[string]equation.Scale{rows[row]: s}
		default:
			u.Coefficients[rows[row]] = s
		}
	}
}

func (r *reader) ends(f *form.Form, d int) *axis.Ends {
	ends := new(axis.Ends)
	columns := slice.Map(endNames[:], func(name string) []float64 { return r.numbers(along(d, name), len(ends), f.Fields).Values })
	for i := 0; i < len(ends)*f.Fields && r.err == nil; i++ {
		whole := func(column, most int) int { return r.whole(along(d, endNames[column]), columns[column][i], 0, most) }
		ends[i/f.Fields] = append(ends[i/f.Fields], axis.Rule{
			Odd: whole(0, 1) == 1, Given: whole(1, 1) == 1, Closed: whole(2, 1) == 1, Row: whole(3, len(f.Rows)-1),
			Constant: columns[4][i], Factor: columns[5][i], Flux: columns[6][i],
		})
	}
	return ends
}
