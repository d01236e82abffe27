package expression

import (
	"slices"
	"unsafe"

	"coarsegrain/internal/simd"
)

// A routine is a whole program as one kernel, which gives the same bits as its steps.
type routine[T simd.Float] struct {
	*simd.Routine[T]
	rows [][]T // by value
	free [][]T

	uses    []int // that each value has left
	held    int   // the value in the accumulator
	pending bool  // it is not yet stored
}

// binaries are the operations on the accumulator and a row, in either order.
var binaries = map[Op][2]simd.Op{
	Mul: {simd.OpMul, simd.OpMul}, Div: {simd.OpDiv, simd.OpDivFrom}, Min: {simd.OpMin, simd.OpMinFrom}, Max: {simd.OpMax, simd.OpMaxFrom},
}

var unaries = map[Op]simd.Op{Sqrt: simd.OpSqrt, Abs: simd.OpAbs}

func stretch[T simd.Float]() int { return simd.StretchBytes / int(unsafe.Sizeof(T(0))) }

// newRoutine returns nil if the code has an operation that routines lack.
func newRoutine[T simd.Float](code []instruction, inputs int, outputs []int) *routine[T] {
	r, moves := &routine[T]{rows: make([][]T, len(code)), uses: make([]int, len(code)), held: -1}, make([]bool, len(code))
	for value, i := range code {
		_, isBinary := binaries[i.op]
		if _, isUnary := unaries[i.op]; !isBinary && !isUnary && !slices.Contains([]Op{Variable, Constant, linear, SelectLessEqual}, i.op) {
			return nil
		}
		moves[value] = value < inputs || slices.Contains(outputs, value)
		for _, arg := range i.args {
			r.uses[arg]++
		}
	}
	r.Routine = simd.NewRoutine[T](moves)
	for value := inputs; value < len(code); value++ {
		i := code[value]
		if i.op == Constant {
			r.rows[value] = simd.Aligned[T](stretch[T]())
			for j := range r.rows[value] {
				r.rows[value][j] = T(i.coefficients[0])
			}
			continue
		}
		r.compute(i)
		for _, arg := range i.args {
			if r.uses[arg]--; r.uses[arg] == 0 && r.rows[arg] != nil && code[arg].op != Constant {
				r.free = append(r.free, r.rows[arg])
			}
		}
		if r.held, r.pending = value, !moves[value]; moves[value] {
			r.Add(simd.OpStore, value, 0)
		}
	}
	return r
}

// take readies the accumulator for an instruction. It returns which of some arguments is
// in it, or -1, and stores it if anything else needs it.
func (r *routine[T]) take(args []int) int {
	taken := slices.Index(args, r.held)
	if r.pending && (taken < 0 || r.uses[r.held] > 1) {
		if last := len(r.free) - 1; last >= 0 {
			r.rows[r.held], r.free = r.free[last], r.free[:last]
		} else {
			r.rows[r.held] = simd.Aligned[T](stretch[T]())
		}
		r.Add(simd.OpStore, r.held, 0)
	}
	return taken
}

// hold is take, but that it loads the first if none is there.
func (r *routine[T]) hold(args []int) int {
	taken := r.take(args)
	if taken < 0 {
		r.Add(simd.OpLoad, args[0], 0)
	}
	return max(0, taken)
}

func (r *routine[T]) compute(i instruction) {
	switch ops, isBinary := binaries[i.op]; {
	case isBinary:
		taken := r.hold(i.args)
		r.Add(ops[taken], i.args[1-taken], 0)
	case i.op == SelectLessEqual:
		r.hold(i.args[3:])
		r.Add(simd.OpSelect, i.args[0], 0)
		r.Add(simd.OpOperand, i.args[1], 0)
		r.Add(simd.OpOperand, i.args[2], 0)
	case i.op == linear:
		taken := r.take(i.args[:min(2, len(i.args))])
		switch taken {
		case 0:
			r.AddAlone(simd.OpScale, T(i.coefficients[0]))
		case 1:
			r.Add(simd.OpSecond, i.args[0], T(i.coefficients[0]))
			r.AddAlone(simd.OpOperand, T(i.coefficients[1]))
		default:
			r.Add(simd.OpFirst, i.args[0], T(i.coefficients[0]))
		}
		for j := max(0, taken) + 1; j < len(i.args); j++ {
			r.Add(simd.OpNext, i.args[j], T(i.coefficients[j]))
		}
	default:
		r.hold(i.args)
		r.AddAlone(unaries[i.op], 0)
	}
}
