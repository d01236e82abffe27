package expression

import "math"

// An Op is the operation at a node.
type Op int

// The operations. Those from Abs on are functions of one argument.
const (
	Constant Op = iota
	Variable
	Add
	Sub
	Mul
	Div
	Neg
	Pow
	Min
	Max
	SelectLessEqual // of (a, b, then, otherwise): then where a ≤ b
	Abs
	Sign
	Sqrt
	Exp
	Log
	Sin
	Cos
	Tan
	Sinh
	Cosh
	Tanh
	Sech
	Atan
	Erf
)

var opNames = [...]string{
	Constant: "constant", Variable: "variable", Add: "+", Sub: "-", Mul: "*", Div: "/", Neg: "-", Pow: "^",
	Min: "min", Max: "max", SelectLessEqual: "if", Abs: "abs", Sign: "sign", Sqrt: "sqrt", Exp: "exp", Log: "log",
	Sin: "sin", Cos: "cos", Tan: "tan", Sinh: "sinh", Cosh: "cosh", Tanh: "tanh", Sech: "sech", Atan: "atan", Erf: "erf",
}

// String returns the operation's symbol or name in a formula.
func (op Op) String() string { return opNames[op] }

var functions = [...]func(float64) float64{
	Abs: math.Abs, Sign: sign, Sqrt: math.Sqrt, Exp: math.Exp, Log: math.Log,
	Sin: math.Sin, Cos: math.Cos, Tan: math.Tan, Sinh: math.Sinh, Cosh: math.Cosh, Tanh: math.Tanh,
	Sech: func(x float64) float64 { return 1 / math.Cosh(x) }, Atan: math.Atan, Erf: math.Erf,
}

func sign(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return x
	}
	return math.Copysign(1, x)
}

func (op Op) apply(x [4]float64) float64 {
	a, b := x[0], x[1]
	switch op {
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Neg:
		return -a
	case Pow:
		return math.Pow(a, b)
	case Min:
		return min(a, b)
	case Max:
		return max(a, b)
	case SelectLessEqual:
		if a <= b {
			return x[2]
		}
		return x[3]
	}
	return functions[op](a)
}
