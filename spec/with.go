package spec

import (
	"slices"
	"strings"
)

// With returns c with each of sets (KEY=VALUE, as --set takes them) applied, to
// run a finished model on another problem. Only the equation and the evaluation
// may change, and no default is worked out again.
func (c Config) With(sets []string) (*Config, error) {
	s := newSpec()
	s.start = position{source: "--set"}
	for _, set := range sets {
		s.apply(set)
	}
	s.settings.leaves(func(k *key, v *value) {
		if in := section(k.path); in != "equation" && in != "evaluation" || k == keyBase {
			s.mistakes.add(v.at, "%s is fixed once a model is trained; only keys under equation and evaluation can be set", k.short())
		}
	})
	if s.settings.size() > 1 || len(s.exclude)+len(s.overrides) > 0 || s.samples != (samples{}) {
		s.mistakes.add(s.start, "one configuration is changed, so each key takes one value (got %s)", brief(strings.Join(sets, " ")))
	}
	if err := s.mistakes.err(); err != nil {
		return nil, err
	}

	fields := c.Equation.FieldNames()
	c.Equation = c.Equation.Clone()
	d := c.draft()
	d.keepsUnits = true
	s.walk(s.plan, func(p point) bool {
		d.point, d.keys = slices.Clone(p), s.keys
		return false
	})
	for _, k := range keys {
		if k.names != nil {
			d.setNamed(k)
		} else if v := d.point[k.index]; v != nil && (k.used == nil || k.used(d)) {
			k.set(&d.Config, v.parsed)
		}
		if k.then != nil && k.inEquation() && k != keyBase {
			k.then(d)
		}
	}
	if len(c.Equation.Fields) > 0 && !slices.Equal(fields, d.Equation.FieldNames()) {
		s.mistakes.add(s.where(d.point, fieldsPath), "no field can be added once a model is trained; it has %s", strings.Join(fields, ", "))
		return nil, s.mistakes.err()
	}
	if d.hasSecondAxis() && c.Equation.Dimensions() == 1 {
		s.mistakes.add(s.where(d.point, "equation"), "no axis can be added once a model is trained; it has one dimension")
		return nil, s.mistakes.err()
	}
	checker := newChecker(s)
	if checker.checkEquation(d) {
		checker.noteUnusedSettings(d)
		checker.reportUnusedSettings()
	}
	for _, o := range []*conflict{checkFactor(d), checkPlain(d), checkPeriodic(d), checkCorrection(d)} {
		if o != nil {
			s.mistakes.add(s.where(d.point, o.paths...), "%s", o.message)
		}
	}
	if err := s.mistakes.err(); err != nil {
		return nil, err
	}
	return &d.Config, nil
}
