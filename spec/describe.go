package spec

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
)

// Value returns the setting at a dotted key, such as "stencil.size", "loss" or
// "equation.parameters.eta", as an int, float64, bool or string. "equation" is
// the equation's name. It is nil if the configuration does not use that setting.
func (c *Config) Value(path string) any {
	k := keyOf(path)
	if path == "equation" {
		k = keyName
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
	if t := d.Training; k == keyStart && t.StartHash != "" { // a name can hold another model from one sweep to the next
		return fmt.Sprintf("%s@%.6s", filepath.Base(t.StartFrom), t.StartHash)
	}
	if setting := k.get(&d.Config); !isZero(setting) || k.used == nil || k.used(d) {
		if k.zeroName != "" && isZero(setting) {
			return k.zeroName
		}
		return setting
	}
	return nil
}

// Describe returns for each configuration a short text of the settings that tell
// it from the others, such as "variant=flux stencil.size=4". A setting that
// merely follows from earlier ones, as a flux does from an equation's name, is
// left out. So are the keys in omit, for a table that has columns for them.
func Describe(configs []*Config, omit ...string) []string {
	settings := make([][]string, len(configs))
	distinguish(configs, omit, func(config int, k *key, setting any) {
		if setting == nil || setting == "" {
			return
		}
		if k == keyFile {
			setting = fmt.Sprintf("%s@%.6s", filepath.Base(setting.(string)), configs[config].Data.FileHash)
		}
		settings[config] = append(settings[config], k.short()+"="+format(setting))
	})
	return slice.Map(settings, func(texts []string) string { return strings.Join(texts, " ") })
}

// Varied returns the keys that Describe would name, in its order.
func Varied(configs []*Config) []string {
	var varied []string
	distinguish(configs, nil, func(_ int, k *key, _ any) { varied = append(varied, k.short()) })
	return slices.Compact(varied)
}

// distinguish splits the configurations into groups by one key after another,
// and calls tell wherever a key splits a group.
func distinguish(configs []*Config, omit []string, tell func(config int, k *key, setting any)) {
	drafts, everyone := make([]*draft, len(configs)), make([]int, len(configs))
	equations := make([]*equation.Definition, len(configs))
	for i, c := range configs {
		drafts[i], everyone[i], equations[i] = c.draft(), i, &c.Equation
	}
	var order []*key
	for _, row := range keys {
		order = append(order, row.keysFor(equations...)...)
	}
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
			next = append(next, slice.GroupBy(group, identity)...)
			for _, i := range group {
				if rank(k) >= 0 {
					tell(i, k, drafts[i].value(k))
				}
			}
		}
		groups = next
	}
}
