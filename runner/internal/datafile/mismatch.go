package datafile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/stencil"
	"coarsegrain/spec"
)

// mostMismatch is what two sound solvers may differ by over one time step of a
// file, as a fraction of the change in v.
const mostMismatch = 0.02

// A comparison steps some of a file's states by an equation, and sees how far
// from the file's next states they end.
type comparison struct {
	start, interval float64
	probes          []probe
	width           int // of their lines along x
	// change is the norm of what the steps change, and the unit of every residual.
	change float64
	sizes  []float64 // of a system's fields, which multiply that unit
}

func (c *comparison) setProbes(probes []probe) {
	c.probes, c.change = probes, 0
	count := 0.0
	for _, p := range probes {
		const drift = 1e-3 // a steady state may, with no mismatch
		n := float64(len(p.from))
		c.change = math.Hypot(c.change, max(floats.Distance(p.from, p.to, 2), drift*math.Sqrt(n)*stat.PopStdDev(p.from, nil)))
		count += n
	}
	// What the file's last digit explains is no mismatch.
	c.change = max(c.change, math.Sqrt(count)*lastDigit(probes)/mostMismatch)
}

// mismatch says why the file's states do not follow from each other by the
// spec's equation, or returns "" if they do.
func (s *Summary) mismatch(ctx context.Context, config *spec.Config) (string, error) {
	e, err := equation.New(config.Equation)
	if err != nil || len(s.probes) == 0 {
		return "", err
	}
	if e.System() != nil {
		return s.systemMismatch(ctx, e, config), ctx.Err()
	}
	c := &comparison{start: s.Start(), interval: config.Data.Interval, width: s.Points}
	c.setProbes(s.probes)
	residual := c.residual(ctx, e)
	if c.change == 0 || norm(residual) <= mostMismatch {
		return "", nil
	}
	if shorter := withoutEndPoint(c.probes); shorter != nil {
		d := e.Canonical()
		if d.Points--; s.X != nil {
			d.Length = s.X[d.Points] - s.X[0]
		}
		if meant, err := equation.New(d); err == nil {
			c.setProbes(shorter)
			c.width--
			if e, residual = meant, c.residual(ctx, meant); norm(residual) <= mostMismatch {
				return fmt.Sprintf(" obeys the equation only without its last point, which repeats the first: set equation.points to %d", d.Points), nil
			}
		}
	}
	return c.diagnose(ctx, e, residual, s.Description, config.TimeStep > 0), ctx.Err()
}

// diagnose rules out the boundary and the grid before it blames the equation.
func (c *comparison) diagnose(ctx context.Context, e *equation.Equation, residual []float64, shape arrayfile.Description, learnsStep bool) string {
	ifThin, ifNoisy := "Labels come from the equation on this grid and are wrong at those features", "Labels take derivatives, which amplify noise"
	ifBlowsUp, ifOther := ": ", ". Labels come from the equation, so "
	if learnsStep {
		const learns = "The model learns from the file all the same"
		const only = learns + ", but the guard and the classical schemes follow the equation"
		ifThin, ifNoisy = only, learns+", noise included"
		ifOther = ". " + only + "; unless it is meant to be rough, "
		ifBlowsUp = ifOther
	}
	differ := fmt.Sprintf("over one time step they differ by %.0f%% of the change in v", 100*norm(residual))
	if residual == nil {
		differ = "it blows up within a time step"
	}
	if c.breaksAtEnds(residual) {
		return " is not periodic: v jumps or bends where the two ends of x meet, and the equation is solved on a periodic domain (" + differ + "). " +
			"For data between walls or open ends, set equation.boundary; if a front stands just there, it needs more points"
	}
	gridError := c.gridError(ctx, e, residual)
	if unexplained(residual, gridError) <= mostMismatch || residual == nil && !e.IllPosed() && isRough(c.probes) {
		return fmt.Sprintf(" has features that are too thin for its %d points, so the equation cannot follow it on that grid (%s). "+
			"%s: save the solution on more points", e.Points, differ, ifThin)
	}
	advice := fmt.Sprintf("check equation.flux and its parameters, equation.length and data.interval; "+
		"and data.axes, unless [realization, time, x] is [%d, %d, %d] as read", shape.Realizations, shape.Times, shape.Points)
	switch {
	case residual == nil:
		return " does not obey the equation, which blows up within a time step of it" + ifBlowsUp + advice
	case isNoise(residual):
		return " is noisy: it differs from the equation at random from point to point (" + differ + "). " +
			ifNoisy + ": smooth the data, or save them with more digits"
	case c.meanResidual(residual) > max(mostMismatch, 2*norm(residual)/math.Sqrt(float64(e.Points))):
		advice = "see to equation.forcing, since the mean of v drifts from the equation's, as under a source and under no flux; then " + advice
	}
	return " does not obey the equation: " + differ + c.fittedFactor(ctx, e, residual, gridError) + ifOther + advice
}

