package expression

import "slices"

// These methods let code write a formula from left to right.

// Plus returns e + other.
func (e *Expr) Plus(other *Expr) *Expr { return sum(e, other) }

// Minus returns e - other.
func (e *Expr) Minus(other *Expr) *Expr { return difference(e, other) }

// Times returns e·other.
func (e *Expr) Times(other *Expr) *Expr { return product(e, other) }

// Over returns e/other.
func (e *Expr) Over(other *Expr) *Expr { return quotient(e, other) }

// Scaled returns factor·e.
func (e *Expr) Scaled(factor float64) *Expr { return product(Const(factor), e) }

// Shifted returns e + x.
func (e *Expr) Shifted(x float64) *Expr { return sum(e, Const(x)) }

// AtMost returns the lesser of the two.
func (e *Expr) AtMost(other *Expr) *Expr { return Apply(Min, e, other) }

// AtLeast returns the greater of the two.
func (e *Expr) AtLeast(other *Expr) *Expr { return Apply(Max, e, other) }

// IfPositive returns then where e is above 0, and otherwise where it is not, or is NaN.
func (e *Expr) IfPositive(then, otherwise *Expr) *Expr {
	const least = 1e-37 // which float32 holds
	return Apply(SelectLessEqual, Const(least), e, then, otherwise)
}

// UsesAny reports whether e has a variable for which is holds.
func (e *Expr) UsesAny(is func(name string) bool) bool { return slices.ContainsFunc(e.Variables(), is) }

// VariablesOf lists those of several formulas, each once.
func VariablesOf(formulas []*Expr) []string { return (&Expr{Op: Add, Args: formulas}).Variables() }

// Rename returns e with the variables that rename gives for its own.
func (e *Expr) Rename(rename func(name string) string) *Expr {
	replacements := map[string]*Expr{}
	for _, name := range e.Variables() {
		replacements[name] = Var(rename(name))
	}
	return e.Substitute(replacements)
}

// SubstituteAll is Substitute for formulas that share parts, which they go on sharing.
func SubstituteAll(formulas []*Expr, replacements map[string]*Expr) []*Expr {
	if len(formulas) == 0 {
		return nil
	}
	var results []*Expr
	all := &Expr{Op: Add, Args: formulas}
	Fold(all, func(node *Expr, args []*Expr) *Expr {
		if node == all {
			results = args
			return nil
		}
		return node.substituted(args, replacements)
	})
	return results
}
