package equation

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	expr "coarsegrain/registry/expression"
)

// A Coefficient is a part of a System's formulas that does not depend on the fields, but on
// x, t or random names. It travels beside the state, as a row of its own.
type Coefficient struct {
	// Name is that of a let or a random name, or else starts with _.
	Name            string
	Formula         *expr.Expr
	InSpace, InTime bool
}

// Jumps reports whether it may do so in space. Only its two cells then give a face value that does not overshoot.
func (c Coefficient) Jumps() bool {
	return expr.Fold(c.Formula, func(node *expr.Expr, args []bool) bool {
		if node.Op == expr.Sign || node.Op == expr.SelectLessEqual {
			condition := &expr.Expr{Op: expr.Add, Args: node.Args[:min(2, len(node.Args))]}
			args = append(args, c.InSpace && condition.UsesAny(func(name string) bool { return name != "t" }))
		}
		return slices.Contains(args, true)
	})
}

// A scope knows what the names of an equation stand for.
type scope struct {
	e         *Equation
	fields    []string
	variables []string
	lets      map[string]*expr.Expr // as they are written
	// resolved holds each let that has been asked for, or a derivative of one, in the fields,
	// the coefficients and the lets that depend on the fields.
	resolved     map[string]*expr.Expr
	coefficients []Coefficient
}

var looksDerived = regexp.MustCompile(`_[xyt]+$`)

// mostNodes bounds a formula with its lets written out, which may double with each let.
const mostNodes = 20_000

func newScope(e *Equation) (*scope, error) {
	s := &scope{e: e, fields: e.FieldNames(), lets: map[string]*expr.Expr{}, resolved: map[string]*expr.Expr{}}
	if len(s.fields) > mostFields {
		return nil, fault("fields", "%d fields are over the limit of %d", len(s.fields), mostFields)
	}
	axes := AxisNames[:e.Dimensions()]
	if len(e.Fields) > 0 { // with v first, u would stand for it
		s.variables = slices.Concat(axes, []string{"t"})
	}
	owners := map[string]string{}
	for name := range e.Parameters {
		owners[name] = "parameters"
	}
	for _, group := range []struct {
		key   string
		names []string
	}{{"fields", s.fields}, {"random", slices.Sorted(maps.Keys(e.Draws))}, {"let", slices.Sorted(maps.Keys(e.Let))}} {
		for _, name := range group.names {
			switch key := group.key + "." + name; {
			case !expr.IsName(name) || name[0] == '_':
				return nil, fault(key, "a name is a letter, then letters, digits or _")
			case expr.Reserved(name) || isAxis(name) || name == "t" || looksDerived.MatchString(name):
				return nil, fault(key, "%s has a meaning of its own in expressions; choose another name", name)
			case owners[name] != "":
				return nil, fault(key, "%s is already a name under %s", name, owners[name])
			}
			owners[name] = group.key
			for _, orders := range expr.AllOrders(highestInSystem, len(axes)) {
				s.variables = append(s.variables, expr.DerivedBy(name, orders))
			}
		}
	}
	if len(e.Fields) == 0 {
		s.variables = slices.Concat(s.variables, axes, []string{"t"})
	}
	for _, read := range []func() error{s.checkDraws, s.readLets} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *scope) checkDraws() error {
	for _, name := range slices.Sorted(maps.Keys(s.e.Draws)) {
		if d := s.e.Draws[name]; d.Signal != nil {
			if err := d.Signal.check("random."+name, s.e.Definition); err != nil {
				return err
			}
		} else if !numeric.Finite(d.Max-d.Min) || d.Min > d.Max {
			return fault("random."+name, "min %v and max %v are not a range", d.Min, d.Max)
		}
	}
	return nil
}

func (s *scope) readLets() (err error) {
	names := slices.Sorted(maps.Keys(s.e.Let))
	for _, name := range names {
		if s.lets[name], err = s.parse("let."+name, s.e.Let[name]); err != nil {
			return err
		}
	}
	sizes := map[string]int{}
	var visit func(path []string) error
	visit = func(path []string) error {
		name := path[len(path)-1]
		if first := slices.Index(path, name); first < len(path)-1 {
			return fault("let."+name, "%s is defined by itself (%s)", name, strings.Join(path[first:], " needs "))
		} else if sizes[name] > 0 {
			return nil
		}
		for _, used := range s.lets[name].Variables() {
			if used, _ = expr.Underived(used); s.lets[used] != nil {
				if err := visit(append(slices.Clip(path), used)); err != nil {
					return err
				}
			}
		}
		if sizes[name] = nodes(s.lets[name], sizes); sizes[name] > mostNodes {
			return fault("let."+name, "written out, it has over %d terms", mostNodes)
		}
		return nil
	}
	for _, name := range names {
		if err := visit([]string{name}); err != nil {
			return err
		}
	}
	return nil
}

