package spec

import (
	"cmp"
	"slices"

	"coarsegrain/internal/suggest"
)

// walk calls visit with each combination of a plan that is not excluded, until
// visit returns false. The point is valid only during the call. With samples, the
// combinations come by chance, and some of them more than once.
func (s *spec) walk(pl plan, visit func(point) bool) {
	p := make(point, len(s.keys))
	var choose func(t *tree, place int) *tree
	var from func(first int) bool
	from = func(first int) bool {
		has := s.view(p).has
		for i, o := range pl.overrides[first:] {
			if o.where.holds(has) {
				*o.matched = true
				return choose(o.set, first+i+1).each(p, s.keys, func() bool { return from(first + i + 1) })
			}
		}
		excluded := false
		for _, e := range pl.exclude {
			if (!excluded || !*e.matched) && e.where.holds(has) {
				*e.matched, excluded = true, true
			}
		}
		return excluded || visit(p)
	}
	l := &lottery{seed: uint64(pl.samples.seed), axes: map[*tree]*lot{}}
	choose = func(t *tree, place int) *tree { return l.pick(t, place*maxDepth) }
	for l.draw = range uint64(pl.draws()) {
		if !choose(pl.settings, 0).each(p, s.keys, func() bool { return from(0) }) {
			return
		}
	}
	if choose = func(t *tree, _ int) *tree { return t }; pl.draws() == 0 || pl.combinations() <= maxTrials {
		pl.settings.each(p, s.keys, func() bool { return from(0) })
	}
}

// view is a point as conditions see it.
type view struct {
	point    point
	keys     []*key
	resolved *draft // once a default was asked for
}

func (s *spec) view(p point) *view { return &view{point: p, keys: s.keys} }

// setting is what the spec gives a key, else its default.
func (v *view) setting(k *key) any {
	// A key below a boundary may change what the boundary's own says, as may that of one axis.
	isInParts := k.isByAxis && slices.ContainsFunc(v.keys, func(other *key) bool { return v.point[other.index] != nil && isBelow(k, other) })
	if given := v.point.given(k); given != nil && given != inParts && !isWithin(k.path, boundaryPath) && !isInParts {
		return given
	}
	if k == keyName {
		return cmp.Or(v.point.given(keyBase), any(unnamedEquation))
	}
	if v.resolved == nil {
		v.resolved = resolve(v.point, v.keys)
	}
	return v.resolved.value(k)
}

func (v *view) has(k *key, wanted any) bool {
	switch k {
	case keyBase:
		return sameName(v.point.given(keyBase), wanted) || sameName(v.setting(keyName), wanted)
	case keyName:
		return sameName(v.setting(keyName), wanted)
	}
	return v.setting(k) == wanted
}

func sameName(a, b any) bool {
	return a == b || a != nil && suggest.Fold(a.(string)) == suggest.Fold(b.(string))
}

func (p point) seeds() *seedSet {
	if seeds, ok := p.given(keySeeds).(*seedSet); ok {
		return seeds
	}
	return oneSeed
}

// fits reports whether a plan is within the limit on trials. It only counts, and
// stops at the limit, so it answers soon however large the plan is.
func (s *spec) fits(pl plan) bool {
	combinations := pl.settings.size()
	if combinations > maxTrials {
		return false
	}
	mostSeeds := 1
	noteSeeds := func(k *key, v *value) {
		if k == keySeeds {
			mostSeeds = max(mostSeeds, v.parsed.(*seedSet).count)
		}
	}
	pl.settings.leaves(noteSeeds)
	var growing []rule
	for _, o := range pl.overrides {
		o.set.leaves(noteSeeds)
		combinations *= o.set.size()
		if o.set.size() > 1 || o.set.sets(keySeeds.path) {
			growing = pl.overrides
		}
	}
	if combinations*float64(mostSeeds) <= maxTrials {
		return true
	}
	trials := 0
	s.walk(plan{settings: pl.settings, overrides: growing}, func(p point) bool {
		trials += p.seeds().count
		return trials <= maxTrials
	})
	return trials <= maxTrials
}

// member is a configuration with the seeds of each combination that gave it.
type member struct {
	config *Config
	seeds  []*seedSet // none for a baseline
}

// expand returns the spec's trials, and reports what is wrong with it as a whole.
func (s *spec) expand() []Trial {
	if s.lacksSamples {
		s.mistakes.add(s.samples.at, "samples.seed has no effect: samples needs a count too")
	}
	isSampled := s.draws() > 0
	if !isSampled && !s.fits(s.plan) {
		s.mistakes.add(s.start, overTheLimit+": split it, shorten an axis, or draw from it with samples", maxTrials)
		return nil
	}
	var members []*member
	byID := map[string]*member{}
	c := newChecker(s)
	s.walk(s.plan, func(p point) bool {
		d := resolve(p, s.keys)
		accepted := c.accepts(d)
		if isSampled && (len(members) == s.samples.count || len(s.mistakes.list)+len(c.refusals) > 0) {
			// A fault is best explained by more combinations than a few samples hold.
			const enough = 1000
			return len(c.accepted) < enough && (len(c.refusals) > 0 || c.hasUnusedSettings()) && !s.mistakes.more
		}
		if !accepted || len(s.mistakes.list) > 0 {
			return !s.mistakes.more
		}
		id := d.ID()
		m := byID[id]
		if m == nil {
			m = &member{config: new(d.Config)}
			byID[id], members = m, append(members, m)
		}
		if seeds := p.seeds(); isLearned(d) && !slices.Contains(m.seeds, seeds) {
			m.seeds = append(m.seeds, seeds)
		}
		return true
	})
	if s.mistakes.more {
		return nil
	}
	s.checkListedFields()
	c.reportRefusals()
	c.reportUnusedSettings()
	s.reportUnusedRules()
	if isSampled && len(members) < s.samples.count && s.combinations() > maxTrials && len(s.mistakes.list) == 0 {
		s.mistakes.add(s.samples.at, "samples is %d, but %d draws found only %d that differ and are not excluded: lower it, "+
			"or take out the axes that the variants do not use", s.samples.count, maxDraws, len(members))
	}
	if len(c.accepted) == 0 && len(s.mistakes.list) == 0 {
		s.mistakes.add(s.exclude[0].at, "exclude leaves the study with no trials")
	}

	var trials []Trial
	for _, m := range members {
		if len(trials) > maxTrials {
			break
		}
		for _, seed := range m.seedList() {
			trials = append(trials, Trial{m.config, seed})
		}
	}
	if len(trials) > maxTrials {
		s.mistakes.add(s.start, overTheLimit+": take fewer samples or seeds", maxTrials)
	}
	return trials
}

const overTheLimit = "the study is over the limit of %d trials (its axes times its seeds)"

func (m *member) seedList() []int {
	if len(m.seeds) == 0 {
		return []int{NoSeed}
	}
	var list []int
	for _, seeds := range m.seeds {
		list = append(list, seeds.list...)
		for seed := len(seeds.list); seed < seeds.count; seed++ {
			list = append(list, seed)
		}
	}
	slices.Sort(list)
	return slices.Compact(list)
}
