package spec

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// Value returns the setting at a dotted key, such as "stencil.size", "loss" or
// "equation.parameters.eta", as an int, float64, bool or string. "equation" is
// the equation's name. It is nil if the configuration does not use that setting.
func (c *Config) Value(path string) any {
	k := keyAt[path]
	if name, ok := strings.CutPrefix(path, parametersPath+"."); ok {
		k = parameterKey(name, 0)
	} else if path == "equation" {
		k = keyName
	} else if long, ok := shorthands[path]; ok {
		k = keyAt[long]
	}
	if k == nil {
		return nil
	}
	return c.draft().value(k)
}

// draft is a finished Config as the key table's rows see it.
func (c *Config) draft() *draft {
	d := &draft{Config: *c}
	d.lookUpVariant()
	return d
}

func (d *draft) value(k *key) any {
	if setting := k.get(&d.Config); !isZero(setting) || k.used == nil || k.used(d) {
		return setting
	}
	return nil
}

// Describe returns for each configuration a short text of the settings that tell
// it from the others, such as "variant=flux stencil.size=4". A setting that
// merely follows from earlier ones, as a flux does from an equation's name, is
// left out. So are the keys in omit, for a table that has columns for them.
func Describe(configs []*Config, omit ...string) []string {
	texts := make([][]byte, len(configs))
	distinguish(configs, omit, func(config int, k *key, setting any) {
		if setting == nil || setting == "" {
			return
		}
		text := texts[config]
		if len(text) > 0 {
			text = append(text, ' ')
		}
		if k == keyFile {
			setting = filepath.Base(setting.(string)) + "@" + configs[config].Data.FileHash[:min(6, len(configs[config].Data.FileHash))]
		}
		texts[config] = appendValue(append(append(text, k.short()...), '='), setting)
	})
	described := make([]string, len(configs))
	for i, text := range texts {
		described[i] = string(text)
	}
	return described
}

// Varied returns the keys that Describe would name, in its order.
func Varied(configs []*Config) []string {
	var varied []string
	distinguish(configs, nil, func(_ int, k *key, _ any) {
		if len(varied) == 0 || varied[len(varied)-1] != k.short() {
			varied = append(varied, k.short())
		}
	})
	return varied
}

// distinguish splits the configurations into groups by one key after another,
// and calls tell wherever a key splits a group.
func distinguish(configs []*Config, omit []string, tell func(config int, k *key, setting any)) {
	drafts, everyone := make([]*draft, len(configs)), make([]int, len(configs))
	parameters := map[string]bool{}
	for i, c := range configs {
		drafts[i], everyone[i] = c.draft(), i
		for name := range c.Equation.Parameters {
			parameters[name] = true
		}
	}
	var order []*key
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		order = append(order, parameterKey(name, 0))
	}
	order = slices.Concat(keys, order)
	// What the caller shows anyway goes first, so that what follows from it drops out.
	rank := func(k *key) int {
		if slices.Contains(omit, k.short()) {
			return -1
		}
		return k.rank()
	}
	slices.SortStableFunc(order, func(a, b *key) int { return rank(a) - rank(b) })

	groups := [][]int{everyone}
	for _, k := range order {
		identity := func(i int) any {
			if k == keyFile {
				return drafts[i].Data.FileHash
			}
			return drafts[i].value(k)
		}
		var next [][]int
		for _, group := range groups {
			if len(group) < 2 {
				continue
			}
			first := identity(group[0])
			if !slices.ContainsFunc(group[1:], func(i int) bool { return identity(i) != first }) {
				next = append(next, group)
				continue
			}
			place := map[any]int{}
			for _, i := range group {
				id := identity(i)
				if _, ok := place[id]; !ok {
					place[id], next = len(next), append(next, nil)
				}
				next[place[id]] = append(next[place[id]], i)
				if rank(k) >= 0 {
					tell(i, k, drafts[i].value(k))
				}
			}
		}
		groups = next
	}
}
