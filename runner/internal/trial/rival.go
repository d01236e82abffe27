package trial

import (
	"context"
	"fmt"
	"sync"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

type rival struct {
	name string
	mae  float64
}

var rivals sync.Map // by their problem, which a study's models share

// bestRival returns the classical stencil scheme with the least MAE on some solutions, at
// its default settings. The name is empty if all diverge.
func bestRival(ctx context.Context, c *spec.Config, exact *dataset.Reference) (name string, mae float64, err error) {
	key := fmt.Sprint(exact.Key, c.Evaluation.Horizon)
	if known, ok := rivals.Load(key); ok {
		return known.(rival).name, known.(rival).mae, nil
	}
	out := exact.Outputs
	out.Count = min(out.Count, 2+int(c.Evaluation.Horizon/out.Interval))
	names := []string{"polynomial-3", "weno", "muscl"}
	if c.Discretization != stencil.FiniteVolume {
		names = names[:1]
	}
	baseline := spec.Config{
		Equation: c.Equation, ResampleFactor: c.ResampleFactor, Discretization: c.Discretization, Godunov: equation.Exact,
		Evaluation: spec.Evaluation{RTol: 1e-3, MaxStep: exact.Equation.MaxStep(), Courant: 0.9},
	}
	for _, baseline.Variant = range names {
		stepper, err := Trained{}.Stepper(nil, &baseline, exact.Equation, len(exact.Problems))
		if err != nil {
			return "", 0, err
		}
		scorer := exact.Scorer(out, c.Evaluation.Horizon)
		divergedAfter, _, err := stepper.Roll(ctx, exact.Problems, out, scorer.Observe)
		if err != nil {
			return "", 0, err
		}
		if its := scorer.Scores(divergedAfter).MAE; its >= 0 && (name == "" || its < mae) {
			name, mae = baseline.Variant, its
		}
	}
	rivals.Store(key, rival{name, mae})
	return name, mae, nil
}
