package spec

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// dropUnused takes out the lets, random names and parameters that nothing leads to.
func dropUnused(e *equation.Definition) {
	texts := []string{e.Flux, e.FluxY, e.Source, e.Speeds.Min, e.Speeds.Max, e.SpeedsY.Min, e.SpeedsY.Max, e.Initial.Expression, e.Forcing.Expression}
	texts = append(texts, e.Positive...)
	for _, f := range e.Fields {
		texts = append(texts, f.Flux, f.FluxY, f.Source, f.Forcing, f.Primitive)
	}
	byFields := []map[string]string{e.Starts}
	for _, side := range sidesOf(e) {
		byFields = append(byFields, side.Value, side.Gradient)
	}
	for _, byField := range byFields {
		for field, text := range byField {
			texts = append(texts, field, text)
		}
	}
	used := map[string]bool{}
	for i := 0; i < len(texts); i++ {
		for word := range strings.FieldsFuncSeq(texts[i], func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
			underived, _ := expression.Underived(word)
			for _, name := range []string{word, underived} {
				if !used[name] {
					used[name], texts = true, append(texts, e.Let[name])
				}
			}
		}
	}
	e.Let, e.Draws, e.Parameters = kept(e.Let, used), kept(e.Draws, used), kept(e.Parameters, used)
}

func kept[T any](m map[string]T, used map[string]bool) map[string]T {
	maps.DeleteFunc(m, func(name string, _ T) bool { return !used[name] })
	if len(m) == 0 {
		return nil
	}
	return m
}

// checkEquation reports first what is wrong with the way that an equation is
// written, and then what package equation finds.
func (c *checker) checkEquation(d *draft) bool {
	for _, check := range []func(*draft) (path, message string){checkFields, checkAxes, checkOneField, checkDraws, checkStarts, checkStarted, checkRules} {
		if path, message := check(d); message != "" {
			if !c.unknown.touches(namePaths...) {
				c.mistakes.add(c.where(d.point, path, "equation"), "%s", message)
			}
			return false
		}
	}
	if d.facts.err == nil {
		return true
	}
	// Each fault is patched over, to find the next.
	patched := d.Equation
	patched.Length, patched.Points = cmp.Or(patched.Length, 1), cmp.Or(patched.Points, 1024)
	if !hasTerms(patched) {
		patched.Flux = "v"
	}
	c.checkComplete(d)
	for seen := []string(nil); ; {
		err := factsOf(patched).err
		var fault *equation.Error
		if !errors.As(err, &fault) {
			if err != nil {
				c.mistakes.add(c.where(d.point, "equation"), "equation: %v", err)
			}
			return false
		}
		if slices.Contains(seen, section(fault.Key)) || fault.Key == "solver" && checkPeriodic(d) != nil { // which gives an exclude line
			return false
		}
		seen = append(seen, section(fault.Key))
		if path := join("equation", fault.Key); !c.unknown.touches(path, "equation.points") && !c.unknown.touches(namePaths...) {
			path, at := c.placeOfFault(d, path, err)
			c.mistakes.add(at, "%s: %v", path, fault.Err)
		}
		if len(patched.Fields)+len(patched.Let)+len(patched.Positive) > 0 || patched.Speeds != (equation.Speeds{}) || patched.SpeedsY != (equation.Speeds{}) {
			return false // a patch would put these at fault
		}
		switch section(fault.Key) {
		case "flux":
			patched.Flux, patched.FluxY = "v", ""
		case "source":
			patched.Source = "v"
		case "initial":
			patched.Initial, patched.Starts = equation.Signal{}, nil
		case "forcing":
			patched.Forcing = equation.Signal{}
		}
	}
}

// namePaths are where a spec gives names a meaning, on which any expression may rest.
var namePaths = []string{parametersPath, letPath, randomPath, fieldsPath}

func hasTerms(e equation.Definition) bool {
	return e.Flux+e.FluxY != "" || e.Source != "" || len(e.Fields) > 0
}

// givenTerms are the keys of the one field's flux and source that the spec gives.
func (d *draft) givenTerms() []*key {
	return slices.DeleteFunc(slices.Clone(keys[keyFlux.index:keySource.index+1]), func(k *key) bool { return d.point[k.index] == nil })
}

func checkFields(d *draft) (path, message string) {
	e := d.Equation
	for _, name := range e.FieldNames() {
		if childPath[[2]string{initial.path, suggest.Fold(name)}] != "" {
			return join(fieldsPath, name), fmt.Sprintf("a field cannot be called %s, which is a key of %s", name, initial.path)
		}
	}
	if len(e.Fields) == 0 || e.Flux+e.FluxY == "" && e.Source == "" {
		return "", ""
	}
	for _, k := range d.givenTerms() {
		if k.get(&d.Config) != "" {
			return k.path, fmt.Sprintf("%s is that of the one field v, and this equation has fields: write it under one of them, as %s.%s.%s",
				k.path, fieldsPath, brief(e.FieldNames()[0]), strings.TrimPrefix(k.path, "equation."))
		}
	}
	return fieldsPath, fmt.Sprintf("%s cannot be added to %s, which has the one field v: write the whole system, with no base", fieldsPath, cmp.Or(d.base, brief(e.Name)))
}

const twoNames = "names both u and v, which stand for the same field: write one of them throughout. " +
	"A system is written under equation.fields, with a flux and a source for each field"

