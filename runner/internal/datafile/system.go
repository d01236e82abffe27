package datafile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/variant"
	"coarsegrain/spec"
)

// systemMismatch is mismatch for an equation that is not plain. It names a cause only
// if it has tried it, and found that the file then obeys.
func (s *Summary) systemMismatch(ctx context.Context, e *equation.Equation, config *spec.Config) string {
	c := &comparison{start: s.Start(), interval: config.Data.Interval}
	c.setSystemProbes(s.probes, e)
	residual := c.residual(ctx, e)
	if c.change == 0 || norm(residual) <= mostMismatch {
		return ""
	}
	differ := "it blows up within a time step"
	if residual != nil {
		differ = fmt.Sprintf("over one time step they differ by %.0f%% of the change%s", 100*norm(residual), c.whereMost(e, residual))
	}
	left := unexplained(residual, c.gridError(ctx, e, residual))
	for _, kind := range []string{equation.Periodic, equation.Wall, equation.Outflow} {
		d := e.Canonical()
		d.Boundary = equation.Boundary{Left: equation.Side{Kind: kind}, Right: equation.Side{Kind: kind}}
		if d.Bounded() {
			d.Solver = equation.WENO
		}
		other, err := equation.New(d)
		if err != nil {
			continue
		}
		tried := c.residual(ctx, other)
		if norm(tried) < norm(residual)/2 && unexplained(tried, c.gridError(ctx, other, tried)) <= mostMismatch {
			return fmt.Sprintf(" does not have the equation's boundary (%s), and obeys it with equation.boundary: %s", differ, kind)
		}
	}
	switch {
	case left > mostMismatch:
	case !needsLabels(config): // two solvers always differ at a shock, and here no label depends on it
		return ""
	default:
		return fmt.Sprintf(" has features that are too thin for its %d points, such as shocks, and the equation's solver does not follow them (%s). "+
			"Labels come from the equation on this grid and are wrong at those features: let the model learn its time_step", e.Points, differ)
	}
	advice := fmt.Sprintf("check the fluxes, sources and parameters, equation.boundary, equation.length and data.interval; "+
		"that the data are not noisy; and data.axes, unless [realization, time, x] is [%d, %d, %d] as read", s.Realizations, s.Times, s.Points)
	if config.Data.Fields != "" {
		advice = "see to the order in data.fields; then " + advice
	}
	return " does not obey the equation (" + differ + "): " + advice
}

// setSystemProbes weighs each field by its size.
func (c *comparison) setSystemProbes(probes []probe, e *equation.Equation) {
	change := 0.0
	for f := range e.FieldNames() {
		own := slices.Clone(probes)
		for i, p := range own {
			own[i].from, own[i].to = p.from[f*e.Points:][:e.Points], p.to[f*e.Points:][:e.Points]
		}
		c.setProbes(own)
		change = math.Hypot(change, c.change/e.Units.Field(f).Size)
		c.sizes = append(c.sizes, e.Units.Field(f).Size)
	}
	c.probes, c.change = probes, change
}

// whereMost names the field and the ends, if they hold most of a residual.
func (c *comparison) whereMost(e *equation.Equation, residual []float64) (where string) {
	names, atEnds, all := e.FieldNames(), 0.0, floats.Dot(residual, residual)
	inField := make([]float64, len(names))
	for at, r := range residual {
		inField[at/e.Points%len(names)] += r * r
		if j := at % e.Points; min(j, e.Points-1-j) < max(2, e.Points/16) {
			atEnds += r * r
		}
	}
	if most := floats.MaxIdx(inField); len(names) > 1 && inField[most] > 0.8*all {
		where = " in " + names[most]
	}
	if atEnds > 0.8*all && e.Points >= 16 {
		where += " near the ends of x"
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
