package spec

import (
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
)

// A rule or a setting that does nothing anywhere in a study is a slip.

// reportUnusedRules finds conditions that match nothing, with --set or without it.
func (s *spec) reportUnusedRules() {
	rules := slices.Concat(s.exclude, s.overrides)
	isUnused := func(r rule) bool { return !*r.matched && !r.isIncluded }
	if slices.ContainsFunc(rules, isUnused) && (s.isChanged || s.draws() > 0) {
		if !s.fits(s.asWritten) {
			return
		}
		s.walk(s.asWritten.whole(), func(point) bool { return slices.ContainsFunc(rules, isUnused) })
	}
	for i, r := range rules {
		// A value that could not be read may be the one that was meant to match.
		unsure := s.unknown["overrides"] || s.isCutShort
		r.where.leaves(func(k *key, _ *value) {
			unsure = unsure || s.faulty.touches(k.path) || k == keyBase && s.faulty.touches(keyName.path)
		})
		if !isUnused(r) || unsure {
			continue
		}
		what := "this exclude"
		if i >= len(s.exclude) {
			what = "this where"
		}
		at, why := s.whyUnused(r)
		s.mistakes.add(at, "%s matches nothing: %s", what, why)
	}
}

// whyUnused looks for a key whose wanted values the study never takes.
func (s *spec) whyUnused(r rule) (position, string) {
	const enough = 10_000 // combinations to look at for a hint
	var wanted []*key
	values := map[*key][]*value{}
	r.where.leaves(func(k *key, v *value) {
		if values[k] = append(values[k], v); len(values[k]) == 1 {
			wanted = append(wanted, k)
		}
	})
	for _, k := range wanted {
		var taken []string
		found, seen := false, 0
		s.walk(plan{settings: s.asWritten.settings, overrides: s.asWritten.overrides}, func(p point) bool {
			here := s.view(p)
			found = slices.ContainsFunc(values[k], func(v *value) bool { return here.has(k, v.parsed) })
			shown := k
			if k == keyBase {
				shown = keyName
			}
			if text := format(here.setting(shown)); text != "" && len(taken) < 20 && !slices.Contains(taken, text) {
				taken = append(taken, text)
			}
			seen++
			return !found && seen < enough
		})
		if !found && seen < enough {
			v := values[k][0]
			return v.at, absence(k, format(v.parsed), taken)
		}
	}
	return r.at, "no combination of the study has these values together"
}

func absence(k *key, wanted string, taken []string) string {
	if len(taken) == 0 {
		return "no configuration has " + k.short()
	}
	why := k.short() + " is never " + brief(wanted)
	if name, ok := suggest.Closest(wanted, taken); ok && k == keyBase {
		return why + ` (did you mean "` + name + `"?)`
	}
	return why + " (the study has " + strings.Join(taken, ", ") + ")"
}

// noteUnusedSettings watches the settings that depend on another one being there.
func (c *checker) noteUnusedSettings(d *draft) {
	for name := range d.Equation.Parameters {
		if at, known := slices.BinarySearch(c.parameters, name); !known {
			c.parameters = slices.Insert(c.parameters, at, name)
		}
	}
	for _, k := range c.keys {
		if v := d.point[k.index]; v != nil && !c.taken[k] && unusedReason(k) != "" {
			if c.taken[k] = k.get(&d.Config) != nil && (k.used == nil || k.used(d)); c.unused[k] == nil {
				c.unused[k] = v
			}
		}
	}
}

func (c *checker) hasUnusedSettings() bool {
	return slices.ContainsFunc(c.keys, func(k *key) bool { return c.unused[k] != nil && !c.taken[k] })
}

func unusedReason(k *key) string {
	switch {
	case isWithin(k.path, parametersPath), isWithin(k.path, letPath), isWithin(k.path, randomPath):
		return "no expression of the equation names it"
	case k.name != "":
		return ""
	case strings.HasPrefix(k.path, initial.path+"."):
		return "the initial value is not random"
	case strings.HasPrefix(k.path, forcing.path+"."):
		return "the forcing is not random"
	case k.path == "data.array" || k.path == "data.axes" || k.path == "data.fields":
		return "there is no data.file"
	case k == keyStart:
		return "no variant is learned"
	}
	return ""
}

// expressionPaths are where a name may be used.
var expressionPaths = []string{
	"equation.flux", "equation.source", fieldsPath, letPath, speedsPath, "equation.positive", boundaryPath, initial.path, forcing.path,
}

func (c *checker) reportUnusedSettings() {
	for _, k := range c.keys {
		// A fault, a later file or --set may have taken away the configurations that use it.
		v := c.unused[k]
		if v == nil || c.taken[k] || c.isCutShort || c.faulty.touches(expressionPaths...) || c.faulty.touches(keyFile.path) ||
			v.at.inFile() && c.isChanged || v.layer < c.rewrittenAt {
			continue
		}
		path, at, reason := k.path, v.at, unusedReason(k)
		if isWithin(path, parametersPath) && len(c.parameters) > 0 {
			reason += " (" + suggest.Hint(k.name, c.parameters) + ")"
		}
		if isWithin(path, randomPath) { // once for all its keys
			if path = join(randomPath, k.name); c.unused[c.named[path]] != nil {
				at = c.unused[c.named[path]].at
			}
		}
		c.mistakes.add(at, "%s has no effect: %s", brief(path), reason)
	}
}