// checkOneField is asked of specs alone, so that models trained with such a flux still open.
func checkOneField(d *draft) (path, message string) {
	e := d.Equation
	for _, name := range []string{"u", "v"} {
		if len(e.Fields) > 0 || cmp.Or(isIn(e.Let, name), isIn(e.Draws, name), isIn(e.Parameters, name)) != nil {
			return "", ""
		}
	}
	for _, k := range d.givenTerms() {
		if len(expression.FieldNames(d.point[k.index].parsed.(string))) > 1 {
			return k.path, k.path + " " + twoNames
		}
	}
	// What a base calls its field is not the user's choice.
	var texts []string
	for _, k := range d.keys {
		if v := d.point[k.index]; v != nil && (isWithin(k.path, keyFlux.path) || k == keySource || isWithin(k.path, letPath)) {
			if texts = append(texts, v.parsed.(string)); len(expression.FieldNames(texts...)) > 1 {
				return k.path, "the equation " + twoNames
			}
		}
	}
	return "", ""
}

// checkListedFields finds a system that was written as a list of fluxes or of sources.
func (s *spec) checkListedFields() {
	if slices.ContainsFunc(s.keys, func(k *key) bool { return k.name == "u" || k.name == "v" }) {
		return
	}
	for _, list := range s.listedTerms {
		var texts []string
		list.axis.leaves(func(_ *key, v *value) {
			if text := v.parsed.(string); len(expression.FieldNames(text)) == 1 {
				texts = append(texts, text)
			}
		})
		if len(expression.FieldNames(texts...)) > 1 {
			s.mistakes.add(list.at, "%s %s; a list is a study of each of its items alone", list.path, twoNames)
		}
	}
}

func checkDraws(d *draft) (path, message string) {
	given := d.namedKeys()
	for _, k := range given {
		if isBound(k) && slices.ContainsFunc(given, func(other *key) bool { return isOtherForm(k, other) }) {
			return k.path, fmt.Sprintf("%s is a number with min and max, or a signal with terms, amplitude and wavenumbers, but not both", brief(join(randomPath, k.name)))
		}
		if draw := d.Equation.Draws[k.name]; isBound(k) && math.IsNaN(draw.Min+draw.Max) {
			return k.path, fmt.Sprintf("%s needs both min and max", brief(join(randomPath, k.name)))
		}
	}
	return "", ""
}

// checkStarts finds a slip in a key of the random form, which reads as the name of a field.
func checkStarts(d *draft) (path, message string) {
	e := d.Equation
	for _, k := range d.namedKeys() {
		if isWithin(k.path, initial.path) && len(e.Fields) == 0 && k.name != "v" {
			return k.path, fmt.Sprintf("unknown key %q (%s)", brief(k.path), suggest.Hint(k.name, fixedChildren(initial.path)))
		}
	}
	return "", ""
}

// checkStarted refuses a system that would start from zero by oversight, or against its own `positive`.
func checkStarted(d *draft) (path, message string) {
	e := d.facts.equation
	if e == nil || len(e.Fields) == 0 || len(e.Starts) > 0 || hasFile(d) {
		return "", ""
	}
	isMeant := d.point[keyAt[initial.path].index] != nil || d.keepsUnits || e.Forced()
	if isMeant && len(e.Positive) == 0 {
		return "", ""
	}
	return initial.path, fmt.Sprintf("%s needs an expression for each field, as in {%s: ...}", initial.path, brief(strings.Join(e.FieldNames(), ": ..., ")))
}

func (c *checker) checkComplete(d *draft) {
	var missing []string
	if !hasTerms(d.Equation) && !c.unknown.touches(keyFlux.path, keySource.path, fieldsPath) {
		missing = append(missing, "flux")
	}
	for _, name := range []string{"length", "points"} {
		if path := join("equation", name); isZero(keyAt[join(path, "x")].get(&d.Config)) && !c.unknown.touches(path) {
			missing = append(missing, name)
		}
	}
	at := c.where(d.point, "equation")
	named := slices.Contains(equation.Names(), strings.ToLower(d.Equation.Name))
	switch {
	case len(missing) == 0:
	case !slices.ContainsFunc(c.keys, func(k *key) bool { return k.inEquation() && d.point[k.index] != nil }):
		c.mistakes.add(at, "the spec needs an equation: one of %s, or a mapping with flux, length and points", strings.Join(equation.Names(), ", "))
	case named && !hasTerms(d.Equation):
		c.mistakes.add(at, "a name is only a label: write \"base: %s\" to start from the built-in equation", strings.ToLower(d.Equation.Name))
	default:
		c.mistakes.add(at, "the equation lacks %s: your own needs length, points and a flux, a source or fields, unless it has a base", strings.Join(missing, " and "))
	}
}

// placeOfFault returns the path by which the spec gives what is at fault, and
// its place, down to the character if it lies in an expression.
func (c *checker) placeOfFault(d *draft, path string, err error) (string, position) {
	if all := forAllEnds(path); all != path {
		end := strings.Join(strings.Split(path, ".")[:3], ".")
		if c.firstGiven(d.point, end) == nil {
			path = all
		}
	}
	above := []string{path}
	// The wavenumbers of a base are at fault through the points.
	for p := parent(path); p != "equation" && !strings.HasSuffix(path, ".wavenumbers") && !strings.HasSuffix(path, ".terms"); p = parent(p) {
		above = append(above, p)
	}
	k := c.firstGiven(d.point, above...)
	if k == nil {
		return path, c.where(d.point, "equation.points", "equation")
	}
	v := d.point[k.index]
	at := v.at
	var syntax *expression.Error
	if text, ok := v.parsed.(string); ok && isWithin(path, k.path) && v.start > 0 && errors.As(err, &syntax) {
		at.column = v.start + utf8.RuneCountInString(text[:min(syntax.Offset, len(text))])
	}
	return path, at
}
