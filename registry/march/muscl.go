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

	width                     int
	names                     []string // of the cells from -width to width, and then of three more rows
	predictor, godunov, speed *expr.Expr
	quadratic                 *simd.Quadratic // the flux, if it has kernels of its own
	leastSpeed                float64         // a step is Courant·Δx/(leastSpeed + speed)
}

// NewMUSCL takes a reduced equation, and its StableStep on the grid.
func NewMUSCL(e *equation.Equation, grid equation.Grid, rule equation.GodunovRule, courant, stableStep float64) (*MUSCL, error) {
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
	alone, others := e.SplitFlux()
	slope := expr.Var("slope")
	atEnd := func(op expr.Op) *expr.Expr {
		return alone.Substitute(map[string]*expr.Expr{"v": expr.Apply(op, cell(0), slope)})
	}
	loss := scale(1/grid.Dx, expr.Apply(expr.Sub, plus(atEnd(expr.Add), others.Substitute(atFace(1))), plus(atEnd(expr.Sub), others.Substitute(atFace(0)))))
	half := expr.Apply(expr.Sub, cell(0), expr.Apply(expr.Mul, expr.Var("half"), loss))
	m.predictor, m.godunov = half, godunov.Substitute(atFace(0)).Substitute(map[string]*expr.Expr{
		equation.Left: plus(cell(-1), expr.Var("slopeBefore")), equation.Right: expr.Apply(expr.Sub, cell(0), slope),
	})
	m.names = append(m.names, "slope", "slopeBefore", "half")
	m.addSpeeds(e.Flux(), atFace(0), cell(-1), cell(0), dx)
	slopes, remainder := e.Linearize()
	if a, ok := equation.AsSquare(remainder); ok && slopes[2] == 0 && slopes[3] == 0 && rule == equation.Exact {
		m.quadratic = &simd.Quadratic{A: a, B: slopes[0], Viscosity: -slopes[1] * grid.Dx / dx, Dx: grid.Dx}
	}
	return m, nil
}

func plus(a, b *expr.Expr) *expr.Expr          { return expr.Apply(expr.Add, a, b) }
func scale(c float64, a *expr.Expr) *expr.Expr { return expr.Apply(expr.Mul, expr.Const(c), a) }

// addSpeeds sums the speeds at which each derivative in the flux spreads a short wave.
func (m *MUSCL) addSpeeds(flux *expr.Expr, face map[string]*expr.Expr, before, after *expr.Expr, dx float64) {
	// Two stages are stable for diffusion up to these, and amplify a dispersive wave too slowly to matter.
	weights := [...]float64{1, 2, 10, 8}
	m.speed = expr.Const(0)
	for order, weight := range weights {
		partial := flux.Derivative(equation.Derivatives[order])
		if weight /= math.Pow(dx, float64(order)); partial.Op == expr.Constant {
			m.leastSpeed += weight * math.Abs(partial.Value)
			continue
		}
		// Unless the flux is convex, the fastest wave may lie between two cells' values.
		values := []*expr.Expr{after}
		if partial.Derivative("v").Op != expr.Constant || !flux.IsArithmeticIn("v") {
			for _, share := range []float64{0.25, 0.5, 0.75} {
				values = append(values, plus(scale(share, before), scale(1-share, after)))
			}
		}
		var fastest *expr.Expr
		for _, face["v"] = range values {
			if speed := expr.Apply(expr.Abs, partial.Substitute(face)); fastest == nil {
				fastest = speed
			} else {
				fastest = expr.Apply(expr.Max, fastest, speed)
			}
		}
		m.speed = plus(m.speed, scale(weight, fastest))
	}
}
