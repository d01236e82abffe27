package datafile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/variant"
	"coarsegrain/spec"
)

// systemMismatch is mismatch for an equation that is not plain. It names a cause only
// if it has tried it, and found that the file then obeys.
func (s *Summary) systemMismatch(ctx context.Context, e *equation.Equation, config *spec.Config) string {
	c := s.compare(e, config, func(state []float64) []float64 { return state })
	residual := c.residual(ctx, e)
	if c.change == 0 || norm(residual) <= mostMismatch {
		return ""
	}
	differ := "it blows up within a time step"
	if residual != nil {
		differ = fmt.Sprintf("over one time step they differ by %.0f%% of the change%s", 100*norm(residual), c.whereMost(e, residual))
	}
	if misreading := s.misreading(ctx, e, config, norm(residual)); misreading != "" {
		return fmt.Sprintf(" does not obey the equation (%s), and obeys it %s", differ, misreading)
	}
	for _, kind := range []string{equation.Periodic, equation.Wall, equation.Outflow} {
		d, side := e.Canonical(), equation.Side{Kind: kind}
		if d.Boundary = (equation.Boundary{Left: side, Right: side}); e.Dimensions() > 1 {
			d.Boundary.Bottom, d.Boundary.Top = side, side
		}
		if d.Bounded() {
			d.Solver = equation.WENO
		}
		if other, err := equation.New(d); err == nil && c.obeysRather(ctx, other, norm(residual)) {
			return fmt.Sprintf(" does not have the equation's boundary (%s), and obeys it with equation.boundary: %s", differ, kind)
		}
	}
	switch {
	case !c.isGridsFault(ctx, e, residual):
	case !needsLabels(config): // two solvers always differ at a shock, and here no label depends on it
		return ""
	default:
		return fmt.Sprintf(" has features that are too thin for its %s points, such as shocks, and the equation's solver does not follow them (%s). "+
			"Labels come from the equation on this grid and are wrong at those features: let the model learn its time_step", spec.PointsText(e.Definition), differ)
	}
	shape := fmt.Sprintf("[realization, time, x] is [%d, %d, %d]", s.Realizations, s.Times, s.Points)
	if s.PointsY > 0 {
		shape = fmt.Sprintf("[realization, time, y, x] is [%d, %d, %d, %d]", s.Realizations, s.Times, s.PointsY, s.Points)
	}
	advice := fmt.Sprintf("check the fluxes, sources and parameters, equation.boundary, equation.length and data.interval; "+
		"that the data are not noisy; and data.axes, unless %s as read", shape)
	if config.Data.Fields != "" {
		advice = "see to the order in data.fields; then " + advice
	}
	return " does not obey the equation (" + differ + "): " + advice
}

// compare takes the probes, with each state rearranged.
func (s *Summary) compare(e *equation.Equation, config *spec.Config, rearranged func(state []float64) []float64) *comparison {
	c := &comparison{start: s.Start(), interval: config.Data.Interval, width: s.Points}
	c.setSystemProbes(slice.Map(s.probes, func(p probe) probe { return probe{p.time, rearranged(p.from), rearranged(p.to)} }), e)
	return c
}

// isGridsFault holds for a residual that fronts explain. A wrong equation moves the solution far enough
// for the grid's error to excuse anything, so the residual must be less than the change itself too.
func (c *comparison) isGridsFault(ctx context.Context, e *equation.Equation, residual []float64) bool {
	return norm(residual) <= mostMismatch || norm(residual) < 1 && unexplained(residual, c.gridError(ctx, e, residual)) <= mostMismatch
}

// obeysRather says whether the probes obey e, and far better than what left a residual of some norm.
func (c *comparison) obeysRather(ctx context.Context, e *equation.Equation, than float64) bool {
	residual := c.residual(ctx, e)
	return norm(residual) < than/2 && c.isGridsFault(ctx, e, residual)
}

