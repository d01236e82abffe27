package xla

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
)

// A drive is the forcings and the coefficients of a batch, for a graph to evaluate at times of its own choice.
type drive struct {
	grid   equation.Grid
	factor template   // of every term of every lane
	rests  []template // of each row, or nil if all are 0
	// arrays are the shapes as [lane][term][row][cell], and then the numbers of each template.
	arrays []array
}

// newDrive returns nil if nothing acts on the problems.
func newDrive(grid equation.Grid, problems []integrator.Problem) (*drive, error) {
	if grid.Coefficients == 0 && !slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing.Pushes() }) {
		return nil, nil
	}
	all, terms, size := make([]equation.Series, len(problems)), 0, grid.Rows()*grid.Cells
	for lane, p := range problems {
		var ok bool
		if all[lane], ok = p.Forcing.Series(grid); !ok {
			return nil, errors.New("the xla engine cannot call a forcing that is a Go function")
		}
		terms = max(terms, len(all[lane].Factors))
	}
	shapes, factors := make([]float64, len(all)*terms*size), slices.Repeat([]*expr.Expr{expr.Const(0)}, len(all)*terms)
	for lane, s := range all {
		copy(shapes[lane*terms*size:], slices.Concat(s.Shapes...))
		copy(factors[lane*terms:], s.Factors)
	}
	d := &drive{grid: grid, factor: newTemplate(factors)}
	d.arrays = []array{onHost(shapes, len(all), terms, grid.Rows(), grid.Cells), d.factor.array(len(all))}
	for row := range grid.Rows() {
		rest := newTemplate(slice.Map(all, func(s equation.Series) *expr.Expr { return s.Rests[row] }))
		d.rests, d.arrays = append(d.rests, rest), append(d.arrays, rest.array(len(all)))
	}
	if !slices.ContainsFunc(d.rests, func(t template) bool { return !t.formula.Is(0) }) {
		d.rests, d.arrays = nil, d.arrays[:2]
	}
	return d, nil
}

// at returns each lane's forcing and then its coefficients at its own time, given the nodes of the arrays.
func (d *drive) at(arrays []node, t node) node {
	lanes, shapes := dim(t, 0), arrays[0]
	factors := d.factor.evaluate(arrays[1], map[string]node{"t": t}, lanes, dim(shapes, 1))
	rows := graph.ReduceSum(mul(factors, shapes), 1)
	if d.rests == nil {
		return rows
	}
	points, rests := d.grid.FinePositions(), make([]node, len(d.rests))
	for row, rest := range d.rests {
		fine := rest.evaluate(arrays[2+row], map[string]node{"t": t, "x": graph.Const(t.Graph(), [][]float64{points})}, lanes, len(points))
		rests[row] = graph.ReduceMean(graph.Reshape(fine, lanes, d.grid.Cells, -1), 2)
	}
	return add(rows, graph.Stack(rests, rowAxis))
}

// A template is one formula that stands for many, with a name for each number in which they differ.
type template struct {
	formula *expr.Expr
	numbers [][]float64 // [name][formula]
	count   int
	merged  map[string]*expr.Expr // by the addresses of what was merged, since formulas share their parts
}

func newTemplate(formulas []*expr.Expr) template {
	t := template{count: len(formulas), merged: map[string]*expr.Expr{}}
	t.formula, t.merged = t.merge(formulas), nil
	return t
}

func numberName(k int) string { return fmt.Sprint("_number", k) }

func (t *template) name(numbers []float64) *expr.Expr {
	if slices.Min(numbers) == slices.Max(numbers) {
		return expr.Const(numbers[0])
	}
	t.numbers = append(t.numbers, numbers)
	return expr.Var(numberName(len(t.numbers) - 1))
}

func (t *template) merge(all []*expr.Expr) (merged *expr.Expr) {
	var key []byte
	for _, e := range all {
		key = fmt.Appendf(key, "%p", e)
	}
	if merged = t.merged[string(key)]; merged != nil {
		return merged
	}
	defer func() { t.merged[string(key)] = merged }()

	first := all[0]
	differs := func(e *expr.Expr) bool { return e.Op != first.Op || e.Name != first.Name }
	if other := slices.IndexFunc(all, differs); other >= 0 { // a number then says which of two kinds each is
		kinds, these, those := make([]float64, len(all)), slices.Clone(all), slices.Clone(all)
		for i, e := range all {
			if differs(e) {
				kinds[i], these[i] = 1, first
			} else {
				those[i] = all[other]
			}
		}
		return t.name(kinds).IfPositive(t.merge(those), t.merge(these))
	}
	if first.Op == expr.Constant {
		return t.name(slice.Map(all, func(e *expr.Expr) float64 { return e.Value }))
	}
	merged = &expr.Expr{Op: first.Op, Name: first.Name}
	for k := range first.Args {
		merged.Args = append(merged.Args, t.merge(slice.Map(all, func(e *expr.Expr) *expr.Expr { return e.Args[k] })))
	}
	return merged
}

// array holds the numbers as [lane][name][formula of that lane]. It has a name to spare, as none may be empty.
func (t template) array(lanes int) array {
	each, names := t.count/lanes, len(t.numbers)+1
	values := make([]float64, t.count*names)
	for k, numbers := range t.numbers {
		for lane := range lanes {
			copy(values[(lane*names+k)*each:][:each], numbers[lane*each:])
		}
	}
	return onHost(values, lanes, names, each)
}

// evaluate returns a result of some shape, which the variables and the numbers span.
func (t template) evaluate(numbers node, variables map[string]node, shape ...int) node {
	for k := range t.numbers {
		variables[numberName(k)] = pick(numbers, 1, k)
	}
	for _, name := range slices.Sorted(maps.Keys(variables)) { // in order, as programs are known by their text
		variables[name] = graph.BroadcastToDims(trailing(variables[name], len(shape)), shape...)
	}
	return newScope(variables, variables["t"]).evaluate(t.formula)[0]
}
