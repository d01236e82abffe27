package native

import (
	"fmt"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/expression"
)

// A stage evaluates formulas of some rows, and carries a gradient back through them.
type stage struct {
	formulas []*expression.Expr
	names    []string
	varying  int // the first names, which alone have a gradient
	values   *expression.Program[float32]

	// slopes computes the derivatives that are not 0. It is made at the first way back.
	slopes  *expression.Program[float32]
	pairs   []struct{ formula, name int }
	scratch []float32

	// The caller points these at rows: the names' values, and the formulas' or the gradient in them.
	arguments, results, inArguments, rows [][]float32
}

func newStage(formulas []*expression.Expr, names []string, varying int) *stage {
	return &stage{
		formulas: formulas, names: names, varying: varying, values: expression.Compile[float32](formulas, names),
		arguments: make([][]float32, len(names)), results: make([][]float32, len(formulas)), inArguments: make([][]float32, varying),
	}
}

func (s *stage) forward() { s.values.Run(s.results, s.arguments) }

// backward adds to inArguments.
func (s *stage) backward() {
	if s.slopes == nil {
		var slopes []*expression.Expr
		for i, formula := range s.formulas {
			used := formula.Variables()
			for k, name := range s.names[:s.varying] {
				if !slices.Contains(used, name) {
					continue
				}
				if slope := formula.Derivative(name); !slope.Is(0) {
					slopes, s.pairs = append(slopes, slope), append(s.pairs, struct{ formula, name int }{i, k})
				}
			}
		}
		s.slopes = expression.Compile[float32](slopes, s.names)
	}
	n := len(s.arguments[0])
	if len(s.scratch) < len(s.pairs)*n {
		s.scratch = simd.Aligned[float32](len(s.pairs) * n)
	}
	s.rows = slices.AppendSeq(s.rows[:0], slices.Chunk(s.scratch[:len(s.pairs)*n], n))
	s.slopes.Run(s.rows, s.arguments)
	for j, pair := range s.pairs {
		sum := s.inArguments[pair.name]
		simd.MulAdd(sum, s.results[pair.formula], s.rows[j], sum)
	}
}

// stages are those of a model. They hold nothing between calls, so one goroutine's passes share them.
type stages struct {
	inputs        *stage // of the places; nil with no network
	contributions *stage
	// A plain form has none of these. Its row is its variable, and its few stencils are one convolution.
	variables *stage
	// These both give the quantities: one of z and the places, and one of the places and z.
	terms, taps *stage
}

func (p *plan) newStages() *stages {
	f, s, inputs := &p.Form, &stages{}, p.Form.Inputs
	if f.Variables == nil {
		inputs = []*expression.Expr{expression.Var(p.names[0]).Scaled(1 / p.InputScale)}
	} else {
		var z []string
		for m := range f.Terms {
			z = append(z, fmt.Sprint("_z", m))
		}
		s.variables = newStage(f.VariableFormulas(), f.Rows, f.Fields)
		quantities := f.QuantityFormulas(z)
		s.terms, s.taps = newStage(quantities, slices.Concat(z, p.names), len(z)), newStage(quantities, slices.Concat(p.names, z), len(p.names))
	}
	if p.Network.Layers > 0 {
		s.inputs = newStage(inputs, p.names, len(p.names))
	}
	s.contributions = newStage(f.Formulas(), f.Names(), len(f.Quantities))
	return s
}