// misreading tries the file with its two axes of space exchanged, and with any two fields.
func (s *Summary) misreading(ctx context.Context, e *equation.Equation, config *spec.Config, residual float64) string {
	n := e.PointCount()
	turn := func(state []float64) (turned []float64) {
		for field := range slices.Chunk(state, n) {
			turned = append(turned, transposed(field, s.Points)...)
		}
		return turned
	}
	if s.Points == s.PointsY && s.compare(e, config, turn).obeysRather(ctx, e, residual) {
		return "with x and y exchanged: name the file's axes in their order with data.axes"
	}
	if !slices.Equal(s.Names, e.FieldNames()) { // primitives, which are no longer as the file has them
		return ""
	}
	for b := range s.Names {
		for a := range b {
			swap := func(state []float64) []float64 {
				return slices.Concat(state[:a*n], state[b*n:][:n], state[(a+1)*n:b*n], state[a*n:][:n], state[(b+1)*n:])
			}
			if other, err := inUnitsOf(e, s.compare(e, config, swap).probes); err == nil && s.compare(other, config, swap).obeysRather(ctx, other, residual) {
				return fmt.Sprintf("with %s and %s exchanged: see to the names of the arrays, or the order in data.fields", s.Names[a], s.Names[b])
			}
		}
	}
	return ""
}

// inUnitsOf returns the equation in the units that a file of these states would give it.
func inUnitsOf(e *equation.Equation, probes []probe) (*equation.Equation, error) {
	var run equation.Run
	for f := range e.FieldNames() {
		run.Fields = append(run.Fields, equation.SpreadOf(slice.Map(probes, func(p probe) []float64 { return p.to[f*e.PointCount():][:e.PointCount()] })...))
	}
	run.Data = run.Fields[0]
	return equation.New(e.InOwnUnits(run, false))
}

// setSystemProbes weighs each field by its size.
func (c *comparison) setSystemProbes(probes []probe, e *equation.Equation) {
	change := 0.0
	for f := range e.FieldNames() {
		own := slices.Clone(probes)
		for i, p := range own {
			own[i].from, own[i].to = p.from[f*e.PointCount():][:e.PointCount()], p.to[f*e.PointCount():][:e.PointCount()]
		}
		c.setProbes(own)
		change = math.Hypot(change, c.change/e.Units.Field(f).Size)
		c.sizes = append(c.sizes, e.Units.Field(f).Size)
	}
	c.probes, c.change = probes, change
}

// whereMost names the field and the ends, if they hold most of a residual.
func (c *comparison) whereMost(e *equation.Equation, residual []float64) (where string) {
	names, atEnds, all := e.FieldNames(), [2]float64{}, floats.Dot(residual, residual)
	inField := make([]float64, len(names))
	for at, r := range residual {
		inField[at/e.PointCount()%len(names)] += r * r
		for axis, n := range []int{e.Points, e.PointsY}[:e.Dimensions()] {
			if j := [...]int{at, at / e.Points}[axis] % n; min(j, n-1-j) < max(2, n/16) && n >= 16 {
				atEnds[axis] += r * r
			}
		}
	}
	if most := floats.MaxIdx(inField); len(names) > 1 && inField[most] > 0.8*all {
		where = " in " + names[most]
	}
	if most := floats.MaxIdx(atEnds[:]); atEnds[most] > 0.8*all {
		where += " near the ends of " + equation.AxisNames[most]
	}
	if where != "" {
		where = ", mostly" + where
	}
	return where
}

// holdsMeans says whether an equation's solver takes a system's values for means over cells.
func holdsMeans(e *equation.Equation) bool {
	return e.System() != nil && (e.Bounded() || exact.Of(e.Definition).CapturesShocks)
}

// split divides each cell, at the lesser of the slopes beside it. So it keeps means, and makes no new extremum.
func split(v []float64, factor int) (parts []float64) {
	for j, mean := range v {
		a, b := mean-v[max(0, j-1)], v[min(len(v)-1, j+1)]-mean
		slope := max(min(a, b), min(max(a, b), 0))
		for part := range factor {
			parts = append(parts, mean+slope*((float64(part)+0.5)/float64(factor)-0.5))
		}
	}
	return parts
}

func needsLabels(c *spec.Config) bool {
	v, _ := variant.Lookup(c.Variant)
	return v.Learned && c.TimeStep == 0
}
