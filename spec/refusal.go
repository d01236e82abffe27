package spec

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// refusal is a conflict with the combination that raised it.
type refusal struct {
	*conflict
	point point
}

// mostRefusals bounds the combinations that are kept to be explained.
const mostRefusals = 20_000

func (c *checker) refuse(p point, o *conflict) {
	// The default that stands in for a faulty value is not the user's fault, and
	// a faulty rule may be the very one that was to deal with this combination.
	unsure := c.unknown["exclude"] || c.unknown["overrides"] || c.unknown.touches(o.paths...)
	if !unsure && len(c.refusals) < mostRefusals {
		c.refusals = append(c.refusals, refusal{o, slices.Clone(p)})
	}
}

// reportRefusals gives each reason once for each exclude line that it takes.
func (c *checker) reportRefusals() {
	if len(c.refusals) == 0 {
		return
	}
	axes := c.axes()
	for left := c.refusals; len(left) > 0 && !c.mistakes.more; {
		r := left[0]
		terms, isAlone := c.exclusionFor(r, axes)
		message := r.message
		if !r.toValue || !isAlone {
			message += "\n  to leave it out, add to exclude: - " + exclusionText(terms)
		}
		c.mistakes.add(c.where(r.point, slices.Concat(r.paths, []string{"variant", "equation"})...), "%s", message)
		left = slices.DeleteFunc(left[1:], func(other refusal) bool {
			has := c.view(other.point).has
			return other.message == r.message && !slices.ContainsFunc(terms, func(t term) bool { return !has(t.key, t.value) })
		})
	}
}

// axes returns the keys that may differ between combinations, and the
// equation's name, which stands for its base.
func (s *spec) axes() []*key {
	varies := map[*key]bool{keyName: true}
	var note func(t *tree, inChoice bool)
	note = func(t *tree, inChoice bool) {
		varies[t.key] = varies[t.key] || inChoice
		for _, part := range t.parts {
			note(part, inChoice || t.isChoice && len(t.parts) > 1)
		}
	}
	note(s.settings, false)
	for _, o := range s.overrides {
		note(o.set, true)
	}
	for _, k := range s.keys {
		if varies[k] && isWithin(k.path, boundaryPath) {
			varies[k], varies[keyAt[boundaryPath]] = false, true // whose setting says it all
		}
	}
	return slices.DeleteFunc(slices.Clone(s.keys), func(k *key) bool { return !varies[k] || k == keySeeds || k == keyBase || k.kind.isGroup() })
}

// term is one key of an exclude line.
type term struct {
	key   *key
	value any
}

// exclusionFor returns a short condition that holds for the refused
// combination and for no accepted one. It is alone if one key is enough.
func (c *checker) exclusionFor(r refusal, axes []*key) (terms []term, isAlone bool) {
	refused := c.view(r.point)
	for _, path := range r.paths {
		k := keyAt[path]
		if v := r.point[k.index]; v != nil && v.parsed != inParts && (!r.toValue || len(terms) == 0) || path == "variant" {
			terms = append(terms, term{k, r.point.given(k)})
		}
	}
	clashing := len(terms)
	for _, k := range axes {
		if value := refused.setting(k); value != nil && value != "" && !slices.Contains(terms, term{k, value}) {
			terms = append(terms, term{k, value})
		}
	}
	for i, t := range terms {
		// `equation: burgers` reads best, but matches all that have this base.
		if t.key == keyName && !c.mayBeBaseOfAnother(t.value) {
			terms[i].key = keyBase
		}
	}

	// For each accepted combination, the terms that keep it out of the exclusion.
	escapes := map[string]bool{}
	differs, n := make([]byte, len(terms)), 0
	c.walk(c.plan, func(p point) bool {
		if n++; c.accepted[n-1] {
			here := c.view(p)
			for i, t := range terms {
				differs[i] = 0
				if !here.has(t.key, t.value) {
					differs[i] = 1
				}
			}
			escapes[string(differs)] = true
		}
		return n < len(c.accepted)
	})
	dropped := make([]bool, len(terms))
	escapesStill := func(differs string) bool {
		for i := range differs {
			if differs[i] == 1 && !dropped[i] {
				return true
			}
		}
		return false
	}
	for i := len(terms) - 1; i >= max(clashing, 1); i-- {
		dropped[i] = true
		for differs := range escapes {
			dropped[i] = dropped[i] && escapesStill(differs)
		}
	}

	var kept []term
	for i, t := range terms {
		if !dropped[i] {
			kept = append(kept, t)
		}
	}
	slices.SortStableFunc(kept, func(a, b term) int { return a.key.rank() - b.key.rank() })
	return kept, len(kept) == 1
}

// mayBeBaseOfAnother reports whether an equation of another name could have this one as its base.
func (c *checker) mayBeBaseOfAnother(name any) bool {
	found := false
	note := func(k *key, _ *value) { found = found || k == keyName }
	c.settings.leaves(note)
	for _, o := range c.overrides {
		o.set.leaves(note)
	}
	return found && slices.Contains(keyBase.kind.names, name.(string))
}

var needsNoQuotes = regexp.MustCompile(`^[\w+(-][\w.+*/^()-]*$`)

// quoted is a text as it may stand inside YAML's braces.
func quoted(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

func exclusionText(terms []term) string {
	var parts []string
	for _, t := range terms {
		name, text := t.key.short(), format(t.value)
		if t.key == keyName {
			name = keyName.path
		}
		if !t.key.isMappingText(t.value) {
			text = quoted(text)
		}
		parts = append(parts, name+": "+text)
	}
	return "{" + strings.Join(parts, ", ") + "}"
}
