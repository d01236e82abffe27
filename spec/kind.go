package spec

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/expression"
)

// kind is what a key holds. YAML's own types play no part: every value is read
// from its text, so that quotes never matter and 010 is not octal.
type kind struct {
	// parse's error completes a sentence that starts with the key.
	parse  func(text string) (any, error)
	schema object
	names  []string // for one of these
	// isReal is true of numbers that may have a fraction.
	isReal, isWhole bool
	// A list is one value of this kind, and no axis.
	isList bool
	// example is a mapping, for a group.
	example string
}

// group is the kind of a key that holds only other keys, and means something without them.
func group(example string) kind { return kind{example: example} }

func (k kind) isGroup() bool { return k.parse == nil }

// maxSeed is the largest whole number that every JSON reader keeps exactly.
const maxSeed = 1<<53 - 1

var (
	positive    = number("above 0", func(x float64) bool { return x > 0 }, object{"exclusiveMinimum": 0})
	nonNegative = number("0 or more", func(x float64) bool { return x >= 0 }, object{"minimum": 0})
	anyNumber   = number("a number", func(float64) bool { return true }, object{})

	words           = kind{parse: parseWords, schema: object{"type": []string{"string", "number"}, "minLength": 1}}
	formula         = words
	optionalFormula = kind{parse: parseOptionalFormula, schema: words.schema}
	dataFile        = words
	yesOrNo         = kind{parse: parseYesOrNo, schema: object{"type": "boolean"}}
	axisOrder       = kind{parse: parseAxes, schema: object{"type": "string"}, isList: true}
	nameList        = kind{parse: parseNames, schema: object{"type": []string{"string", "array"}, "items": object{"type": "string"}}, isList: true}
	nameOrder       = kind{parse: parseOrder, schema: nameList.schema, isList: true}
	seedCount       = count(1, maxTrials)
)

func between(least, most float64) kind {
	return number(fmt.Sprintf("from %g to %g", least, most),
		func(x float64) bool { return x >= least && x <= most }, object{"minimum": least, "maximum": most})
}

func number(rule string, allows func(float64) bool, schema object) kind {
	schema["type"] = []string{"number", "string"} // a string is a constant expression
	return kind{isReal: true, schema: schema, parse: func(text string) (any, error) {
		x, err := parseNumber(text)
		if err == nil && !allows(x) {
			err = fmt.Errorf("must be %s, not %s", rule, brief(text))
		}
		return x, err
	}}
}

func count(least, most int) kind {
	// YAML 1.1 readers take 1e4 for a string, and YAML 1.2 readers 10_000.
	schema := object{"type": []string{"integer", "string"}, "minimum": least, "maximum": most, "pattern": `^[0-9][0-9_.eE+]*$`}
	return kind{isWhole: true, schema: schema, parse: func(text string) (any, error) {
		if decimalComma.MatchString(text) {
			return nil, commaError(text, true)
		}
		x, err := parseNumber(text)
		switch {
		case err != nil:
			return nil, err
		case x != math.Trunc(x):
			return nil, fmt.Errorf("must be a whole number, not %s", brief(text))
		case x < float64(least):
			return nil, fmt.Errorf("must be at least %d, not %s", least, brief(text))
		case x > float64(most):
			return nil, fmt.Errorf("is over its limit of %d: %s", most, brief(text))
		case dotInThousands.MatchString(text):
			return nil, fmt.Errorf("is ambiguous: write %s as %d or as %s", text, int(x), strings.Replace(text, ".", "", 1))
		}
		return int(x), nil
	}}
}

func oddCount(most int) kind {
	k := count(1, most)
	parseCount := k.parse
	k.parse = func(text string) (any, error) {
		n, err := parseCount(text)
		if n, ok := n.(int); ok && n%2 == 0 {
			return nil, fmt.Errorf("must be odd, so that it has a centre (try %d or %d)", n-1, n+1)
		}
		return n, err
	}
	return k
}

func oneOf(names ...string) kind {
	return kind{names: names, schema: object{"enum": names}, parse: func(text string) (any, error) {
		if i := slices.Index(names, suggest.Fold(text)); i >= 0 {
			return names[i], nil
		}
		if parts := strings.Fields(strings.ReplaceAll(text, ",", " ")); len(parts) > 1 && slices.Contains(names, suggest.Fold(parts[0])) {
			return nil, fmt.Errorf("takes several values as a list: [%s]", brief(strings.Join(parts, ", ")))
		}
		return nil, fmt.Errorf("cannot be %q (%s)", brief(text), suggest.Hint(text, names))
	}}
}