// nodes counts those of a formula, where some names stand for so many. A derivative may triple them.
func nodes(f *expr.Expr, sizes map[string]int) int {
	return expr.Fold(f, func(node *expr.Expr, args []int) int {
		name, order := expr.Underived(node.Name)
		count := 1 + sizes[name]*[...]int{1, 3, 9, 27, 81}[order]
		for _, arg := range args {
			count += arg
		}
		return min(count, mostNodes+1)
	})
}

func (s *scope) parse(key, text string) (*expr.Expr, error) {
	parsed, err := expr.Parse(text, s.variables, s.e.Parameters)
	if err != nil && strings.HasSuffix(key, "flux") && s.e.Dimensions() == 1 {
		err = explainFluxError(text, err)
	}
	if err != nil {
		return nil, &Error{key, err}
	}
	return parsed, nil
}

// isOfField holds for a field, a let that depends on one, and their derivatives.
func (s *scope) isOfField(variable string) bool {
	name, _ := expr.Underived(variable)
	return slices.Contains(s.fields, name) || s.lets[name] != nil && s.lets[name].UsesAny(s.isOfField)
}

// isOfSpace holds for x and y, a random signal and its derivatives.
func (s *scope) isOfSpace(variable string) bool {
	name, _ := expr.Underived(variable)
	return isAxis(name) || s.e.Draws[name].Signal != nil
}

func (s *scope) isOfSpaceOrTime(variable string) bool {
	return variable == "t" || s.isOfSpace(variable)
}

// derive differentiates a formula along an axis, by the chain rule.
func (s *scope) derive(key string, f *expr.Expr, axis int) (*expr.Expr, error) {
	total := f.Derivative(AxisNames[axis])
	for _, variable := range f.Variables() {
		name, order := expr.Underived(variable)
		if d, drawn := s.e.Draws[name]; isAxis(name) || name == "t" || drawn && d.Signal == nil {
			continue
		}
		if order == highestInSystem {
			return nil, fault(key, "it needs a derivative of %s beyond the fourth", name)
		}
		total = total.Plus(f.Derivative(variable).Times(expr.Var(expr.DerivedBy(variable, expr.Orders{1 - axis, axis}))))
	}
	return total, nil
}

// definition returns what a let or a derivative of one is, as a spec would write it.
func (s *scope) definition(key, variable string) (f *expr.Expr, err error) {
	name, orders := expr.OrdersOf(variable)
	f = s.lets[name]
	for taken := 0; taken < orders.Total() && err == nil; taken++ {
		if s.jumps(f) {
			return nil, fault(key, "%s jumps, so %s has no value here; a flux or a source may take the derivative of a let that holds the jump alone", name, variable)
		}
		f, err = s.derive(key, f, min(1, max(0, taken+1-orders[0])))
	}
	return f, err
}

// jumps reports whether a formula has an if or a sign that switches at a place in x.
func (s *scope) jumps(f *expr.Expr) bool {
	var varies func(variable string) bool
	varies = func(variable string) bool {
		name, _ := expr.Underived(variable)
		return s.isOfSpace(name) || s.lets[name] != nil && s.lets[name].UsesAny(varies)
	}
	return expr.Fold(f, func(node *expr.Expr, args []bool) bool {
		if node.Op == expr.Sign || node.Op == expr.SelectLessEqual {
			condition := &expr.Expr{Op: expr.Add, Args: node.Args[:min(2, len(node.Args))]}
			args = append(args, condition.UsesAny(varies) && !condition.UsesAny(s.isOfField))
		}
		return slices.Contains(args, true)
	})
}

