package expression

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
)

// A block of elements goes through the whole program at a time, so that intermediate
// values stay in the first-level cache. A long program has more of those.
const block, longProgram = 512, 100

// A Program evaluates formulas over rows. It serves one goroutine at a time.
type Program[T simd.Float] struct {
	steps []step[T]
	// rows holds the current block of every value. The inputs are the first.
	rows    [][]T
	outputs []int
	terms   [][]T
	// whole takes the place of the steps on all but short rows, unless it is nil.
	whole *routine[T]
}

type step[T simd.Float] struct {
	op           Op
	result       int
	args         []int
	coefficients []T
}

// newProgram gives each value its memory, reusing that of values no longer needed.
func newProgram[T simd.Float](code []instruction, inputs int, outputs []int) *Program[T] {
	p := &Program[T]{rows: make([][]T, len(code)), outputs: outputs, whole: newRoutine[T](code, inputs, outputs)}
	lastUse := map[int]int{}
	for value, i := range code {
		for _, arg := range i.args {
			lastUse[arg] = value
		}
	}
	var free [][]T
	for value := inputs; value < len(code); value++ {
		i := code[value]
		if i.op == Constant {
			p.rows[value] = simd.Aligned[T](block)
			for j := range block {
				p.rows[value][j] = T(i.coefficients[0])
			}
			continue
		}
		s := step[T]{op: i.op, result: value, args: i.args}
		for _, c := range i.coefficients {
			s.coefficients = append(s.coefficients, T(c))
		}
		p.steps, p.terms = append(p.steps, s), slices.Grow(p.terms, len(i.args))

		for _, arg := range i.args {
			if lastUse[arg] == value && p.rows[arg] != nil && code[arg].op != Constant {
				free = append(free, p.rows[arg])
				delete(lastUse, arg)
			}
		}
		switch {
		case slices.Contains(outputs, value):
		case len(free) > 0:
			p.rows[value], free = free[len(free)-1], free[:len(free)-1]
		default:
			p.rows[value] = simd.Aligned[T](block)
		}
	}
	return p
}

// Run fills the outputs, which have one length and overlap no input. An input is
// at least as long, or may be nil if no formula uses it.
func (p *Program[T]) Run(outputs, inputs [][]T) {
	if len(outputs) == 0 {
		return
	}
	if r := p.whole; r != nil && len(outputs[0]) >= stretch[T]() {
		copy(r.rows, inputs)
		for i, value := range p.outputs {
			r.rows[value] = outputs[i]
		}
		r.Run(r.rows, len(outputs[0]))
		return
	}
	size := block
	if len(p.steps) > longProgram {
		size /= 2
	}
	for start, total := 0, len(outputs[0]); start < total; start += size {
		for i, row := range inputs {
			p.rows[i] = row[min(start, len(row)):]
		}
		for i, value := range p.outputs {
			p.rows[value] = outputs[i][start:]
		}
		for i := range p.steps {
			p.execute(&p.steps[i], min(size, total-start))
		}
	}
}

func (p *Program[T]) execute(s *step[T], n int) {
	dst, x := p.rows[s.result][:n], func(j int) []T { return p.rows[s.args[j]] }
	switch s.op {
	case linear:
		terms := p.terms[:len(s.args)]
		for j := range terms {
			terms[j] = x(j)
		}
		simd.Combine(dst, s.coefficients, terms)
	case Mul:
		simd.Mul(dst, x(0), x(1))
	case Div:
		simd.Div(dst, x(0), x(1))
	case Min:
		simd.Min(dst, x(0), x(1))
	case Max:
		simd.Max(dst, x(0), x(1))
	case SelectLessEqual:
		simd.SelectLessEqual(dst, x(0), x(1), x(2), x(3))
	case Abs:
		simd.Abs(dst, x(0))
	case Sign:
		simd.Sign(dst, x(0))
	case Sqrt:
		simd.Sqrt(dst, x(0))
	case Exp:
		simd.Exp(dst, x(0))
	case Log:
		simd.Log(dst, x(0))
	case Pow:
		for j := range dst {
			dst[j] = T(math.Pow(float64(x(0)[j]), float64(x(1)[j])))
		}
	default:
		f := functions[s.op]
		for j, argument := range x(0)[:n] {
			dst[j] = T(f(float64(argument)))
		}
	}
}
