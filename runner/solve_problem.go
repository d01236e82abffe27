package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"coarsegrain/experiments"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/runner/internal/trial"
)

// A problem is an equation on its domain, and what `runner solve` steps it with.
type problem struct {
	config   *experiments.Config
	model    *modelfile.File // nil for a baseline
	equation *equation.Equation
	// domainIsSet says that --set chose the domain, so --initial may not.
	domainIsSet bool
	undefined   error // the cause of a divergence, if a formula had no value
}

var looksLikeTrialID = regexp.MustCompile(`^[0-9a-fA-F]{1,16}$`).MatchString

// loadProblem reads MODEL. A file goes before a trial of the same name.
func loadProblem(name, db string, sets []string) (*problem, error) {
	info, statErr := os.Stat(name)
	isFile := statErr == nil && !info.IsDir()
	p := new(problem)
	var err error
	switch {
	case strings.EqualFold(filepath.Ext(name), ".npz"), isFile && info.Mode().IsRegular() && isZipFile(name):
		if err = p.readExported(name); err == nil {
			err = p.change(sets)
		}
	case !isFile && looksLikeTrialID(name):
		t, model, readErr := readTrial(db, name)
		if readErr != nil {
			return nil, readErr
		}
		p.config, p.model = t.Config, model
		err = p.change(sets)
	default:
		err = p.readSpec(name, sets)
	}
	if err == nil {
		p.equation, err = equation.New(p.config.Equation.Scaled(p.config.Evaluation.DomainScale))
	}
	return p, usageError(err)
}

func isZipFile(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [4]byte
	_, err = io.ReadFull(file, start[:])
	return err == nil && string(start[:]) == "PK\x03\x04"
}

func (p *problem) readExported(path string) error {
	content, err := os.ReadFile(path)
	if err == nil {
		p.model, err = modelfile.Parse(content)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, withoutPath(err))
	}
	p.config = new(experiments.Config)
	if err := json.Unmarshal([]byte(p.model.Config), p.config); err != nil {
		return fmt.Errorf("%s: the model is damaged: config: %w", path, err)
	}
	c := p.config
	if _, err := equation.New(c.Equation); err != nil {
		return fmt.Errorf("%s: the model is damaged: config: equation.%w", path, err)
	}
	v, known := variant.Lookup(c.Variant)
	if !known {
		return fmt.Errorf("%s: this version of Coarsegrain has no variant %q: update it", path, c.Variant)
	}
	if !v.Learned || v.Network != p.needsDevice() || v.Interpolates() != (p.model.Model.Form.Gives == variant.Values) ||
		string(c.Discretization) != p.model.Discretization || c.ResampleFactor != p.model.ResampleFactor || c.Equation.Points%c.ResampleFactor != 0 {
		return fmt.Errorf("%s: the model is damaged: its config is that of another model", path)
	}
	return nil
}

func (p *problem) readSpec(name string, sets []string) error {
	study, err := experiments.Load(name, sets)
	if err != nil {
		return err
	}
	configs := study.Configs()
	if len(configs) != 1 {
		return fmt.Errorf("%s has %d configurations, and solve takes one: choose it with --set (they differ in %s)",
			name, len(configs), strings.Join(experiments.Varied(configs), ", "))
	}
	p.config = configs[0]
	if err := p.checkStepsInTime(); err != nil {
		return err
	}
	if v, _ := variant.Lookup(p.config.Variant); v.Learned {
		return fmt.Errorf("%s: variant %s has to be trained: run 'runner sweep' and give solve a trial's id, or choose an untrained one, as with --set variant=spectral",
			name, v.Name)
	}
	return nil
}

func (p *problem) checkStepsInTime() error {
	if v, _ := variant.Lookup(p.config.Variant); v.Interpolates() {
		return fmt.Errorf("%s fills in snapshots and does not step in time, so there is nothing to solve", v.Name)
	}
	return nil
}

// change applies --set to a stored configuration, as far as its model allows.
func (p *problem) change(sets []string) error {
	if err := p.checkStepsInTime(); err != nil {
		return err
	}
	for _, set := range sets {
		if p.model != nil && strings.HasPrefix(set, "resample_factor=") {
			return fmt.Errorf("--set %s: %w", set, p.spacingError("another resample_factor is another spacing"))
		}
	}
	before := p.config
	after, err := before.With(sets)
	if err != nil {
		return err
	}
	p.config = after
	p.domainIsSet = after.Equation.Points != before.Equation.Points || after.Evaluation.DomainScale != before.Evaluation.DomainScale
	if p.model == nil {
		return nil
	}

	e, err := equation.New(after.Equation)
	if err != nil {
		return err
	}
	if original, err := equation.New(before.Equation); err == nil && e.Flux().String() != original.Flux().String() {
		return fmt.Errorf("the model was trained for the flux %s, and says nothing about %s: train another", original.Flux(), e.Flux())
	}
	// A length may be typed with six digits.
	if grid, dx := after.Settings(e).Grid, p.model.Model.Form.Dx; !(math.Abs(grid.Dx/dx-1) < 1e-5) {
		cells := max(1, math.Round(e.Length/dx))
		return p.spacingError(fmt.Sprintf("%d cells on a length of %.6g are %.6g wide\nThe nearest domain that fits: --set equation.length=%.10g --set equation.points=%.0f",
			grid.Cells, e.Length, grid.Dx, cells*dx, cells*float64(grid.Factor)))
	}
	return nil
}

func (p *problem) spacingError(found string) error {
	return fmt.Errorf("the model runs only at the spacing that it was trained for, dx = %.6g, since it learned what lies inside a cell of that width; %s",
		p.model.Model.Form.Dx, found)
}

func (p *problem) grid() equation.Grid { return p.config.Settings(p.equation).Grid }

func (p *problem) needsDevice() bool { return p.model != nil && p.model.Model.Network.Layers > 0 }

// roll returns the time at which the solution diverged, or NaN.
func (p *problem) roll(ctx context.Context, device engine.Device, start integrator.Problem, out integrator.Outputs, observe func(output int, v []float64)) (float64, error) {
	var model *variant.Model
	var weights []float32
	if p.model != nil {
		model, weights = p.model.Model, p.model.Weights
	}
	start.Failed = func(v []float64, t float64) { p.undefined = p.equation.Undefined(p.grid(), v, t) }
	divergedAfter, err := trial.RollModel(ctx, device, p.config, model, weights, p.equation, p.grid(), []integrator.Problem{start}, out,
		func(_, output int, v []float64) { observe(output, v) })
	if err != nil {
		return 0, err
	}
	return start.Start + divergedAfter[0], nil
}
