package trial

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"

	"coarsegrain/registry/equation"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/spec"
)

// Export gives a trial's model as the file that the named program writes of it.
func Export(id string, c spec.Config, trained *record.Model, program string) (*modelfile.File, error) {
	if c.Data.File != "" {
		c.Data.File = filepath.Base(c.Data.File) // the file is for others, and its owner's folders are not
	}
	config, encodingErr := json.Marshal(c)
	e, equationErr := equation.New(c.Equation)
	model, modelErr := Model(&c, trained.InputScale)
	if err := errors.Join(encodingErr, equationErr, modelErr); err != nil {
		return nil, fmt.Errorf("trial %s: %w", id, err)
	}
	return &modelfile.File{
		Model: model, Weights: trained.Weights,
		Variant: c.Variant, Equation: e.Name, Flux: e.Flux().String(),
		Discretization: string(c.Discretization), ResampleFactor: c.ResampleFactor,
		MaxStep: c.Evaluation.MaxStep, RTol: c.Evaluation.RTol, StableStep: e.StableStep(c.Settings(e).Grid),
		FluxCorrection: c.Evaluation.FluxCorrection,
		TrialID:        id, Program: program, Config: string(config),
	}, nil
}