// fittedFactor offers a factor on one derivative, or on the flux, if the file
// obeys the equation with it. Published viscosities often hide a π.
func (c *comparison) fittedFactor(ctx context.Context, e *equation.Equation, residual, gridError []float64) string {
	hint, best := "", mostMismatch
	for _, name := range append(slices.Clone(equation.Derivatives[1:]), "") {
		if name != "" && !e.Flux().Uses(name) {
			continue
		}
		factor, fitted, left := c.fit(ctx, e, name, residual, gridError)
		if fitted != nil && norm(left) > mostMismatch { // the grid may be too coarse elsewhere for the fitted equation
			factor, fitted, left = c.fit(ctx, e, name, residual, c.gridError(ctx, fitted, left))
		}
		if fitted == nil {
			continue
		}
		// Coarse grids excuse much, so a factor must also take away most of what they do not.
		miss := unexplained(left, c.gridError(ctx, fitted, left))
		if miss > best || norm(weighted(left, gridError)) > norm(weighted(residual, gridError))/3 {
			continue
		}
		what := fmt.Sprintf("%s times %.3g in the flux", name, factor)
		if name == "" {
			what = fmt.Sprintf("the flux times %.3g, as if x or t were in other units", factor)
		}
		if norm(left) <= mostMismatch {
			return fmt.Sprintf(" (and by %.1f%% with %s)", 100*norm(left), what)
		}
		hint, best = fmt.Sprintf(" (and with %s, only where the grid is too coarse)", what), miss
	}
	return hint
}

// fit finds the factor on a variable of the flux, or on all of it for "", that
// suits the file best where the grid resolves it. It uses the secant method.
func (c *comparison) fit(ctx context.Context, e *equation.Equation, name string, residual, gridError []float64) (factor float64, fitted *equation.Equation, left []float64) {
	const rounds, furthest = 8, 4
	factor, next := 1.0, 0.8
	for range rounds {
		flux := expression.Apply(expression.Mul, expression.Const(next), e.Flux())
		if name != "" {
			flux = e.Flux().Substitute(map[string]*expression.Expr{name: expression.Apply(expression.Mul, expression.Const(next), expression.Var(name))})
		}
		d := e.Canonical()
		d.Flux = flux.String()
		changed, err := equation.New(d)
		if err != nil {
			break
		}
		tried := c.residual(ctx, changed)
		if tried == nil {
			break
		}
		now := weighted(tried, gridError)
		slope := floats.SubTo(make([]float64, len(now)), now, weighted(residual, gridError))
		move := (factor - next) * floats.Dot(now, slope) / floats.Dot(slope, slope)
		factor, fitted, residual, next = next, changed, tried, min(max(next+move, next/furthest), next*furthest)
		if settled := !(math.Abs(next/factor-1) > 1e-4); settled {
			break
		}
	}
	return factor, fitted, residual
}

// residual is the equation's error over one step from each probe, end to end. The
// equation's grid may be a multiple of the file's. It is nil if the equation blows up.
func (c *comparison) residual(ctx context.Context, e *equation.Equation) []float64 {
	size := len(c.probes[0].from)
	points := size / len(e.FieldNames())
	refine, grid := refined, e.Grid(stencil.FiniteDifference, e.Points/c.width)
	if holdsMeans(e) {
		refine, grid.Discretization = split, stencil.FiniteVolume
	}
	var problems []integrator.Problem
	for _, p := range c.probes {
		problem := integrator.Problem{Start: c.start + float64(p.time)*c.interval, Forcing: e.Realize(0, equation.Test, 0).Forcing}
		for field := range slices.Chunk(p.from, points) {
			problem.Initial = append(problem.Initial, alongEachAxis(refine, field, c.width, grid.Factor)...)
		}
		problems = append(problems, problem)
	}
	residual := make([]float64, len(problems)*size)
	problems, observe := integrator.Reduce(e.Units, problems, func(problem, _ int, v []float64) {
		own := residual[problem*size:][:size]
		grid.Coarsen(own, v)
		for j, want := range c.probes[problem].to {
			own[j] = (own[j] - want) / c.unit(j/points)
		}
	})
	divergedAfter, err := exact.Sample(ctx, e.Reduced(), problems, integrator.Outputs{Interval: c.interval, Count: 2}, observe)
	if err != nil || exact.AnyDiverged(divergedAfter) {
		return nil
	}
	return residual
}