var (
	plainNumber    = regexp.MustCompile(`^[-+]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)([eE][-+]?\d+)?$`)
	notFinite      = regexp.MustCompile(`(?i)^[-+]?\.?(nan|inf|infinity)$`)
	thousands      = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?$`)
	dotInThousands = regexp.MustCompile(`^[1-9]\d{0,2}\.000$`)
	decimalComma   = regexp.MustCompile(`^[-+]?\d+,\d+([eE][-+]?\d+)?$`)
	severalNumbers = regexp.MustCompile(`^[-+]?[\d.]+([eE][-+]?\d+)?([,; ]+[-+]?[\d.]+([eE][-+]?\d+)?)+$`)
	span           = regexp.MustCompile(`^\d+(-|\.\.|:)\d+$`)
)

// parseNumber reads a number or a constant expression, such as 2*pi.
func parseNumber(text string) (float64, error) {
	text = strings.ReplaceAll(text, "\u2212", "-") // the typographic minus
	switch {
	case plainNumber.MatchString(text):
		x, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		if err != nil {
			return 0, fmt.Errorf("is too large: %s", brief(text))
		}
		return x + 0, nil // adding zero turns -0 into 0
	case notFinite.MatchString(text):
		return 0, fmt.Errorf("must be a finite number, not %s", text)
	case thousands.MatchString(text), decimalComma.MatchString(text):
		return 0, commaError(text, false)
	case severalNumbers.MatchString(text):
		return 0, fmt.Errorf("takes several values as a list in brackets, such as [1, 2], not as %s", brief(text))
	case span.MatchString(text):
		return 0, fmt.Errorf("takes no range such as %s: list the values in brackets, or write it as %s", brief(text), rangeExample)
	}
	e, err := expression.Parse(text, nil, nil)
	if err != nil {
		if !strings.ContainsAny(text, "+-*/^(π") && !strings.HasSuffix(text, "pi") {
			return 0, fmt.Errorf("must be a number, not %q", brief(text))
		}
		return 0, fmt.Errorf("must be a number or a constant expression, not %q: %w", brief(text), err)
	}
	return e.Eval(nil), nil
}

// commaError explains a number with a comma, or another separator, among its digits.
func commaError(text string, isWhole bool) error {
	text = brief(text)
	whole, fraction, _ := strings.Cut(text, ",")
	joined := strings.NewReplacer(",", "", " ", "", "'", "").Replace(text)
	asList := fmt.Sprintf("[%s, %s] for two values", whole, fraction)
	switch {
	case thousands.MatchString(text) && (isWhole || !decimalComma.MatchString(text)):
		return fmt.Errorf("has a thousands separator in %s (write %s, with no comma or space)", text, joined)
	case thousands.MatchString(text):
		return fmt.Errorf("has a thousands separator or a decimal comma in %s (write %s or %s.%s)", text, joined, whole, fraction)
	case isWhole:
		return fmt.Errorf("must be a whole number, with no decimal comma as in %s (write %s)", text, asList)
	case strings.HasPrefix(fraction, "0"):
		return fmt.Errorf("has a decimal comma in %s (write %s.%s)", text, whole, fraction)
	}
	return fmt.Errorf("has a decimal comma in %s (write %s.%s, or %s)", text, whole, fraction, asList)
}

func parseWords(text string) (any, error) {
	if text == "" {
		return nil, errors.New("is empty")
	}
	return text, nil
}

// none is how a spec takes away a part of an equation.
const none = "none"

func parseOptionalFormula(text string) (any, error) {
	if text == "0" || strings.EqualFold(text, none) {
		return none, nil
	}
	return parseWords(text)
}

func parseYesOrNo(text string) (any, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return nil, fmt.Errorf("must be true or false, not %q", brief(text))
}

// parseNames reads a set of names into the form "a,b".
func parseNames(text string) (any, error) {
	names := slices.DeleteFunc(strings.Fields(strings.ReplaceAll(text, ",", " ")), func(name string) bool { return name == none })
	if i := slices.IndexFunc(names, func(name string) bool { return !expression.IsName(name) }); i >= 0 {
		return nil, fmt.Errorf("takes the names of fields and lets, not %q: give an expression a name under equation.let", brief(strings.Join(names, " ")))
	}
	slices.Sort(names)
	return cmp.Or(strings.Join(slices.Compact(names), ","), none), nil
}

// parseOrder keeps names as they come.
func parseOrder(text string) (any, error) {
	names := strings.Fields(strings.ReplaceAll(text, ",", " "))
	if len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return !expression.IsName(name) }) {
		return nil, fmt.Errorf("takes a list of names, such as [h, hu], not %q", brief(text))
	}
	return strings.Join(names, ","), nil
}

// parseAxes reads the order of an array's axes into the form "realization,time,x".
func parseAxes(text string) (any, error) {
	known := []string{"realization", "time", "field", "y", "x"}
	aliases := map[string]string{"r": "realization", "realizations": "realization", "t": "time", "times": "time", "f": "field", "fields": "field"}
	var axes []string
	for _, name := range strings.Fields(strings.ReplaceAll(strings.ToLower(text), ",", " ")) {
		if full, ok := aliases[name]; ok {
			name = full
		}
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("has no axis %q (%s)", brief(name), suggest.Hint(name, known))
		}
		if slices.Contains(axes, name) {
			return nil, fmt.Errorf("names %s twice", name)
		}
		axes = append(axes, name)
	}
	if !slices.Contains(axes, "x") {
		return nil, errors.New("must name x, as in [time, x]")
	}
	return strings.Join(axes, ","), nil
}

// format writes a parsed value so that it reads back the same.
func format(parsed any) string { return string(appendValue(nil, parsed)) }

func appendValue(b []byte, parsed any) []byte {
	switch x := parsed.(type) {
	case int:
		return strconv.AppendInt(b, int64(x), 10)
	case float64:
		return strconv.AppendFloat(b, x, 'g', -1, 64)
	case bool:
		return strconv.AppendBool(b, x)
	case string:
		return append(b, x...)
	}
	return b
}
