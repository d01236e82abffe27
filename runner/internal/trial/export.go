package trial

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"coarsegrain/internal/slice"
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
	if c.Training.StartFrom != "" {
		c.Training.StartFrom = filepath.Base(c.Training.StartFrom)
	}
	config, encodingErr := json.Marshal(c)
	e, equationErr := equation.New(c.Equation)
	unpacked, modelErr := Unpack(&c, trained)
	if err := errors.Join(encodingErr, equationErr, modelErr); err != nil {
		return nil, fmt.Errorf("trial %s: %w", id, err)
	}
	m := unpacked.withControls(&c, e)
	file := &modelfile.File{
		Model: m.Model, Weights: m.Weights,
		Variant: c.Variant, Equation: e.Name,
		Discretization: string(c.Discretization), ResampleFactor: c.ResampleFactor,
		MaxStep: m.MaxStep, RTol: m.RTol, StableStep: m.StableStep, FluxCorrection: m.FluxCorrection, Guard: m.Guard,
		TrialID: id, Program: program, Config: string(config),
	}
	if s := e.System(); s == nil {
		file.Flux = e.Flux().String()
	} else {
		file.Flux, file.Coefficients, file.Origin = fluxesOf(e.Canonical()), s.Coefficients, [2]float64{e.Origin, e.OriginY}
	}
	return file, nil
}

// fluxesOf gives a System's as they are written, such as "h: hu; hu: hu*u + h^2/2".
func fluxesOf(d equation.Definition) string {
	written := func(x, y string) string {
		if d.Dimensions() > 1 {
			return fmt.Sprintf("{x: %s, y: %s}", cmp.Or(x, "0"), cmp.Or(y, "0"))
		}
		return cmp.Or(x, "0")
	}
	if len(d.Fields) == 0 {
		return written(d.Flux, d.FluxY)
	}
	return strings.Join(slice.Map(d.FieldNames(), func(name string) string { return name + ": " + written(d.Fields[name].Flux, d.Fields[name].FluxY) }), "; ")
}
