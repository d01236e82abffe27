package spec

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
)

// samples say how many of a study's configurations are drawn. A count of 0 is all.
type samples struct {
	count, seed int
	at          position
}

const allSamples = "all"

var sampleCount = count(1, maxSamples)

// readSamples takes the key samples, or one below it.
func (r *reader) readSamples(path string, name, n *yaml.Node) {
	var err error
	var parsed any
	switch {
	case path == "samples" && n.Kind == yaml.MappingNode:
		for _, e := range r.entries(path, n) {
			r.readSamples(join(path, suggest.Fold(e.name.Value)), e.name, e.value)
		}
	case path != "samples" && path != "samples.count" && path != "samples.seed":
		r.report(name, "unknown key %q (%s)", brief(path), suggest.Hint(strings.TrimPrefix(path, "samples."), []string{"count", "seed"}))
	case n.Kind != yaml.ScalarNode || isNull(n):
		r.report(n, "%s takes one number, not %s", path, describeNode(n))
	case path == "samples.seed":
		if parsed, err = listedSeed.parse(unquoted(n)); err == nil {
			r.samples.seed = parsed.(int)
		}
		if r.samples.at == (position{}) {
			r.samples.at, r.lacksSamples = r.position(n), true
		}
	case suggest.Fold(unquoted(n)) == allSamples:
		r.samples.count, r.samples.at, r.lacksSamples = 0, r.position(n), false
	default:
		if parsed, err = sampleCount.parse(unquoted(n)); err == nil {
			r.samples.count = parsed.(int)
		}
		r.samples.at, r.lacksSamples = r.position(n), false
	}
	if err != nil {
		r.report(n, "%s %v", path, err)
	}
}

// combinations is at least the number that a plan has.
func (pl plan) combinations() float64 {
	combinations := pl.settings.size()
	for _, o := range pl.overrides {
		combinations *= o.set.size()
	}
	return combinations
}

// whole returns the plan of all the configurations.
func (pl plan) whole() plan {
	pl.samples = samples{}
	return pl
}

// draws is how many combinations are drawn, before those that chance has missed are taken in
// order. It does not depend on the count, so more samples keep those that fewer gave.
func (pl plan) draws() int {
	if pl.samples.count == 0 || float64(pl.samples.count) >= pl.combinations() {
		return 0
	}
	return int(min(10*pl.combinations(), maxDraws))
}

// A lottery draws combinations, each as likely as another. What it draws for an axis depends on
// the axis's key and on no other, so neither on the order of a file's lines.
type lottery struct {
	seed, draw uint64
	axes       map[*tree]*lot
}

type lot struct {
	name   uint64
	summed []float64 // the sizes of the choices up to each
}

// pick returns one combination of t. Axes within one another have different depths.
func (l *lottery) pick(t *tree, depth int) *tree {
	if t.key != nil {
		return t
	}
	if t.isChoice && len(t.parts) > 1 {
		axis := l.lotOf(t, depth)
		chance := rand.New(rand.NewPCG(mixed(l.seed)^axis.name, mixed(l.draw))).Float64()
		i, _ := slices.BinarySearch(axis.summed, chance*axis.summed[len(axis.summed)-1])
		return l.pick(t.parts[min(i, len(t.parts)-1)], depth+1)
	}
	picked := *t
	picked.parts = make([]*tree, len(t.parts))
	for i, part := range t.parts {
		picked.parts[i] = l.pick(part, depth)
	}
	return &picked
}

// mixed keeps neighbouring numbers from starting like streams.
func mixed(n uint64) uint64 { return rand.NewPCG(n, n).Uint64() }

func (l *lottery) lotOf(t *tree, depth int) *lot {
	if l.axes[t] == nil {
		var paths []string
		t.leaves(func(k *key, _ *value) { paths = append(paths, k.path) })
		hash := fnv.New64a()
		fmt.Fprint(hash, depth, slices.Min(append(paths, "~")))
		axis, sum := &lot{name: hash.Sum64()}, 0.0
		for _, part := range t.parts {
			sum += part.size()
			axis.summed = append(axis.summed, sum)
		}
		l.axes[t] = axis
	}
	return l.axes[t]
}
