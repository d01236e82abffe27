// Package exact holds the solvers whose solutions on the fine grid count as the
// truth. Each is one row of a table, and other code asks the row what it needs to
// know, never the name. The package may change between releases.
package exact

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/implicit"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
)

// A Solver is a method for exact solutions, and how far to trust it.
type Solver struct {
	Name           string
	CapturesShocks bool
	// Labels is the untrained variant that labels its snapshots by default.
	Labels string

	// SampleTolerance is for warm-ups and training sets, which need only be true
	// samples of the dynamics.
	SampleTolerance float64
	// RunTolerance is for references, if the solver spreads its tolerance over a whole
	// run; they are then checked for convergence. It is nil if a tolerance holds for
	// each step, and SampleTolerance serves references too.
	RunTolerance func(*equation.Equation) float64

	// ShortWaves limits the share of a solution's variation, in root mean square, that
	// the shortest third of the grid's waves holds.
	ShortWaves Limits
	// These end the advice on a solution that is not resolved, and on one that blows up.
	ResolutionAdvice, BlowUpAdvice string

	// Batch is how many realizations cost as much as one if they need the same step.
	// It is 0 if each takes its own steps.
	Batch int

	solve method
}

// Limits are the values of a measure above which a solution is doubtful, and useless.
type Limits struct{ Warn, Refuse float64 }

type method func(ctx context.Context, e *equation.Equation, tolerance float64, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer) (divergedAfter []float64, err error)

const ifShocks = "; if it forms shocks, set equation.solver to weno"

var solvers = []Solver{
	{
		Name: equation.WENO, solve: byWENO, CapturesShocks: true, Labels: "weno",
		// Stability holds the steps short, so a tight tolerance costs next to nothing.
		SampleTolerance: 1e-5,
		// A shock one cell wide puts several per cent there.
		ShortWaves:   Limits{Warn: 0.1, Refuse: 0.25},
		BlowUpAdvice: "; if it is stiff, set equation.solver to implicit",
	},
	{
		Name: equation.Spectral, solve: bySpectral, Labels: "polynomial-3", Batch: simd.FFTLanes,
		// At a looser one, ETDRK4 resonates with KdV's short waves and leaves noise in
		// them that never decays.
		SampleTolerance: 1e-3, RunTolerance: spectral.Tolerance,
		ShortWaves:       Limits{Warn: 0.005, Refuse: 0.1},
		ResolutionAdvice: ifShocks, BlowUpAdvice: ifShocks,
	},
	{
		Name: equation.Implicit, solve: byImplicitSteps, Labels: "weno", SampleTolerance: 1e-6,
		ShortWaves: Limits{Warn: 0.1, Refuse: 0.25},
	},
}

func byWENO(ctx context.Context, e *equation.Equation, tolerance float64, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) ([]float64, error) {
	grid := Grid(e)
	rate, err := scheme.WENO(e, grid, equation.Exact)
	if err != nil {
		return nil, err
	}
	// The shocks of a system have no width, so accuracy sets the step. This halves the cost, and
	// moves the solution by under a hundredth of the grid's own error.
	if s := e.System(); s != nil && s.Couples() {
		tolerance *= 10
	}
	options := integrator.Options{
		RTol: tolerance, ATol: tolerance / 100, MaxStep: e.MaxStep(), StableStep: e.StableStep(grid), StopAtOutputs: e.HasPositives(),
		FollowVariation: !e.Units.IsZero(),
	}
	return integrator.Solve(ctx, rate, grid, problems, out, options, observe)
}

func bySpectral(ctx context.Context, e *equation.Equation, tolerance float64, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) ([]float64, error) {
	return spectral.SolveWith(ctx, spectral.Options{Tolerance: tolerance, Dealias: true}, e, Grid(e), problems, out, observe)
}

func byImplicitSteps(ctx context.Context, e *equation.Equation, tolerance float64, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) ([]float64, error) {
	grid := Grid(e)
	rate, err := scheme.Polynomial(e, grid, 3)
	if e.Convects() {
		rate, err = scheme.WENO(e, grid, equation.Exact)
	}
	if err != nil {
		return nil, err
	}
	return implicit.Solve(ctx, rate, grid, problems, out, implicit.Options{Tolerance: tolerance, StableStep: e.StableStep(grid)}, observe)
}

// Names lists the solvers.
func Names() (names []string) {
	for _, s := range solvers {
		names = append(names, s.Name)
	}
	return names
}

// Of returns the solver that an equation names. For an unknown name, it is one that
// can solve nothing.
func Of(d equation.Definition) Solver {
	if i := slices.Index(Names(), d.Solver); i >= 0 {
		s := solvers[i]
		if d.Dimensions() > 1 { // whose lines fill the lanes
			s.Batch = 0
		}
		return s
	}
	return Solver{Name: d.Solver}
}

// Check returns an *equation.Error if there is no solver of this name.
func (s Solver) Check() error {
	if s.solve == nil {
		return &equation.Error{Key: "solver", Err: fmt.Errorf("%q is none of %s", s.Name, strings.Join(Names(), ", "))}
	}
	return nil
}

// Grid is the fine grid, on which exact solutions lie.
func Grid(e *equation.Equation) equation.Grid { return e.Grid(stencil.FiniteVolume, 1) }

// Solve runs the solver on the calling goroutine. Its results are integrator.Solve's.
func (s Solver) Solve(ctx context.Context, e *equation.Equation, tolerance float64, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	return s.solve(ctx, e, tolerance, problems, out, observe)
}

// Sample runs an equation's solver at its SampleTolerance.
func Sample(ctx context.Context, e *equation.Equation, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) (divergedAfter []float64, err error) {
	s := Of(e.Definition)
	return s.Solve(ctx, e, s.SampleTolerance, problems, out, observe)
}

// AnyDiverged reads the result of a solve.
func AnyDiverged(divergedAfter []float64) bool {
	return slices.ContainsFunc(divergedAfter, func(after float64) bool { return !math.IsNaN(after) })
}

// GroupSize is how many of count realizations one of so many workers takes at a time,
// which changes no bit. Batches fill better from a larger group.
func (s Solver) GroupSize(count, points, workers int) int {
	if s.Batch > 0 {
		return s.Batch * min(1+count/(4*workers*s.Batch), 8)
	}
	return max(1, min(count/workers, scheme.Lanes(points)))
}
