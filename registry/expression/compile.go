package expression

import (
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/simd"
)

// linear is the instruction Σ coefficients[j]·args[j], which stands for any run
// of sums, differences and constant factors.
const linear Op = -1

// An instruction computes one value from earlier ones, which args number.
type instruction struct {
	op           Op
	args         []int
	coefficients []float64 // of linear; of a Constant, its value
}

// A compiler lists each distinct value once. The inputs are the first.
type compiler struct {
	inputs []string
	code   []instruction
	byText map[string]int
	byNode map[*Expr]int
}

// Compile prepares outputs for evaluation over rows of the named inputs. A
// subexpression is computed once, however often it occurs. It panics if an output
// has a variable that is no input.
func Compile[T simd.Float](outputs []*Expr, inputs []string) *Program[T] {
	c := &compiler{inputs: inputs, byText: map[string]int{}, byNode: map[*Expr]int{}}
	for range inputs {
		c.code = append(c.code, instruction{op: Variable})
	}
	var results []int
	for _, e := range outputs {
		value := c.value(e)
		// An output is computed in the caller's row, so it needs a step of its own.
		if op := c.code[value].op; op == Variable || op == Constant || slices.Contains(results, value) {
			c.code = append(c.code, instruction{linear, []int{value}, []float64{1}})
			value = len(c.code) - 1
		}
		results = append(results, value)
	}
	return newProgram[T](c.code, len(inputs), results)
}

func (c *compiler) emit(i instruction) int {
	text := fmt.Sprint(int(i.op), i.args, i.coefficients)
	if _, ok := c.byText[text]; !ok {
		c.byText[text] = len(c.code)
		c.code = append(c.code, i)
	}
	return c.byText[text]
}

func (c *compiler) operation(op Op, args ...int) int { return c.emit(instruction{op: op, args: args}) }

func (c *compiler) constant(x float64) int {
	return c.emit(instruction{op: Constant, coefficients: []float64{x}})
}

func (c *compiler) value(e *Expr) int {
	if _, ok := c.byNode[e]; !ok {
		c.byNode[e] = c.translate(e)
	}
	return c.byNode[e]
}

func (c *compiler) translate(e *Expr) int {
	const highestByProducts = 64
	switch {
	case e.Op == Constant:
		return c.constant(e.Value)
	case e.Op == Variable:
		input := slices.Index(c.inputs, e.Name)
		if input < 0 {
			panic(fmt.Sprintf("expression: %s is not among the inputs %v", e.Name, c.inputs))
		}
		return input
	case e.Op == Add, e.Op == Sub, e.Op == Neg, e.isScaled(), e.isDividedByConstant():
		combination := instruction{op: linear}
		c.addTerms(&combination, 1, e)
		return c.emit(combination)
	case e.Op == Pow && e.Args[1].Op == Constant:
		n := e.Args[1].Value
		if twice := 2 * math.Abs(n); twice == math.Trunc(twice) && math.Abs(n) <= highestByProducts {
			return c.power(c.value(e.Args[0]), n)
		}
	}
	args := make([]int, len(e.Args))
	for i, a := range e.Args {
		args[i] = c.value(a)
	}
	return c.operation(e.Op, args...)
}

func (e *Expr) isDividedByConstant() bool { return e.Op == Div && e.Args[1].Op == Constant }

// addTerms appends factor·e to a linear combination.
func (c *compiler) addTerms(to *instruction, factor float64, e *Expr) {
	const mostTerms = 16 // a sum that shares its parts could double at each level
	// A factor is not multiplied into a sum, whose terms may nearly cancel.
	spread := math.Abs(factor) == 1 && len(to.args) < mostTerms
	switch {
	case e.Op == Neg:
		c.addTerms(to, -factor, e.Args[0])
	case e.isScaled():
		c.addTerms(to, factor*e.Args[0].Value, e.Args[1])
	case e.isDividedByConstant():
		c.addTerms(to, factor/e.Args[1].Value, e.Args[0])
	case e.Op == Add && spread:
		c.addTerms(to, factor, e.Args[0])
		c.addTerms(to, factor, e.Args[1])
	case e.Op == Sub && spread:
		c.addTerms(to, factor, e.Args[0])
		c.addTerms(to, -factor, e.Args[1])
	default:
		to.args, to.coefficients = append(to.args, c.value(e)), append(to.coefficients, factor)
	}
}

// power raises base to a multiple of ½ by repeated squaring.
func (c *compiler) power(base int, n float64) int {
	switch {
	case n < 0:
		return c.operation(Div, c.constant(1), c.power(base, -n))
	case n == 0:
		return c.constant(1)
	case n == 0.5:
		return c.operation(Sqrt, base)
	case n == 1:
		return base
	case math.Mod(n, 2) == 0:
		half := c.power(base, n/2)
		return c.operation(Mul, half, half)
	}
	return c.operation(Mul, base, c.power(base, n-1))
}
