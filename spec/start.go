package spec

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
)

// A Start is all that a training takes from the model of training.start_from.
type Start struct {
	Network variant.Network
	Weights []float32
	// What the network's outputs mean.
	Stencil  int
	Predicts []string
	// The scales at which it sees its inputs.
	Units      []equation.Scale
	InputScale float64
	Spreads    []variant.Spread
}

// NewStart returns that of a trained model.
func NewStart(m *variant.Model, weights []float32) *Start {
	s := &Start{Network: m.Network, Weights: weights, InputScale: m.InputScale, Spreads: m.Spreads}
	_, s.Stencil, _ = m.Form.Patch()
	terms := make([]int, len(m.Form.Quantities))
	for _, term := range m.Form.Terms {
		terms[term.Quantity]++
	}
	for k, name := range m.Form.Names() {
		if terms[k] > 0 {
			s.Predicts = append(s.Predicts, fmt.Sprintf("%d for %s", terms[k], strings.TrimPrefix(name, "_")))
		}
	}
	for field := range m.Form.FieldCount() {
		s.Units = append(s.Units, m.Units.Field(field))
	}
	return s
}

// hash is the same for a trial and for its exported file.
func (s *Start) hash() string {
	n := s.Network
	text := fmt.Sprintln(n.Layers, n.Filters, n.Kernel, n.Activation, n.Inputs(), s.Weights, s.Stencil, s.Predicts, s.Units, s.InputScale, s.Spreads)
	return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
}

// Scales returns the input scale and the spreads for a training whose data have these. In the units
// that it learned in, the model keeps its own, and so starts as the very same scheme. Its guard follows the new data.
func (s *Start) Scales(e equation.Definition, inputScale float64, spreads []variant.Spread) (float64, []variant.Spread) {
	if s == nil || len(s.Spreads) != len(spreads) || len(s.Units) != len(e.FieldNames()) {
		return inputScale, spreads
	}
	for field, scale := range s.Units {
		if scale != e.Units.Field(field) {
			return inputScale, spreads
		}
	}
	spreads = slices.Clone(spreads)
	for k, kept := range s.Spreads {
		spreads[k].Mean, spreads[k].Deviation = kept.Mean, kept.Deviation
	}
	return s.InputScale, spreads
}

// Starts finds the model in an exported file, whose path is absolute, or else that of a trial.
type Starts func(pathOrID string) (*Start, error)

// LooksLikeTrialID holds for the start of one too.
var LooksLikeTrialID = regexp.MustCompile(`^[0-9a-fA-F]{1,16}$`).MatchString

// findStart completes a value of training.start_from. A file goes before a trial of the same name.
func (r *reader) findStart(v *value, name string) {
	if strings.EqualFold(name, none) {
		v.parsed = none
		return
	}
	path, err := pathFrom(r.dir, name)
	if err == nil {
		path, err = filepath.Abs(path)
	}
	info, statErr := os.Stat(path)
	switch {
	case err != nil:
	case LooksLikeTrialID(name) && (statErr != nil || info.IsDir()):
		path = strings.ToLower(name)
	case errors.Is(statErr, os.ErrNotExist):
		err = fmt.Errorf("%s is neither a file nor a trial's id", path)
	case statErr == nil && !info.Mode().IsRegular():
		err = fmt.Errorf("%s is not a regular file", path)
	}
	if v.parsed = path; err == nil && r.starts != nil {
		if v.model, err = r.starts(path); err == nil {
			v.digest = v.model.hash()
		}
	}
	if err != nil {
		v.missing = fmt.Errorf("has no model to start from: %w", err)
	}
}

func (d *draft) takeStart() {
	if v := d.point[keyStart.index]; v != nil {
		d.Start, d.Training.StartHash = v.model, v.digest
	}
}

// checkStart says where the weights of training.start_from would not fit, or would mean something else.
func (c *checker) checkStart(d *draft) *conflict {
	e := d.facts.equation
	if d.Start == nil || e == nil || cmp.Or(checkFactor(d), checkPlain(d), checkPeriodic(d), checkMemory(d)) != nil {
		return nil
	}
	shape := [...]any{d.modelShape(), d.Network, d.Start}
	if _, known := c.misfits[shape]; !known {
		c.misfits[shape] = nil
		if m, err := d.variant.Model(e, d.Settings(e)); err == nil { // else checkVariant says why
			c.misfits[shape] = misfit(d.Start, NewStart(m, nil))
		}
	}
	if c.misfits[shape] == nil {
		return nil
	}
	return &conflict{
		paths:   []string{keyStart.path},
		message: fmt.Sprintf("%s %s does not fit %s: %v", keyStart.path, filepath.Base(d.Training.StartFrom), d.Variant, c.misfits[shape]),
	}
}

func misfit(from, to *Start) error {
	var faults []string
	differ := func(what string, there, here any) {
		if there != here {
			faults = append(faults, fmt.Sprintf("it has %s %v, and this model %v", what, there, here))
		}
	}
	a, b := from.Network, to.Network
	if a.OnPlane != b.OnPlane {
		return errors.New("one has two dimensions, and the other one")
	}
	if differ("network.layers", a.Layers, b.Layers); a.Layers > 0 && b.Layers > 0 {
		differ("network.kernel", a.Kernel, b.Kernel)
		if a.Inputs() != b.Inputs() {
			faults = append(faults, fmt.Sprintf("its network has %d inputs, and this one %d (they follow from the fields, the coefficients, and the forcing of a learned step)",
				a.Inputs(), b.Inputs()))
		}
	}
	if a.Layers > 1 && b.Layers > 1 {
		differ("network.filters", a.Filters, b.Filters)
		differ("network.activation", a.Activation, b.Activation)
	}
	if differ("stencil.size", from.Stencil, to.Stencil); from.Stencil == to.Stencil && !slices.Equal(from.Predicts, to.Predicts) {
		faults = append(faults, fmt.Sprintf("its outputs are %s, and this model's %s (they follow from the equation, the variant and stencil.accuracy_order)",
			strings.Join(from.Predicts, ", "), strings.Join(to.Predicts, ", ")))
	}
	if faults == nil {
		return nil
	}
	return errors.New(strings.Join(faults, "; "))
}
