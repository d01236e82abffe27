package spec

import (
	"cmp"
	"slices"
)

// value is a setting as a spec gives it.
type value struct {
	parsed any // an int, float64, bool, string or *seedSet, or inParts
	layer  int // 0 for the settings, and then each override and each --set
	at     position
	digest string // of a data file's content, or of a model
	model  *Start
	// missing says why a file cannot be read, which is no mistake if a later value takes its place.
	missing error
	start   int // the column of its text, if that is on one line
}

// inParts is the value of a key that is given as a mapping, whose parts are keys too.
var inParts any = struct{}{}

// point is one combination of a study's axes: the value of each key by its
// index, or nil where the spec gives none.
type point []*value

// tree is a part of a spec. A leaf gives a key a value, a mapping is the
// product of its parts, and a list is a choice among them. The zero tree sets
// nothing.
type tree struct {
	key   *key
	value *value

	parts    []*tree
	isChoice bool
	// A whole equation takes the place of an earlier one, where all other
	// mappings merge with what is there.
	isEquation bool
	layer      int // of such an equation
}

// product puts its parts in the order of the key table, so that the order of
// trials does not depend on the order of a file's lines.
func product(parts ...*tree) *tree {
	ranks := make(map[*tree]int, len(parts))
	for _, part := range parts {
		ranks[part] = part.rank()
	}
	slices.SortStableFunc(parts, func(a, b *tree) int { return cmp.Compare(ranks[a], ranks[b]) })
	return &tree{parts: parts}
}

func (t *tree) rank() int {
	switch {
	case t.isEquation:
		return -1
	case t.key != nil:
		return t.key.rank()
	}
	least := len(keys)
	for _, part := range t.parts {
		least = min(least, part.rank())
	}
	return least
}

// leaves calls visit for every value in t.
func (t *tree) leaves(visit func(*key, *value)) {
	if t.key != nil {
		visit(t.key, t.value)
	}
	for _, part := range t.parts {
		part.leaves(visit)
	}
}

func (t *tree) holdsEquation() bool {
	return t.isEquation || slices.ContainsFunc(t.parts, (*tree).holdsEquation)
}

// size counts combinations, in floating point since a spec can overflow any integer.
func (t *tree) size() float64 {
	if t.isChoice {
		sum := 0.0
		for _, part := range t.parts {
			sum += part.size()
		}
		return sum
	}
	size := 1.0
	for _, part := range t.parts {
		size *= part.size()
	}
	return size
}

// without returns t less the subtrees that drop picks.
func (t *tree) without(drop func(*tree) bool) *tree {
	if drop(t) {
		return new(tree)
	}
	kept, hasEmpty := *t, false
	kept.parts = nil
	for _, part := range t.parts {
		part = part.without(drop)
		isEmpty := part.key == nil && len(part.parts) == 0
		// One empty choice stays, and stands for the defaults.
		if !isEmpty || t.isChoice && !hasEmpty {
			kept.parts = append(kept.parts, part)
		}
		hasEmpty = hasEmpty || isEmpty
	}
	return &kept
}

// each writes every combination of t over p in turn, and calls next until that
// returns false. It leaves p as it was.
func (t *tree) each(p point, all []*key, next func() bool) bool {
	switch {
	case t.key != nil:
		if t.key.replaces != nil && t.value.layer > 0 {
			defer copy(p, slices.Clone(p))
			for _, k := range all {
				if v := p[k.index]; v != nil && v.layer < t.value.layer && t.key.replaces(t.key, k) {
					p[k.index] = nil
				}
			}
		}
		before := p[t.key.index]
		p[t.key.index] = t.value
		more := next()
		p[t.key.index] = before
		return more
	case t.isChoice:
		for _, part := range t.parts {
			if !part.each(p, all, next) {
				return false
			}
		}
		return true
	case t.isEquation:
		defer copy(p, slices.Clone(p))
		for _, k := range all {
			if v := p[k.index]; v != nil && k.inEquation() && v.at.inFile() && v.layer <= t.layer { // --set stands, as does a later file
				p[k.index] = nil
			}
		}
	}
	return eachOf(t.parts, p, all, next)
}

func eachOf(parts []*tree, p point, all []*key, next func() bool) bool {
	switch len(parts) {
	case 0:
		return next()
	case 1:
		return parts[0].each(p, all, next)
	}
	return parts[0].each(p, all, func() bool { return eachOf(parts[1:], p, all, next) })
}

// holds reads t as a condition: all parts of a mapping, and any of a list.
func (t *tree) holds(has func(*key, any) bool) bool {
	if t.key != nil {
		return has(t.key, t.value.parsed)
	}
	for _, part := range t.parts {
		if part.holds(has) == t.isChoice {
			return t.isChoice
		}
	}
	return !t.isChoice
}

// sets reports whether t gives a value at one of these paths, or under it.
func (t *tree) sets(anyOf ...string) bool {
	found := false
	t.leaves(func(k *key, _ *value) {
		found = found || slices.ContainsFunc(anyOf, func(path string) bool { return isWithin(k.path, path) })
	})
	return found
}
