package simd

import (
	"math"
	"slices"
	"unsafe"
)

// An Op of a Routine changes its accumulator a, by a row x and a factor c.
type Op int

// The operations round as the kernels of their names do, and those with a factor as Combine does.
const (
	OpLoad    Op = iota // a = x
	OpStore             // x = a
	OpFirst             // a = 0 + c·x
	OpNext              // a = a + c·x
	OpScale             // a = 0 + c·a
	OpSecond            // a = (0 + c·x) + c'·a, with c' from an OpOperand
	OpMul               // a = a·x
	OpSelect            // a = x'' where x ≤ x', with those two from OpOperands
	OpDiv               // a = a/x
	OpDivFrom           // a = x/a
	OpMin               // a = Min(a, x)
	OpMinFrom           // a = Min(x, a)
	OpMax               // a = Max(a, x)
	OpMaxFrom           // a = Max(x, a)
	OpSqrt              // a = √a
	OpAbs               // a = |a|
	OpOperand           // belongs to the instruction before
)

// StretchBytes is the most that a Routine's accumulator holds. A row has at least so many.
const StretchBytes = 1024

// A Routine is a list of instructions, which runs on one stretch of its rows after another. The
// accumulator stays in registers and the temporaries in the first-level cache, so a long
// formula costs less than by one kernel for each operation.
type Routine[T Float] struct {
	code    []int // of each instruction: its Op, its row, and all bits set if that moves
	factors []T
	moves   []bool // by row
}

const instructionWords = 3

// NewRoutine takes whether each row moves on with the stretch. The others are temporaries.
func NewRoutine[T Float](moves []bool) *Routine[T] { return &Routine[T]{moves: slices.Clone(moves)} }

// Add appends an instruction.
func (r *Routine[T]) Add(op Op, row int, factor T) {
	mask := 0
	if r.moves[row] {
		mask = -1
	}
	r.code, r.factors = append(r.code, int(op), row, mask), append(r.factors, factor)
}

// AddAlone appends one that has no row, and is not the first.
func (r *Routine[T]) AddAlone(op Op, factor T) { r.Add(op, r.code[1], factor) }

// Run goes over n elements, which fill StretchBytes at least. It may take some twice, so a row that it
// stores to must overlap none that it reads first. A row that no instruction names may be nil.
func (r *Routine[T]) Run(rows [][]T, n int) {
	size := int(unsafe.Sizeof(T(0)))
	if n*size < StretchBytes {
		panic("simd: the rows are too short for a routine")
	}
	for i := 0; i < len(r.code); i += instructionWords {
		need([...]int{StretchBytes / size, n}[r.code[i+2]&1], rows[r.code[i+1]])
	}
	width := stretchWidth[T]()
	if interpret(r.code, r.factors, rows, 0, n/width); n%width > 0 {
		interpret(r.code, r.factors, rows, n-width, 1)
	}
}

// stretchWidth counts the elements of the accumulator, which is half of the registers.
func stretchWidth[T Float]() int {
	if level == AVX2 {
		return StretchBytes / 4 / int(unsafe.Sizeof(T(0)))
	}
	return StretchBytes / int(unsafe.Sizeof(T(0)))
}

func interpretPlain[T Float](code []int, factors []T, rows [][]T, first, stretches int) {
	var memory [2][StretchBytes / 4]T
	width := stretchWidth[T]()
	a, b := memory[0][:width], memory[1][:width]
	for ; stretches > 0; stretches, first = stretches-1, first+width {
		row := func(i int) []T { return rows[code[instructionWords*i+1]][first&code[instructionWords*i+2]:][:width] }
		for i, c := range factors {
			switch x := row(i); Op(code[instructionWords*i]) {
			case OpLoad:
				copy(a, x)
			case OpStore:
				copy(x, a)
			case OpFirst:
				clear(a)
				addScaled(a, c, x)
			case OpNext:
				addScaled(a, c, x)
			case OpScale:
				a, b = b, a
				clear(a)
				addScaled(a, c, b)
			case OpSecond:
				a, b = b, a
				clear(a)
				addScaled(a, c, x)
				addScaled(a, factors[i+1], b)
			case OpMul:
				mulPlain(a, a, x)
			case OpSelect:
				selectLessEqualPlain(a, x, row(i+1), row(i+2), a)
			case OpDiv:
				divPlain(a, a, x)
			case OpDivFrom:
				divPlain(a, x, a)
			case OpMin:
				lesserPlain(a, a, x)
			case OpMinFrom:
				lesserPlain(a, x, a)
			case OpMax:
				greaterPlain(a, a, x)
			case OpMaxFrom:
				greaterPlain(a, x, a)
			case OpSqrt:
				for j := range a {
					a[j] = T(math.Sqrt(float64(a[j])))
				}
			case OpAbs:
				for j := range a {
					a[j] = T(math.Abs(float64(a[j])))
				}
			case OpOperand:
			}
		}
	}
}

func addScaled[T Float](sum []T, c T, x []T) {
	for i := range sum {
		sum[i] += c * x[i]
	}
}
