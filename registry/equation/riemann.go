package equation

import (
	"maps"
	"slices"

	expr "coarsegrain/registry/expression"
)

// OnLeft names the value of a primitive or a coefficient on the left of a face.
func OnLeft(name string) string { return "_left_" + name }

// OnRight names that on its right.
func OnRight(name string) string { return "_right_" + name }

// Riemann returns each field's flux at a face, in the values of all that is Reconstructed on its
// two sides, and in the rows' derivatives there. The diffusive terms take the mean of the two sides.
func (s *System) Riemann() []*expr.Expr { return s.riemann() }

// jacobian returns that of the convective flux in the fields, written in the primitives.
func (s *System) jacobian() (rows [][]*expr.Expr) {
	for _, f := range convective(s.Flux) {
		var row []*expr.Expr
		for _, name := range s.Fields {
			row = append(row, f.Derivative(name))
		}
		rows = append(rows, expr.SubstituteAll(row, s.FieldsInPrimitives()))
	}
	return rows
}

// FieldsInPrimitives gives each field by its name.
func (s *System) FieldsInPrimitives() map[string]*expr.Expr {
	fields := map[string]*expr.Expr{}
	for field, p := range s.Primitives {
		fields[s.Fields[field]] = p.Field
	}
	return fields
}

// boundSpeeds takes them from the traces of the Jacobian and of its square, by the inequality of
// Laguerre and Samuelson. That is exact for one or two fields.
func (s *System) boundSpeeds() {
	a, n := s.jacobian(), float64(len(s.Fields))
	if !slices.ContainsFunc(slices.Concat(a...), isNotZero) {
		return
	}
	mean, variance := trace(a).Scaled(1/n), expr.Const(0)
	for i := range a {
		for j := range a {
			if i == j {
				variance = variance.Plus(expr.Apply(expr.Pow, a[i][i].Minus(mean), expr.Const(2)))
			} else {
				variance = variance.Plus(a[i][j].Times(a[j][i]))
			}
		}
	}
	width := expr.Apply(expr.Sqrt, expr.Apply(expr.Abs, variance.Scaled((n-1)/n)))
	s.Slowest, s.Fastest = mean.Minus(width), mean.Plus(width)
}

func trace(a [][]*expr.Expr) *expr.Expr {
	sum := expr.Const(0)
	for i := range a {
		sum = sum.Plus(a[i][i])
	}
	return sum
}

// A face holds the replacements that put a formula on its left, on its right and between the two.
type face struct{ left, right, mean map[string]*expr.Expr }

func (s *System) riemannFlux() []*expr.Expr {
	f := face{map[string]*expr.Expr{}, map[string]*expr.Expr{}, map[string]*expr.Expr{}}
	for _, name := range s.Reconstructed() {
		f.left[name], f.right[name] = expr.Var(OnLeft(name)), expr.Var(OnRight(name))
		f.mean[name] = f.left[name].Plus(f.right[name]).Scaled(0.5)
	}
	var fluxes []*expr.Expr
	if s.couples {
		fluxes = s.coupledFlux(f)
	} else {
		for field := range s.Fields {
			fluxes = append(fluxes, s.loneFlux(f, field))
		}
	}
	for field, diffusive := range expr.SubstituteAll(s.Diffusive, f.mean) {
		fluxes[field] = fluxes[field].Plus(diffusive)
	}
	return fluxes
}

// sides returns the fields on both sides of a face, under the same coefficients, so that
// a state which is steady across a jump in them is not smeared.
func (s *System) sides(f face) (left, right []*expr.Expr) {
	onLeft, onRight := map[string]*expr.Expr{}, map[string]*expr.Expr{}
	for row, name := range s.Reconstructed() {
		if onLeft[name], onRight[name] = f.left[name], f.right[name]; row >= len(s.Fields) {
			onLeft[name], onRight[name] = f.mean[name], f.mean[name]
		}
	}
	for _, p := range s.Primitives {
		left, right = append(left, p.Field.Substitute(onLeft)), append(right, p.Field.Substitute(onRight))
	}
	return left, right
}

// A fan is the waves of a Riemann problem, between speeds that hold 0 between them.
type fan struct{ slow, fast, perWidth *expr.Expr }

func (s *System) newFan(slowest, fastest []*expr.Expr) fan {
	least := 1e-12 * s.unitSpeed
	w := fan{slow: expr.Const(-least), fast: expr.Const(least)}
	for i := range slowest {
		w.slow, w.fast = slowest[i].AtMost(w.slow), fastest[i].AtLeast(w.fast)
	}
	w.perWidth = expr.Const(1).Over(w.fast.Minus(w.slow))
	return w
}

// flux is that of Harten, Lax and van Leer (SIAM Rev. 25:35, 1983), which smears a jump.
func (w fan) flux(left, right, jump *expr.Expr) *expr.Expr {
	return w.fast.Times(left).Minus(w.slow.Times(right)).Plus(w.slow.Times(w.fast).Times(jump)).Times(w.perWidth)
}

