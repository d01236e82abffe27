package modelfile

import (
	"fmt"
	"slices"

	"coarsegrain/internal/arrayfile"
	expr "coarsegrain/registry/expression"
)

// A system's formulas are written as programs, which a reader runs without parsing any text.
// As text they could also be of any length, since they share their parts. A program's values
// are its arguments, and then one for each operation, whose operands are earlier values.

const mostOperands, noOperand = 4, -1

// operations are those of the format, with the number of operands that each takes.
var operations = map[string]struct {
	op       expr.Op
	operands int
}{
	"constant": {expr.Constant, 0}, "add": {expr.Add, 2}, "subtract": {expr.Sub, 2}, "multiply": {expr.Mul, 2}, "divide": {expr.Div, 2},
	"negative": {expr.Neg, 1}, "power": {expr.Pow, 2}, "minimum": {expr.Min, 2}, "maximum": {expr.Max, 2}, "if": {expr.SelectLessEqual, 4},
	"abs": {expr.Abs, 1}, "sign": {expr.Sign, 1}, "sqrt": {expr.Sqrt, 1}, "exp": {expr.Exp, 1}, "log": {expr.Log, 1},
	"sin": {expr.Sin, 1}, "cos": {expr.Cos, 1}, "tan": {expr.Tan, 1}, "sinh": {expr.Sinh, 1}, "cosh": {expr.Cosh, 1},
	"tanh": {expr.Tanh, 1}, "sech": {expr.Sech, 1}, "arctan": {expr.Atan, 1}, "erf": {expr.Erf, 1},
}

func operationName(op expr.Op) string {
	for name, o := range operations {
		if o.op == op {
			return name
		}
	}
	panic(fmt.Sprintf("the format has no operation %v", op))
}

func programArrays(name string, formulas []*expr.Expr, arguments []string) []arrayfile.Array {
	type step struct {
		op       expr.Op
		operands [mostOperands]float64
		constant float64
	}
	var names []string
	var operands, constants, results []float64
	known := map[step]float64{}
	for _, formula := range formulas {
		results = append(results, expr.Fold(formula, func(node *expr.Expr, args []float64) float64 {
			if node.Op == expr.Variable {
				return float64(slices.Index(arguments, node.Name))
			}
			s := step{node.Op, [...]float64{noOperand, noOperand, noOperand, noOperand}, node.Value}
			copy(s.operands[:], args)
			if _, ok := known[s]; !ok {
				known[s] = float64(len(arguments) + len(names))
				names, operands, constants = append(names, operationName(s.op)), append(operands, s.operands[:]...), append(constants, s.constant)
			}
			return known[s]
		}))
	}
	return []arrayfile.Array{
		texts(name+"_operations", names), integers(name+"_operands", operands, len(names), mostOperands),
		numbers(name+"_constants", constants...), integers(name+"_results", results, len(results)),
	}
}

// program reads so many formulas, which may be anyLength.
func (r *reader) program(name string, count int, arguments []string) (formulas []*expr.Expr) {
	names := r.array(name+"_operations", true, orNone).Texts
	operands, constants := r.numbers(name+"_operands", len(names), mostOperands).Values, r.numbers(name+"_constants", len(names)).Values
	results := r.numbers(name+"_results", count).Values
	var values []*expr.Expr
	for _, argument := range arguments {
		values = append(values, expr.Var(argument))
	}
	value := func(array string, number float64) *expr.Expr {
		if at := r.whole(name+array, number, 0, len(values)-1); r.err == nil {
			return values[at]
		}
		return nil
	}
	for i := 0; i < len(names) && r.err == nil; i++ {
		o, known := operations[names[i]]
		if !known {
			r.fail("%s_operations holds %q, which is no operation", name, names[i])
		}
		node := &expr.Expr{Op: o.op} // and not simplified, so that it rounds as it did
		for k, operand := range operands[i*mostOperands:][:mostOperands] {
			if k < o.operands {
				node.Args = append(node.Args, value("_operands", operand))
			} else if operand != noOperand {
				r.fail("%s_operands holds %v, where %s takes no more", name, operand, names[i])
			}
		}
		if o.op == expr.Constant {
			node.Value = constants[i]
		}
		values = append(values, node)
	}
	for _, result := range results {
		formulas = append(formulas, value("_results", result))
	}
	return formulas
}
