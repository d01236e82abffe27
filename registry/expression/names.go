package expression

import (
	"maps"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/suggest"
)

// callable holds the functions by name, with the aliases that other tools use.
var callable = func() map[string]Op {
	byName := map[string]Op{"ln": Log, "arctan": Atan}
	for op := Min; int(op) < len(opNames); op++ {
		byName[op.String()] = op
	}
	return byName
}()

var comparisons = []string{"<=", "<", ">=", ">"}

// Reserved reports whether the word is a function or pi, in any letter case.
func Reserved(word string) bool {
	_, isFunction := callable[strings.ToLower(word)]
	return isFunction || isPi(word)
}

func isPi(word string) bool { return strings.EqualFold(word, "pi") || word == "π" }

func (p *parser) name(t token) *Expr {
	if x, ok := p.parameters[t.text]; ok {
		if !numeric.Finite(x) {
			return p.fail(t, "the parameter %s is not a finite number", t.text)
		}
		return Const(x)
	}
	if op, ok := callable[strings.ToLower(t.text)]; ok {
		return p.call(t, op)
	}
	switch {
	case slices.Contains(p.variables, t.text):
		return Var(t.text)
	case slices.Contains(p.variables, Derived(t.text, 0)): // h_yx
		return Var(Derived(t.text, 0))
	case len(p.variables) > 0 && p.variables[0] == "v" && slices.Contains(p.variables, fieldAsV(Derived(t.text, 0))):
		return Var(fieldAsV(Derived(t.text, 0)))
	case isPi(t.text):
		return Const(math.Pi)
	case t.text == "e":
		return Const(math.E)
	}
	return p.unknown(t)
}

// fieldAsV respells u and its derivatives, which stand for v where that is the first variable.
func fieldAsV(name string) string {
	if name == "u" || strings.HasPrefix(name, "u_") {
		return "v" + name[1:]
	}
	return name
}

// FieldNames lists the names by which formulas call the field: u, v, both or neither.
// One that is too long to parse is not read.
func FieldNames(texts ...string) (names []string) {
	for _, text := range texts {
		for t, rest := scan(text, 0); t.kind != endToken && len(text) <= longestText; t, rest = scan(text, rest) {
			if isFieldOrDerivative(t.text) && !slices.Contains(names, t.text[:1]) {
				names = append(names, t.text[:1])
			}
		}
	}
	return names
}

func isFieldOrDerivative(name string) bool {
	stem := strings.TrimRight(name, "x")
	return name == "u" || name == "v" || stem != name && (stem == "u_" || stem == "v_")
}

// derivativeOrder reads any spelling of a derivative, such as uxx or V_x.
func derivativeOrder(name string) (order int, ok bool) {
	name = strings.ToLower(name)
	stem := strings.TrimRight(name, "x")
	return len(name) - len(stem), stem != name && slices.Contains([]string{"u", "v", "u_", "v_"}, stem)
}

func (p *parser) unknown(t token) *Expr {
	if p.next.text == "=" {
		p.unexpected()
	}
	kind, known := "name", slices.Concat(p.variables, slices.Sorted(maps.Keys(p.parameters)), []string{"pi"})
	if p.next.text == "(" {
		kind, known = "function", slices.Sorted(maps.Keys(callable))
	}
	typed := t.text
	if order, ok := derivativeOrder(typed); ok {
		// One that the formula cannot hold is no slip of a lower one.
		if typed = "v_" + strings.Repeat("x", order); !slices.Contains(known, typed) {
			typed = ""
		}
	}
	// Of two names that are as near, the user's own is the likelier.
	if meant, ok := suggest.Closest(typed, slices.Concat(slices.Sorted(maps.Keys(p.parameters)), known)); ok && len(typed) > 0 && (kind == "name" || slices.Contains(known, meant)) {
		return p.fail(t, "unknown %s %q (did you mean %q?)", kind, t.text, meant)
	}
	if len(p.variables) > 8 { // a system's derivatives would drown its names
		known = slices.DeleteFunc(known, func(name string) bool { _, order := Underived(name); return order > 0 })
	}
	return p.fail(t, "unknown %s %q (known: %s)", kind, t.text, strings.Join(known, ", "))
}

func (p *parser) call(name token, op Op) *Expr {
	if !p.accept("(") {
		return p.fail(name, "the function %s needs brackets: %[1]s(...)", name.text)
	}
	opening, args := p.last, []*Expr{p.sum()}
	comparison := ""
	if op == SelectLessEqual && p.accept(comparisons...) {
		comparison = p.last.text
		args = append(args, p.sum())
	}
	for op < Abs && p.accept(",") {
		args = append(args, p.sum())
	}
	if p.next.text == "," && p.last.kind != numberToken {
		return p.fail(name, "%s takes 1 argument", name.text)
	}
	p.close(opening)

	switch {
	case op == SelectLessEqual && (comparison == "" || len(args) != 4):
		return p.fail(name, "if is written if(a < b, then, otherwise), with <, <=, > or >=")
	case (op == Min || op == Max) && len(args) != 2:
		return p.fail(name, "%s takes 2 arguments, not %d", name.text, len(args))
	}
	if comparison == "<" || comparison == ">=" {
		args[0], args[1] = args[1], args[0]
	}
	if comparison == "<" || comparison == ">" {
		args[2], args[3] = args[3], args[2]
	}
	return p.apply(name, op, args...)
}
