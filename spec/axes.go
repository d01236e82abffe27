package spec

import (
	"fmt"
	"slices"
	"strings"

	"coarsegrain/registry/equation"
)

const speedsPath = "equation.speeds"

// byAxis completes the row of a setting that each axis has, and adds its rows for x and y.
// A bare number holds along both. A bare formula is for one dimension, but for `none`.
func byAxis[T int | float64 | string](k *key, get func(e *equation.Definition, name string) [2]T, set func(e *equation.Definition, name string, axis int, value T)) []*key {
	var zero T
	rows := []*key{k}
	for axis, name := range equation.AxisNames {
		rows = append(rows, &key{
			path: join(k.path, name), help: "that along " + name, kind: k.kind, zeroName: k.zeroName, byDefault: k.byDefault,
			label: true, // the first row's setting says it all
			load:  func(e *equation.Definition, name string) any { return get(e, name)[axis] },
			store: func(e *equation.Definition, name string, parsed any) {
				if parsed == none {
					parsed = zero
				}
				set(e, name, axis, parsed.(T))
			},
		})
	}
	k.isByAxis, k.replaces = true, isBelow
	k.load = func(e *equation.Definition, name string) any {
		switch along := get(e, name); {
		case along == [2]T{} && name != "":
			return nil
		case along[1] == zero && (e.Dimensions() == 1 || along[0] == zero), along[0] == along[1] && k.takesRange() && e.Dimensions() > 1:
			return along[0]
		default:
			return fmt.Sprintf("{x: %s, y: %s}", axisText(along[0]), axisText(along[1]))
		}
	}
	k.store = func(e *equation.Definition, name string, parsed any) {
		if rows[1].store(e, name, parsed); parsed == none {
			rows[2].store(e, name, parsed)
		}
	}
	if k.takesRange() {
		k.then = func(d *draft) {
			if v := d.point[k.index]; v != nil && d.hasSecondAxis() {
				rows[2].set(&d.Config, v.parsed)
			}
		}
	} else {
		rows[1].replaces = func(k, other *key) bool { return other.path == parent(k.path) }
	}
	return rows
}

// axisKeys is byAxis for a setting that has an address.
func axisKeys[T int | float64 | string](k *key, of func(*equation.Definition) [2]*T) []*key {
	return byAxis(k,
		func(e *equation.Definition, _ string) [2]T { return [2]T{*of(e)[0], *of(e)[1]} },
		func(e *equation.Definition, _ string, axis int, value T) { *of(e)[axis] = value })
}

func isBelow(k, other *key) bool { return other != k && isWithin(other.path, k.path) }

func axisText(setting any) string {
	if setting == "" {
		return none
	}
	return quoted(settingText(setting))
}

// isAlongAxis holds for the x and the y of a key that is by axis.
func isAlongAxis(path string) bool {
	pattern, _ := patternOf(parent(path))
	return keyAt[pattern] != nil && keyAt[pattern].isByAxis
}

// isMappingText holds for a setting that stands for several keys, and is written as their mapping.
func (k *key) isMappingText(setting any) bool {
	return (k.isByAxis || k.path == boundaryPath) && strings.HasPrefix(format(setting), "{")
}

// hasSecondAxis tells so before the rows of the equation are all resolved.
func (d *draft) hasSecondAxis() bool {
	return isPlane(d) || slices.ContainsFunc(d.keys, func(k *key) bool {
		return d.point[k.index] != nil && strings.HasSuffix(k.path, ".y") && isAlongAxis(k.path) && k.path != "equation.origin.y" && d.point[k.index].parsed != none
	})
}

// speedKeys returns the rows of the speeds in one dimension, and then those along each of two.
func speedKeys() []*key {
	var rows []*key
	for i, axis := range []string{"", "x", "y"} {
		for end, name := range []string{"min", "max"} {
			of := func(e *equation.Definition) *string {
				speeds := [...]*equation.Speeds{&e.Speeds, &e.Speeds, &e.SpeedsY}[i]
				return [...]*string{&speeds.Min, &speeds.Max}[end]
			}
			k := &key{
				path: join(speedsPath, join(axis, name)), help: [...]string{"the speed of a system's slowest wave", "that of its fastest wave"}[end],
				kind: formula, zeroName: none, byDefault: "the base's, else `none`",
				load: func(e *equation.Definition, _ string) any {
					if axis != "y" && (axis == "x") != (e.Dimensions() > 1) {
						return ""
					}
					return *of(e)
				},
				store: func(e *equation.Definition, _ string, parsed any) {
					if *of(e) = parsed.(string); parsed == none {
						*of(e) = ""
					}
				},
			}
			if axis == "x" {
				k.replaces = func(_, other *key) bool { return other.path == join(speedsPath, name) }
			}
			rows = append(rows, k)
		}
	}
	return rows
}

// checkAxes refuses a setting whose axis is in doubt, or whose place another would silently take.
func checkAxes(d *draft) (path, message string) {
	isPlane := d.hasSecondAxis()
	for _, k := range d.keys {
		v := d.point[k.index]
		if v == nil || !k.inEquation() {
			continue
		}
		outweighs := func(axis string) bool {
			return slices.ContainsFunc(d.keys, func(other *key) bool {
				return d.point[other.index] != nil && d.point[other.index].layer <= v.layer && other.path == join(k.path, axis)
			})
		}
		switch {
		case isPlane && parent(k.path) == speedsPath:
			return k.path, k.path + " needs an axis in two dimensions: write speeds as {x: {min: ..., max: ...}, y: {min: ..., max: ...}}"
		case isPlane && k.isByAxis && !k.takesRange() && v.parsed != none:
			return k.path, brief(k.path) + " needs an axis in two dimensions: write {x: ..., y: ...}"
		case k.isByAxis && outweighs("x") && (!isPlane || outweighs("y")):
			return k.path, brief(k.path) + " has no effect: each axis has its own"
		case !isPlane && parent(k.path) != speedsPath && isWithin(k.path, speedsPath),
			!isPlane && (k.path == "equation.origin.y" || isWithin(k.path, join(boundaryPath, "bottom")) || isWithin(k.path, join(boundaryPath, "top"))):
			return k.path, brief(k.path) + " is for two dimensions, and the equation has one: give flux, length or points as {x: ..., y: ...}"
		}
	}
	return "", ""
}
