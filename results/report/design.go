package report

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/spec"
)

// The settings that figures treat specially.
const (
	equationKey = "equation"
	variantKey  = "variant"
	factorKey   = "resample_factor"
	fileKey     = "data.file"
	domainKey   = "evaluation.domain_scale"
)

// design works out what a study varies. A stored study is only a set of
// resolved configurations, in which a learning rate that follows from the factor
// differs just as one that was swept does.
type design struct {
	configs []*Configuration
	keys    []string // those that may differ, causes before their effects
	values  map[*Configuration]map[string]string
}

func newDesign(configs []*Configuration) *design {
	d := &design{configs: configs, values: map[*Configuration]map[string]string{}}
	// Varied would drop a problem's setting that happens to go with one variant.
	for _, key := range slices.Concat(problemKeys, []string{variantKey, factorKey}, spec.Varied(plain(configs))) {
		if key != equationKey && !slices.Contains(d.keys, key) {
			d.keys = append(d.keys, key)
		}
	}
	slices.SortStableFunc(d.keys, func(a, b string) int { return cmp.Compare(precedence(a), precedence(b)) })
	for _, c := range configs {
		values := map[string]string{equationKey: c.Equation.Name}
		for _, key := range d.keys {
			if value := c.Value(key); value != nil {
				values[key] = fmt.Sprint(value)
			}
		}
		if c.Data.File != "" { // a path can hold other content from one sweep to the next
			values[fileKey] = fmt.Sprintf("%s@%.6s", filepath.Base(c.Data.File), c.Data.FileHash)
		}
		d.values[c] = values
	}
	d.followSteps()
	return d
}

func plain(configs []*Configuration) []*spec.Config {
	return slice.Map(configs, func(c *Configuration) *spec.Config { return c.Config })
}

var problemKeys = []string{
	"discretization", fileKey, "data.array", "data.axes",
	domainKey, "evaluation.duration", horizonKey, "evaluation.seed",
}

// posesProblem tells the settings that change what is to be solved, from those
// that change how. Errors are compared only within one problem.
func posesProblem(key string) bool {
	return strings.HasPrefix(key, "equation.") || slices.Contains(problemKeys, key)
}

func precedence(key string) int {
	switch {
	case strings.HasPrefix(key, "equation."):
		return 0
	case posesProblem(key):
		return 1
	case key == variantKey || key == factorKey:
		return 2
	}
	return 3
}

// axes are the keys that tell configurations apart which agree on their
// equation and on all earlier keys.
func (d *design) axes(configs []*Configuration) []string {
	var axes []string
	groups := d.split(configs, equationKey)
	for _, key := range d.keys {
		finer := slices.Concat(slice.Map(groups, func(g group) []group { return d.split(g.configs, key) })...)
		if len(finer) > len(groups) {
			axes, groups = append(axes, key), finer
		}
	}
	return axes
}

// group is configurations that agree on some settings, which its title gives.
type group struct {
	title   string
	configs []*Configuration
}

func (g group) equation() string { return g.configs[0].Equation.Name }

// split groups by the keys in turn: numbers in rising order, names as they come.
func (d *design) split(configs []*Configuration, keys ...string) []group {
	if len(keys) == 0 {
		return []group{{configs: configs}}
	}
	key := keys[0]
	members := map[string][]*Configuration{}
	for _, c := range configs {
		members[d.values[c][key]] = append(members[d.values[c][key]], c)
	}
	values, _ := d.valuesOf(configs, key)
	if members[""] != nil {
		values = append(values, "")
	}
	var groups []group
	for _, value := range values {
		for _, g := range d.split(members[value], keys[1:]...) {
			groups = append(groups, group{joinTitles(setting(key, value), g.title), g.configs})
		}
	}
	return groups
}

// valuesOf lists a key's values, and their numbers if all are numbers.
func (d *design) valuesOf(configs []*Configuration, key string) (values []string, numbers map[string]float64) {
	numbers = map[string]float64{}
	allNumbers := true
	for _, c := range configs {
		value := d.values[c][key]
		if _, seen := numbers[value]; seen || value == "" {
			continue
		}
		number, err := strconv.ParseFloat(value, 64)
		allNumbers = allNumbers && err == nil && numeric.Finite(number)
		values, numbers[value] = append(values, value), number
	}
	if !allNumbers {
		return values, nil
	}
	slices.SortFunc(values, func(a, b string) int { return cmp.Compare(numbers[a], numbers[b]) })
	return values, numbers
}

// splitBy groups by equation, then by those of each equation's axes that are wanted.
func (d *design) splitBy(configs []*Configuration, wanted func(key string) bool) []group {
	var groups []group
	for _, equation := range d.split(configs, equationKey) {
		keys := filter(d.axes(equation.configs), func(key string) bool { return key != factorKey && wanted(key) })
		if wanted(factorKey) {
			keys = append(keys, factorKey)
		}
		for _, g := range d.split(equation.configs, keys...) {
			if bestOf(g.configs) != nil {
				groups = append(groups, group{joinTitles(equation.title, g.title), g.configs})
			}
		}
	}
	return groups
}

// problems are the groups, each with a finished trial, within which errors compare.
func (d *design) problems() []group { return d.splitBy(d.configs, posesProblem) }

// onGrid is for splitBy: a problem on one grid.
func onGrid(key string) bool { return posesProblem(key) || key == factorKey }

// shapesTraining is for splitBy: a problem, however it is evaluated.
func shapesTraining(key string) bool {
	return posesProblem(key) && !strings.HasPrefix(key, "evaluation.")
}

// setting is a key and its value as a title gives them.
func setting(key, value string) string {
	switch {
	case value == "":
		return ""
	case key == equationKey || key == variantKey || key == fileKey || key == "discretization":
		return value
	case key == factorKey:
		return value + "×"
	case key == lineStepKey:
		return setting(stepKey, value)
	case key == domainKey && value == "1":
		return "training domain"
	case key == domainKey:
		return value + "-fold domain"
	}
	return shortKey(key) + "=" + value
}

func shortKey(key string) string {
	for _, prefix := range []string{"equation.parameters.", "equation.", "training.", "network."} {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			return rest
		}
	}
	return key
}

func joinTitles(parts ...string) string {
	return strings.Join(filter(parts, func(part string) bool { return part != "" }), ", ")
}

func filter[T any](all []T, keep func(T) bool) []T {
	var kept []T
	for _, item := range all {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// spread picks at most n items at even steps, with the first and the last.
func spread[T any](all []T, n int) []T {
	if len(all) <= n {
		return all
	}
	picked := make([]T, n)
	for i := range picked {
		picked[i] = all[i*(len(all)-1)/(n-1)]
	}
	return picked
}