// outside writes a formula out in x, t and random names.
func (s *scope) outside(key string, f *expr.Expr) (*expr.Expr, error) {
	replacements := map[string]*expr.Expr{}
	for _, variable := range f.Variables() {
		name, order := expr.Underived(variable)
		switch d, drawn := s.e.Draws[name]; {
		case s.isOfField(variable):
			return nil, fault(key, "it cannot hold %s, which depends on the solution", variable)
		case drawn && d.Signal == nil && order > 0:
			replacements[variable] = expr.Const(0)
		case s.lets[name] != nil:
			defined, err := s.definition(key, variable)
			if err == nil {
				replacements[variable], err = s.outside(key, defined)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return f.Substitute(replacements), nil
}

// resolve makes coefficients of all in a formula that varies from outside. Lets that depend on
// the fields stay as names, and resolved has them.
func (s *scope) resolve(key string, f *expr.Expr) (*expr.Expr, error) {
	if f.Op == expr.Variable && !s.isOfSpaceOrTime(f.Name) {
		return s.resolveName(key, f.Name)
	}
	if s.e.Draws[f.Name].Signal != nil {
		return s.coefficient(key, f.Name, f)
	}
	isScaled := f.Op == expr.Neg || f.Op == expr.Mul && f.Args[0].Op == expr.Constant
	if !isScaled && f.UsesAny(s.isOfSpaceOrTime) && !f.UsesAny(s.isOfField) {
		return s.coefficient(key, "", f)
	}
	args := make([]*expr.Expr, len(f.Args))
	for i, arg := range f.Args {
		var err error
		if args[i], err = s.resolve(key, arg); err != nil {
			return nil, err
		}
	}
	if len(args) == 0 {
		return f, nil
	}
	return expr.Apply(f.Op, args...), nil
}

func (s *scope) resolveName(key, variable string) (*expr.Expr, error) {
	name, orders := expr.OrdersOf(variable)
	order := orders.Total()
	switch written := s.lets[name]; {
	case slices.Contains(s.fields, name):
		return expr.Var(variable), nil
	case written == nil || !s.isOfField(name) && written.UsesAny(s.isOfSpaceOrTime) && !s.jumps(written):
		if order > 0 {
			name = "" // its derivative is known, and is a coefficient of its own
		}
		return s.coefficient(key, name, expr.Var(variable))
	case !s.isOfField(name) && s.jumps(written): // stencils take its derivatives, as they do a field's
		row, err := s.coefficient(key, name, expr.Var(name))
		if err != nil {
			return nil, err
		}
		return row.Rename(func(name string) string { return expr.DerivedBy(name, orders) }), nil
	}
	if s.resolved[variable] == nil {
		defined, err := s.definition(key, variable)
		if err == nil {
			s.resolved[variable], err = s.resolve(key, defined)
		}
		if err != nil {
			return nil, err
		}
	}
	if s.isOfField(name) && order == 0 {
		return expr.Var(name), nil
	}
	return s.resolved[variable], nil
}

// coefficient returns the name of the row that holds a formula, or the number that it is.
func (s *scope) coefficient(key, name string, f *expr.Expr) (*expr.Expr, error) {
	f, err := s.outside(key, f)
	if err != nil || f.Op == expr.Constant {
		return f, err
	}
	for _, c := range s.coefficients {
		if c.Name == name || name == "" && c.Formula.String() == f.String() {
			return expr.Var(c.Name), nil
		}
	}
	if name == "" {
		name = fmt.Sprint("_c", len(s.coefficients)+1)
	}
	s.coefficients = append(s.coefficients, Coefficient{name, f, f.UsesAny(s.isOfSpace), f.Uses("t")})
	return expr.Var(name), nil
}

func (s *scope) coefficientFormulas() []*expr.Expr {
	return slice.Map(s.coefficients, func(c Coefficient) *expr.Expr { return c.Formula })
}

// rows names the fields, and then the coefficients.
func (s *scope) rows() []string {
	return slices.Concat(s.fields, slice.Map(s.coefficients, func(c Coefficient) string { return c.Name }))
}

// writeOut replaces the lets of a resolved formula, but for those that keep names.
func (s *scope) writeOut(f *expr.Expr, keep func(let string) bool) *expr.Expr {
	replacements := map[string]*expr.Expr{}
	for _, name := range f.Variables() {
		if s.resolved[name] != nil && !keep(name) {
			replacements[name] = s.writeOut(s.resolved[name], keep)
		}
	}
	return f.Substitute(replacements)
}

func (s *scope) inFields(f *expr.Expr) *expr.Expr {
	return s.writeOut(f, func(string) bool { return false })
}
