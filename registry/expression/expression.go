// Package expression reads formulas as mathematics writes them, differentiates
// them, and evaluates them over rows of numbers. It may change between releases.
package expression

import (
	"math"
	"slices"
)

// An Expr is an immutable formula. Subexpressions may be shared, so a walk over a
// derivative should remember the nodes that it has seen.
type Expr struct {
	Op    Op
	Args  []*Expr
	Value float64 // of a Constant
	Name  string  // of a Variable
}

// Const returns the constant x.
func Const(x float64) *Expr {
	if x == 0 {
		x = 0 // -0 would be a second spelling
	}
	return &Expr{Op: Constant, Value: x}
}

// Var returns the variable called name.
func Var(name string) *Expr { return &Expr{Op: Variable, Name: name} }

// Apply returns op(args...), with constants folded and identities removed.
func Apply(op Op, args ...*Expr) *Expr {
	if !slices.ContainsFunc(args, func(a *Expr) bool { return a.Op != Constant }) {
		var x [4]float64
		for i, a := range args {
			x[i] = a.Value
		}
		return Const(op.apply(x))
	}
	if simpler := simplify(op, args); simpler != nil {
		return simpler
	}
	return &Expr{Op: op, Args: args}
}

// Is reports whether e is the constant x.
func (e *Expr) Is(x float64) bool { return e.Op == Constant && e.Value == x }

func sum(a, b *Expr) *Expr        { return Apply(Add, a, b) }
func difference(a, b *Expr) *Expr { return Apply(Sub, a, b) }
func product(a, b *Expr) *Expr    { return Apply(Mul, a, b) }
func quotient(a, b *Expr) *Expr   { return Apply(Div, a, b) }
func negative(a *Expr) *Expr      { return Apply(Neg, a) }
func square(a *Expr) *Expr        { return Apply(Pow, a, Const(2)) }

// Eval returns the value of e. A variable that values lacks is NaN.
func (e *Expr) Eval(values map[string]float64) float64 {
	switch e.Op {
	case Constant:
		return e.Value
	case Variable:
		if x, ok := values[e.Name]; ok {
			return x
		}
		return math.NaN()
	}
	var x [4]float64
	for i, a := range e.Args {
		x[i] = a.Eval(values)
	}
	return e.Op.apply(x)
}

// Variables returns the names that e depends on, sorted.
func (e *Expr) Variables() []string {
	var names []string
	Fold(e, func(node *Expr, _ []bool) bool {
		if node.Op == Variable {
			names = append(names, node.Name)
		}
		return true
	})
	slices.Sort(names)
	return slices.Compact(names)
}

// Uses reports whether e depends on the variable.
func (e *Expr) Uses(variable string) bool { return slices.Contains(e.Variables(), variable) }

// Substitute returns e with the named variables replaced, all at once.
func (e *Expr) Substitute(replacements map[string]*Expr) *Expr {
	return Fold(e, func(node *Expr, args []*Expr) *Expr { return node.substituted(args, replacements) })
}

func (e *Expr) substituted(args []*Expr, replacements map[string]*Expr) *Expr {
	if replacement, ok := replacements[e.Name]; ok && e.Op == Variable {
		return replacement
	}
	if slices.Equal(args, e.Args) {
		return e
	}
	return Apply(e.Op, args...)
}

// Fold computes a result for each node from those of its arguments, once for a
// node that is shared.
func Fold[R any](e *Expr, combine func(node *Expr, args []R) R) R {
	seen := map[*Expr]R{}
	var visit func(*Expr) R
	visit = func(node *Expr) R {
		result, ok := seen[node]
		if !ok {
			args := make([]R, len(node.Args))
			for i, a := range node.Args {
				args[i] = visit(a)
			}
			result = combine(node, args)
			seen[node] = result
		}
		return result
	}
	return visit(e)
}

// IsArithmeticIn rules out jumps and kinks in a variable, which symbolic derivatives do not show.
func (e *Expr) IsArithmeticIn(variable string) bool {
	switch e.Op {
	case Variable, Add, Sub, Mul, Div, Neg, Pow:
		return !slices.ContainsFunc(e.Args, func(arg *Expr) bool { return !arg.IsArithmeticIn(variable) })
	}
	return !e.Uses(variable)
}