// unit is that of a field's residual.
func (c *comparison) unit(field int) float64 {
	if c.sizes == nil {
		return c.change
	}
	return c.change * c.sizes[field]
}

// gridError estimates how much of a residual is the grid's own at each point: what
// twice the points change there or nearby, or a jump that may lie anywhere between
// two points. It is 0 if that cannot be told.
func (c *comparison) gridError(ctx context.Context, e *equation.Equation, residual []float64) []float64 {
	const reach = 3
	estimate, d := make([]float64, len(residual)), e.Canonical()
	d.Points, d.PointsY = 2*d.Points, 2*d.PointsY
	finer, err := equation.New(d)
	if err != nil || residual == nil {
		return estimate
	}
	nx, ny, n, state := e.Points, max(1, e.PointsY), e.PointCount(), len(c.probes[0].from)
	// near lists the cells along an axis that are within reach of one.
	near := func(along, j, cells int) (found []int) {
		for i := j - reach; i <= j+reach; i++ {
			if cell := axis.Periodic(cells, 0).Cell(i); cell == i || !e.BoundedAlong(along) && cells > 1 {
				found = append(found, cell)
			}
		}
		return found
	}
	for at, r := range c.residual(ctx, finer) {
		p, field, x, y := c.probes[at/state], at%state/n, at%nx, at%n/nx
		size := math.Abs(r - residual[at])
		for _, v := range [][]float64{p.from[field*n:], p.to[field*n:]} {
			if x < nx-1 || e.System() == nil { // a system's jump between its ends is no excuse
				size = max(size, jumpAfter(v[y*nx:][:nx], x)/c.unit(field))
			}
			if y < ny-1 {
				around := slice.Map([]int{ny - 1, 0, 1, 2}, func(i int) float64 { return v[(y+i)%ny*nx+x] })
				size = max(size, jumpAfter(around, 1)/c.unit(field))
			}
		}
		// A front in one field moves the others.
		lines, cells := near(1, y, ny), near(0, x, nx)
		for row := range slices.Chunk(estimate[at-at%state:][:state], n) {
			for _, line := range lines {
				for _, cell := range cells {
					row[line*nx+cell] = max(row[line*nx+cell], size)
				}
			}
		}
	}
	return estimate
}

// norm is infinite for an equation that blew up.
func norm(residual []float64) float64 {
	if residual == nil {
		return math.Inf(1)
	}
	return floats.Norm(residual, 2)
}

// unexplained is the norm of what a residual has beyond a few times the grid's
// error, since the finer grid cannot restore what lies between the file's points.
func unexplained(residual, gridError []float64) float64 {
	excess := slices.Clone(residual)
	for i, r := range residual {
		excess[i] = max(0, math.Abs(r)-3*gridError[i])
	}
	return norm(excess)
}

// weighted plays down the points where the grid's own error would be a mismatch.
func weighted(residual, gridError []float64) []float64 {
	scaled, tolerated := make([]float64, len(residual)), mostMismatch/math.Sqrt(float64(len(residual)))
	for i, r := range residual {
		excess := gridError[i] / tolerated
		scaled[i] = r / (1 + excess*excess)
	}
	return scaled
}

// meanResidual is the norm of the part of a residual that is constant in x.
func (c *comparison) meanResidual(residual []float64) (size float64) {
	for row := range slices.Chunk(residual, len(c.probes[0].from)) {
		size = math.Hypot(size, floats.Sum(row)/math.Sqrt(float64(len(row))))
	}
	return size
}

// breaksAtEnds says whether most of the residual lies in states that are far
// rougher where the ends of x meet than anywhere else.
func (c *comparison) breaksAtEnds(residual []float64) bool {
	var broken, all float64
	for i, p := range c.probes {
		weight := 1.0
		if n := len(p.to); residual != nil {
			weight = math.Pow(norm(residual[i*n:][:n]), 2)
		}
		all += weight
		if atEnds, within := roughness(p.to); atEnds > 4*within {
			broken += weight
		}
	}
	return broken > all/2
}
