package report

import (
	"math"

	"coarsegrain/registry/variant"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// Study is all that a report shows of one study, finished or not.
type Study struct {
	results.Study
	Runs           []Run
	Configurations []*Configuration
	Source         Source
}

// Run counts the finished trials of one program on one machine.
type Run struct {
	results.Origin
	Trials int
}

// Configuration is one point of a study, with the outcome of its seeds.
type Configuration struct {
	*spec.Config
	Trials, Finished int
	Failures         []results.Trial
	Studies          []string // that have it, if several are drawn together
	// Best and Worst are the seeds of first and last rank, or nil if none has finished.
	Best, Worst *Result
}

// Result is a finished trial.
type Result struct {
	TrialID string
	Rank    int // in the whole study: see results.Trial
	*record.Evaluation
	Model *record.Model // nil for a baseline, and for a seed that is only the worst
}

// Source gives the values that a database does not keep, for the best seed of
// a configuration. An error leaves out what needed them, and the report says why.
// Its methods are called from several goroutines.
type Source interface {
	// Samples are up to count fine snapshots from the training set, or in two dimensions coarse ones.
	Samples(c *Configuration, count int) (Snapshots, error)
	// Exact is the start of the first few test realizations, coarsened to c's grid.
	Exact(c *Configuration, times int) ([]Solution, error)
	// Rollouts are c's solutions of the same.
	Rollouts(c *Configuration, times int) ([]Solution, error)
	// Inspect gives the stencils that a model uses.
	Inspect(c *Configuration) (*Inspection, error)
	// Interpolate gives validation snapshots, and the same filled in from every R-th value.
	Interpolate(c *Configuration) (exact, filled Snapshots, err error)
}

// Snapshots are states on one even grid.
type Snapshots struct {
	FirstX, Dx float64
	Plane
	Values [][]float64 // by snapshot, as [field][y][x]
}

// Inspection is a model's stencils along some snapshots that it has not learned from. A constant
// model needs no snapshots, and has one stencil for each quantity.
type Inspection struct {
	Field        string // whose stencils on itself they are
	Fine, Coarse Snapshots
	First        int // the stencil at face or point i starts at cell i+First
	Quantities   []Quantity
}

// Quantity is something that a model estimates by a stencil, such as v_x.
type Quantity struct {
	Name     string
	Stencils [][]float64 // at Δx = 1, for each cell of each snapshot in turn
	Values   []float64   // that those give, if it stands for v itself
}

func (c *Configuration) variant() variant.Variant {
	v, _ := variant.Lookup(c.Variant)
	return v
}

func (c *Configuration) learned() bool   { return c.variant().Learned }
func (c *Configuration) classical() bool { return !c.learned() }
func (c *Configuration) finished() bool  { return c.Best != nil }

func (c *Configuration) fields() []string { return c.Equation.FieldNames() }

// titleOf names one of several fields.
func (c *Configuration) titleOf(f int) string {
	if len(c.fields()) == 1 {
		return ""
	}
	return c.fields()[f]
}

// cells is the size of the coarse grid along x, on the training domain.
func (c *Configuration) cells() int { return c.Equation.Points / c.ResampleFactor }

// secondsPerRollout is the measured cost of one test realization.
func (r *Result) secondsPerRollout() float64 {
	if r.Test == nil {
		return math.NaN()
	}
	return r.RolloutSeconds / float64(len(r.Test.Rollouts))
}

// bestOf goes by rank, and so by validation figures: the test figures that it is
// shown by are unbiased. It is nil if none has finished.
func bestOf(configs []*Configuration) *Configuration {
	var best *Configuration
	for _, c := range configs {
		if c.finished() && (best == nil || c.Best.Rank < best.Best.Rank) {
			best = c
		}
	}
	return best
}
