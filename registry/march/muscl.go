package march

import (
	"fmt"
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// MUSCL is the MUSCL-Hancock scheme (van Leer, SIAM J. Sci. Stat. Comput. 5:1, 1984) for one
// equation and grid. Each cell has a limited slope. It moves on by half a step, under the
// flux at its own two ends, and the Godunov flux is taken between
// the faces' two values.
type MUSCL struct {
	Grid                equation.Grid
	Courant, StableStep float64

	system                    *equation.Equation // nil for a plain one, which has all that follows
	width                     int
	names                     []string // of the cells from -width to width, and then of three more rows
	predictor, godunov, speed *expr.Expr
	quadratic                 *simd.Quadratic // the flux, if it has kernels of its own
	leastSpeed                float64         // a step is Courant·Δx/(leastSpeed + speed)
}

// NewMUSCL takes a reduced equation, and its StableStep on the grid.
func NewMUSCL(e *equation.Equation, grid equation.Grid, rule equation.GodunovRule, courant, stableStep float64) (*MUSCL, error) {
	if e.System() != nil {
		return &MUSCL{Grid: grid, Courant: courant, StableStep: stableStep, system: e}, nil
	}
	m, dx := &MUSCL{Grid: grid, Courant: courant, StableStep: stableStep, width: 1}, grid.Dx/e.Units.OrOnes().Length
	e = e.PerUnitLength()
	if e.Flux().Uses("v_xx") || e.Flux().Uses("v_xxx") {
		m.width = 2
	}
	cell := func(offset int) *expr.Expr { return expr.Var(fmt.Sprint("cell", offset)) }
	for offset := -m.width; offset <= m.width; offset++ {
		m.names = append(m.names, cell(offset).Name)
	}
	// atFace gives v and its derivatives at the left face of a cell, by the smallest stencils.
	atFace := func(offset int) map[string]*expr.Expr {
		values := map[string]*expr.Expr{}
		for order, name := range equation.Derivatives[:2*m.width] {
			s, _ := stencil.Standard(stencil.FiniteVolume, order, stencil.FiniteVolume.SymmetricSize(order+1))
			values[name] = expr.Const(0)
			for j, c := range s.Coefficients {
				values[name] = plus(values[name], scale(c, cell(offset+s.First+j)))
			}
			values[name] = scale(math.Pow(dx, -float64(order)), values[name])
		}
		return values
	}
	godunov, err := e.GodunovFlux(rule)
	if err != nil {
		return nil, err
	}
	const trace = 0.003
	godunov = plus(godunov, expr.Apply(expr.Mul, scale(trace*dx, expr.Apply(expr.Abs, e.Flux().Derivative("v_xx"))), expr.Var("v_xxx")))
	alone, others := e.SplitFlux()
	slope := expr.Var("slope")
	atEnd := func(op expr.Op) *expr.Expr {
		return alone.Substitute(map[string]*expr.Expr{"v": expr.Apply(op, cell(0), slope)})
	}
	loss := scale(1/grid.Dx, expr.Apply(expr.Sub, plus(atEnd(expr.Add), others.Substitute(atFace(1))), plus(atEnd(expr.Sub), others.Substitute(atFace(0)))))
	half := expr.Apply(expr.Sub, cell(0), expr.Apply(expr.Mul, expr.Var("half"), loss))
	faces := map[string]*expr.Expr{equation.Left: plus(cell(-1), expr.Var("slopeBefore")), equation.Right: expr.Apply(expr.Sub, cell(0), slope)}
	if !isQuadratic(alone) { // where the speed varies fast, half a step may carry a face past both its cells
		low, high := expr.Apply(expr.Min, cell(-1), cell(0)), expr.Apply(expr.Max, cell(-1), cell(0))
		for side, v := range faces {
			faces[side] = expr.Apply(expr.Min, high, expr.Apply(expr.Max, low, v))
		}
	}
	m.predictor, m.godunov = half, godunov.Substitute(atFace(0)).Substitute(faces)
	m.names = append(m.names, "slope", "slopeBefore", "half")
	m.addSpeeds(e, atFace(0), cell(-1), cell(0), dx)
	slopes, remainder := e.Linearize()
	if a, ok := equation.AsSquare(remainder); ok && slopes[2] == 0 && slopes[3] == 0 && rule == equation.Exact {
		m.quadratic = &simd.Quadratic{A: a, B: slopes[0], Viscosity: -slopes[1] * grid.Dx / dx, Dx: grid.Dx}
	}
	return m, nil
}

func isQuadratic(flux *expr.Expr) bool {
	return flux.Derivative("v").Derivative("v").Op == expr.Constant && flux.IsArithmeticIn("v")
}

func plus(a, b *expr.Expr) *expr.Expr          { return expr.Apply(expr.Add, a, b) }
func scale(c float64, a *expr.Expr) *expr.Expr { return expr.Apply(expr.Mul, expr.Const(c), a) }

// addSpeeds sums the speeds at which each derivative in the flux spreads a short wave.
func (m *MUSCL) addSpeeds(e *equation.Equation, face map[string]*expr.Expr, before, after *expr.Expr, dx float64) {
	// Two stages are stable for diffusion up to these, and amplify a dispersive wave so slowly
	// that a trace of damping stops it.
	flux, weights := e.Flux(), [...]float64{1, 2, 10, 8}
	m.speed = expr.Const(0)
	for order, weight := range weights {
		partial := flux.Derivative(equation.Derivatives[order])
		if weight /= math.Pow(dx, float64(order)); partial.Op == expr.Constant {
			m.leastSpeed += weight * math.Abs(partial.Value)
			continue
		}
		face["v"] = after
		fastest := expr.Apply(expr.Abs, partial.Substitute(face))
		if order == 0 && !isQuadratic(flux) {
			fastest = expr.Apply(expr.Max, fastest, fastestBetween(e, before, after))
		} else if partial.Uses("v") && order > 0 {
			face["v"] = scale(0.5, plus(before, after))
			fastest = expr.Apply(expr.Max, fastest, expr.Apply(expr.Abs, partial.Substitute(face)))
		}
		m.speed = plus(m.speed, scale(weight, fastest))
	}
}

// fastestBetween is the greatest speed of a wave between two values of a flux that is not
// convex: at an inflection, or for one with kinks at least that of their chord.
func fastestBetween(e *equation.Equation, a, b *expr.Expr) *expr.Expr {
	const leastGap = 1e-3 // below which float32 would make noise of the chord
	alone, _ := e.SplitFlux()
	at := func(f, v *expr.Expr) *expr.Expr { return f.Substitute(map[string]*expr.Expr{"v": v}) }
	low, high, zero := expr.Apply(expr.Min, a, b), expr.Apply(expr.Max, a, b), expr.Const(0)
	rise := expr.Apply(expr.Abs, expr.Apply(expr.Sub, at(alone, a), at(alone, b)))
	fastest := expr.Apply(expr.Div, rise, expr.Apply(expr.Max, expr.Apply(expr.Sub, high, low), expr.Const(leastGap)))
	for v, speed := range e.Inflections {
		between := expr.Apply(expr.SelectLessEqual, expr.Const(v), high, expr.Const(math.Abs(speed)), zero)
		fastest = expr.Apply(expr.Max, fastest, expr.Apply(expr.SelectLessEqual, low, expr.Const(v), between, zero))
	}
	return fastest
}
