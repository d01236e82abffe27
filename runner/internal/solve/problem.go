// Package solve sets up and computes the one solution of `runner solve`. It may
// change between releases.
package solve

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/spec"
)

// A Problem is an equation on its domain, and the model or baseline that steps it.
type Problem struct {
	config   *spec.Config
	model    *modelfile.File // nil for a baseline
	equation *equation.Equation
	// domainIsSet says that --set chose the domain, so --initial may not.
	domainIsSet bool
}

func newProblem(c *spec.Config, model *modelfile.File) (*Problem, error) {
	if v, _ := variant.Lookup(c.Variant); v.Interpolates() {
		return nil, fmt.Errorf("%s fills in snapshots and does not step in time, so there is nothing to solve", v.Name)
	}
	e, err := equation.New(c.Equation.Scaled(c.Evaluation.DomainScale))
	return &Problem{config: c, model: model, equation: e}, err
}

// fixingDraws lets --set give a random name one number, as one solution has.
func fixingDraws(sets []string) []string {
	return slice.Map(sets, func(set string) string {
		key, value, _ := strings.Cut(set, "=")
		name, isRandom := strings.CutPrefix(key, "equation.random.")
		if _, err := strconv.ParseFloat(value, 64); err == nil && isRandom && !strings.Contains(name, ".") {
			return fmt.Sprintf("%s={min: %s, max: %[2]s}", key, value)
		}
		return set
	})
}

// FromSpec returns the one untrained configuration of a spec.
func FromSpec(name string, sets []string) (*Problem, error) {
	study, err := spec.Load(name, fixingDraws(sets))
	if err != nil {
		return nil, err
	}
	configs := study.Configs()
	if len(configs) != 1 {
		return nil, fmt.Errorf("%s has %d configurations, and solve takes one: choose it with --set (they differ in %s)",
			name, len(configs), strings.Join(spec.Varied(configs), ", "))
	}
	p, err := newProblem(configs[0], nil)
	if v, _ := variant.Lookup(configs[0].Variant); err == nil && v.Learned {
		return nil, fmt.Errorf("%s: variant %s has to be trained: run 'runner sweep' and give solve a trial's id, or choose an untrained one, as with --set variant=spectral",
			name, v.Name)
	}
	return p, err
}

// FromFile is FromTrial for the content of an exported model.
func FromFile(path string, content []byte, sets []string) (*Problem, error) {
	model, err := modelfile.Parse(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	c := new(spec.Config)
	if err := json.Unmarshal([]byte(model.Config), c); err != nil {
		return nil, fmt.Errorf("%s: the model is damaged: config: %w", path, err)
	}
	e, err := equation.New(c.Equation)
	if err == nil {
		err = exact.Of(e.Definition).Check()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: the model is damaged: config: equation.%w", path, err)
	}
	v, known := variant.Lookup(c.Variant)
	if !known {
		return nil, fmt.Errorf("%s: this version of Coarsegrain has no variant %q: update it", path, c.Variant)
	}
	if !v.Learned || model.IsSystem() != (e.System() != nil) || v.Network != (model.Model.Network.Layers > 0) || v.Interpolates() != (model.Model.Form.Formula() == nil) ||
		string(c.Discretization) != model.Discretization || c.ResampleFactor != model.ResampleFactor || c.Equation.Points%c.ResampleFactor != 0 {
		return nil, fmt.Errorf("%s: the model is damaged: its config is that of another model", path)
	}
	if model.IsSystem() {
		if _, err := model.System(); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return FromTrial(c, model, sets)
}

// FromTrial applies --set to a stored configuration, as far as its model allows.
// The model is nil for a baseline.
func FromTrial(before *spec.Config, model *modelfile.File, sets []string) (*Problem, error) {
	trained, err := newProblem(before, model)
	if trained == nil {
		return nil, err
	}
	for _, set := range sets {
		if model != nil && strings.HasPrefix(set, "resample_factor=") {
			return nil, fmt.Errorf("--set %s: %w", set, trained.spacingError("another resample_factor is another spacing"))
		}
	}
	after, err := before.With(fixingDraws(sets))
	if err != nil {
		return nil, err
	}
	p, err := newProblem(after, model)
	if err != nil {
		return nil, err
	}
	p.domainIsSet = after.Equation.Points != before.Equation.Points || after.Equation.PointsY != before.Equation.PointsY ||
		after.Evaluation.DomainScale != before.Evaluation.DomainScale
	if model == nil {
		return p, nil
	}
	if err := p.fitModel(trained.equation); err != nil {
		return nil, err
	}
	return p, p.checkSpacing()
}

func (p *Problem) checkSpacing() error {
	e, factor := p.config.Equation, p.config.ResampleFactor
	var found string
	var lengths, points []string
	for d := range e.Dimensions() {
		dx, length := p.model.Model.Form.Axes[d].Dx, [...]float64{e.Length, e.LengthY}[d]
		cells := max(1, math.Round(length/dx))
		lengths, points = append(lengths, fmt.Sprintf("%.10g", cells*dx)), append(points, fmt.Sprintf("%.0f", cells*float64(factor)))
		// A length may be typed with six digits.
		if now := p.Grid().Mesh()[d].Dx; found == "" && !(math.Abs(now/dx-1) < 1e-5) {
			found = fmt.Sprintf("%d cells on a length of %.6g are %.6g %s", [...]int{e.Points, e.PointsY}[d]/factor, length, now, [...]string{"wide", "high"}[d])
		}
	}
	if found == "" {
		return nil
	}
	value := func(along []string) string {
		if len(along) == 1 {
			return along[0]
		}
		return fmt.Sprintf("'{x: %s, y: %s}'", along[0], along[1])
	}
	return p.spacingError(fmt.Sprintf("%s\nThe nearest domain that fits: --set equation.length=%s --set equation.points=%s", found, value(lengths), value(points)))
}

func (p *Problem) spacingError(found string) error {
	return fmt.Errorf("the model runs only at the spacing that it was trained for, %s, since it learned what lies inside a cell of that width; %s",
		p.model.Spacing(), found)
}

// Grid is the coarse grid.
func (p *Problem) Grid() equation.Grid { return p.config.Settings(p.equation).Grid }

// Title names the equation and the variant.
func (p *Problem) Title() string { return p.equation.Name + ", " + p.config.Variant }

// NeedsDevice says whether a network steps the problem.
func (p *Problem) NeedsDevice() bool { return p.model != nil && p.model.Model.Network.Layers > 0 }
