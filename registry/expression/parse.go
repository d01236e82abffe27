package expression

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/numeric"
)

// Limits on a formula, far above real use.
const (
	longestText    = 4096 // bytes
	deepestNesting = 64   // brackets, signs and powers inside each other
)

// An Error is a fault at a place in a formula.
type Error struct {
	Offset  int // in bytes, from 0
	Message string
}

func (e *Error) Error() string { return e.Message }

// Parse reads a formula in the given variables. Parameters become constants.
// The error is an *Error.
//
//	sum     = product {("+" | "-") product}
//	product = signed {("*" | "/") signed}
//	signed  = ("+" | "-") signed | atom ["^" signed]
//	atom    = number | name | name "(" arguments ")" | "(" sum ")"
//
// The parsers of programming languages would accept much that is not
// mathematics, and could not explain slips such as 2v or 0,5.
func Parse(text string, variables []string, parameters map[string]float64) (*Expr, error) {
	p := &parser{text: text, variables: variables, parameters: parameters, maxLength: longestText, maxNesting: deepestNesting}
	return p.parse()
}

// Restore reads back what String wrote of a derived formula, which may be much
// larger than any that a user may write.
func Restore(text string, variables []string) (*Expr, error) {
	p := &parser{text: text, variables: variables, maxLength: 1 << 20, maxNesting: longestText}
	return p.parse()
}

func (p *parser) parse() (*Expr, error) {
	if len(p.text) > p.maxLength {
		return nil, &Error{0, fmt.Sprintf("the expression is %d bytes long; the limit is %d", len(p.text), p.maxLength)}
	}
	p.advance()
	if p.next.kind == endToken {
		return nil, &Error{0, "the expression is empty"}
	}
	e := p.sum()
	if p.next.kind != endToken {
		p.unexpected()
	}
	if p.err != nil {
		return nil, hinted(p.text, p.err)
	}
	return e, nil
}

// A parser keeps its first error and from then on sees the end of the text, so
// the rules of the grammar need not pass errors up.
type parser struct {
	text       string
	variables  []string
	parameters map[string]float64

	maxLength, maxNesting int

	last, next token
	rest       int // the offset after next
	depth      int
	err        *Error
}

func (p *parser) advance() token {
	p.last = p.next
	p.next, p.rest = scan(p.text, p.rest)
	return p.last
}

func (p *parser) accept(symbols ...string) bool {
	found := slices.Contains(symbols, p.next.text)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) fail(at token, format string, args ...any) *Expr {
	if p.err == nil {
		p.err = &Error{at.offset, fmt.Sprintf(format, args...)}
	}
	p.next, p.rest = scan(p.text, len(p.text))
	return Const(1)
}

// apply is Apply for the operator at a token, where a constant that is no number
// is reported.
func (p *parser) apply(at token, op Op, args ...*Expr) *Expr {
	if op == Div && args[1].Is(0) {
		return p.fail(at, "division by zero")
	}
	e := Apply(op, args...)
	for _, part := range append([]*Expr{e}, e.Args...) {
		if !numeric.Finite(part.Value) {
			return p.fail(at, "%v is not a finite number", &Expr{Op: op, Args: args})
		}
	}
	return e
}

var operators = map[string]Op{"+": Add, "-": Sub, "*": Mul, "/": Div}

func (p *parser) sum() *Expr     { return p.chain(p.product, "+", "-") }
func (p *parser) product() *Expr { return p.chain(p.signed, "*", "/") }

func (p *parser) chain(operand func() *Expr, symbols ...string) *Expr {
	e := operand()
	for p.accept(symbols...) {
		operator := p.last
		e = p.apply(operator, operators[operator.text], e, operand())
	}
	return e
}

func (p *parser) signed() *Expr {
	p.depth++
	defer func() { p.depth-- }()
	switch {
	case p.depth > p.maxNesting:
		return p.fail(p.next, "the expression is nested more than %d deep", p.maxNesting)
	case p.accept("+"):
		return p.signed()
	case p.accept("-"):
		return negative(p.signed())
	}
	base := p.atom()
	if p.accept("^") {
		operator := p.last
		return p.apply(operator, Pow, base, p.signed())
	}
	return base
}

func (p *parser) atom() *Expr {
	if p.next.kind == endToken {
		return p.fail(p.next, "a value is missing after %q", p.last.text)
	}
	if p.next.text == "|" {
		return p.fail(p.next, "unexpected \"|\" (write abs(...))")
	}
	if !p.next.startsValue() {
		return p.fail(p.next, "expected a number, a name or \"(\", not %q", p.next.text)
	}
	t := p.advance()
	switch t.kind {
	case numberToken:
		x, err := strconv.ParseFloat(strings.ReplaceAll(t.text, "_", ""), 64)
		if err != nil {
			return p.fail(t, "the number %s is too large", t.text)
		}
		return Const(x)
	case nameToken:
		return p.name(t)
	}
	e := p.sum()
	p.close(t)
	return e
}

func (p *parser) close(opening token) {
	if p.next.kind == endToken {
		p.fail(opening, "this \"(\" is never closed")
	} else if !p.accept(")") {
		p.unexpected()
	}
}

// unexpected explains why the next token cannot follow a complete value.
func (p *parser) unexpected() {
	t := p.next
	following, _ := scan(p.text, p.rest)
	switch {
	case t.startsValue():
		p.fail(t, "an operator is missing between %q and %q (write * for a product)", p.last.text, t.text)
	case t.text == "," && p.last.kind == numberToken && following.kind == numberToken:
		p.fail(t, "%s,%s has a decimal comma (write %[1]s.%[2]s)", p.last.text, following.text)
	case t.text == ")":
		p.fail(t, "this \")\" closes nothing")
	case t.text == "²" || t.text == "³":
		p.fail(t, "unexpected %q (write a power with ^)", t.text)
	case t.text == "=":
		p.fail(t, "unexpected \"=\" (write the right-hand side alone)")
	case slices.Contains(comparisons, t.text):
		p.fail(t, "a comparison stands only in if(a %s b, then, otherwise)", t.text)
	default:
		p.fail(t, "unexpected %q", t.text)
	}
}
