package expression

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
)

// How tightly each form holds together, loosest first.
const (
	bindSum = iota + 1
	bindProduct
	bindSign
	bindPower
	bindAtom
)

// String returns the canonical text of e, which Parse reads back. Formulas that
// differ only in spacing, needless brackets or spelling have the same text.
func (e *Expr) String() string {
	var text strings.Builder
	e.write(&text, bindSum)
	return text.String()
}

func (e *Expr) binding() int {
	switch {
	case e.Op == Add, e.Op == Sub:
		return bindSum
	case e.Op == Mul, e.Op == Div, e.Op == Neg:
		return bindProduct
	case e.Op == Constant && e.Value < 0:
		return bindSign
	case e.Op == Pow:
		return bindPower
	}
	return bindAtom
}

// write puts e in brackets if it binds more loosely than its place needs.
func (e *Expr) write(text *strings.Builder, needed int) {
	binding := e.binding()
	if binding < needed {
		text.WriteByte('(')
		defer text.WriteByte(')')
	}
	infix := func(left int, symbol string, right int) {
		e.Args[0].write(text, left)
		text.WriteString(symbol)
		e.Args[1].write(text, right)
	}
	switch e.Op {
	case Constant:
		text.WriteString(formatNumber(e.Value))
	case Variable:
		text.WriteString(e.Name)
	case Add, Sub:
		infix(bindSum, fmt.Sprintf(" %v ", e.Op), bindProduct)
	case Mul, Div:
		infix(bindProduct, e.Op.String(), bindPower)
	case Pow:
		infix(bindAtom, "^", bindPower)
	case Neg:
		text.WriteByte('-')
		e.Args[0].write(text, bindProduct)
	case SelectLessEqual:
		fmt.Fprintf(text, "if(%v <= %v, %v, %v)", e.Args[0], e.Args[1], e.Args[2], e.Args[3])
	default:
		fmt.Fprintf(text, "%v(%s)", e.Op, strings.Join(slice.Map(e.Args, (*Expr).String), ", "))
	}
}

func formatNumber(x float64) string {
	switch x {
	case math.Pi:
		return "pi"
	case -math.Pi:
		return "-pi"
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}