// loneFlux is for a field that no other convects: Godunov's flux, unless it has a coefficient.
func (s *System) loneFlux(f face, field int) *expr.Expr {
	flux, own := s.Convective[field], s.Primitives[field].Name
	switch variables := flux.Variables(); {
	case !flux.Uses(own):
		return flux.Substitute(f.mean)
	case len(variables) == 1 && own == s.Fields[field]:
		plain := &Equation{flux: flux.Rename(func(string) string { return "v" })}
		return exactRiemann(plain.flux, plain.findExtrema(), f.left[own], f.right[own])
	}
	speed := s.jacobian()[field][field]
	speeds := []*expr.Expr{speed.Substitute(f.left), speed.Substitute(f.mean), speed.Substitute(f.right)}
	left, right := s.sides(f)
	return s.newFan(speeds, speeds).flux(flux.Substitute(f.left), flux.Substitute(f.right), right[field].Minus(left[field]))
}

// coupledFlux is HLLEM (Einfeldt et al., J. Comput. Phys. 92:273, 1991): it gives back the part of
// the jump that belongs to the waves in the middle, so that a contact stays sharp.
func (s *System) coupledFlux(f face) (fluxes []*expr.Expr) {
	n := len(s.Fields)
	formulas := append(slices.Clone(s.Convective), s.Slowest, s.Fastest)
	onLeft, onRight := expr.SubstituteAll(formulas, f.left), expr.SubstituteAll(formulas, f.right)
	w := s.newFan([]*expr.Expr{onLeft[n], onRight[n]}, []*expr.Expr{onLeft[n+1], onRight[n+1]})
	left, right := s.sides(f)
	jumps := make([]*expr.Expr, n)
	for i := range jumps {
		jumps[i] = right[i].Minus(left[i])
	}
	if n > 2 {
		contact, beside := s.contact(s.between(f, left, right), w, jumps), [2]map[string]*expr.Expr{{}, {}}
		for side, speed := range []*expr.Expr{w.fast, w.slow} {
			for _, name := range s.Reconstructed()[n:] {
				beside[side][name] = f.mean[name]
			}
			for i, name := range s.Fields {
				inFan := w.fast.Times(right[i]).Minus(w.slow.Times(left[i])).Minus(onRight[i].Minus(onLeft[i]))
				beside[side][name] = inFan.Minus(speed.Times(contact[i])).Times(w.perWidth)
			}
		}
		// The states on both sides of the contact must be positive, as the one state of HLL is.
		share := expr.Const(1)
		for _, positive := range slices.Concat(expr.SubstituteAll(s.Positive, beside[0]), expr.SubstituteAll(s.Positive, beside[1])) {
			share = positive.IfPositive(share, expr.Const(0))
		}
		for i := range jumps {
			jumps[i] = jumps[i].Minus(share.Times(contact[i]))
		}
	}
	for i := range jumps {
		fluxes = append(fluxes, w.flux(onLeft[i], onRight[i], jumps[i]))
	}
	return fluxes
}

// between gives the primitives of the two sides' mean fields. At the mean of their primitives,
// a contact between a heavy and a light gas would need far shorter steps.
func (s *System) between(f face, left, right []*expr.Expr) map[string]*expr.Expr {
	rows, primitives := maps.Clone(f.mean), maps.Clone(f.mean)
	for i, name := range s.Fields {
		rows[name] = left[i].Plus(right[i]).Scaled(0.5)
	}
	for _, p := range s.Primitives {
		primitives[p.Name] = p.Of.Substitute(rows)
	}
	return primitives
}

// contact needs no eigenvector: with A the Jacobian, (A - slowest)(fastest - A) keeps only the
// middle waves of a jump. If those differ in speed, it gives back as much as is safe for any speed.
func (s *System) contact(between map[string]*expr.Expr, w fan, jumps []*expr.Expr) []*expr.Expr {
	n := len(jumps)
	all := expr.SubstituteAll(append(slices.Concat(s.jacobian()...), s.Slowest, s.Fastest), between)
	a, slowest, fastest := slices.Collect(slices.Chunk(all[:n*n], n)), all[n*n], all[n*n+1]
	less := func(v []*expr.Expr, speed *expr.Expr) (product []*expr.Expr) {
		for i := range a {
			sum := v[i].Times(speed).Scaled(-1)
			for j := range a {
				sum = sum.Plus(a[i][j].Times(v[j]))
			}
			product = append(product, sum)
		}
		return product
	}
	factor := w.perWidth.Over(w.slow.AtMost(w.fast.Scaled(-1)))
	if s.oneContact {
		middle := trace(a).Minus(slowest).Minus(fastest).Scaled(1 / float64(n-2))
		upwind := expr.Const(1).Minus(middle.Over(w.slow).AtLeast(middle.Over(w.fast))).AtLeast(expr.Const(0))
		factor = upwind.Over(middle.Minus(slowest).Times(middle.Minus(fastest)).AtMost(expr.Const(-1e-24 * s.unitSpeed * s.unitSpeed)))
	}
	middle := less(less(jumps, fastest), slowest)
	for i := range middle {
		middle[i] = factor.Times(middle[i])
	}
	return middle
}
