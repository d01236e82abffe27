package spec

import (
	"strings"

	"coarsegrain/registry/equation"
)

// The words that a signal may be, beside an expression.
const (
	noSignal     = none
	randomSignal = "random"
)

// signal is the initial value or the forcing.
type signal struct {
	path, help, byDefault string
	of                    func(*equation.Definition) *equation.Signal
	// random is what `random` means where the base has no random signal here.
	random equation.RandomSignal
}

var (
	initial = signal{
		path: "equation.initial", help: "`random`, an expression in x, or one for each field", byDefault: "the base's, else `random` for one field",
		of:     func(e *equation.Definition) *equation.Signal { return &e.Initial },
		random: *equation.RandomInitial(),
	}
	forcing = signal{
		path: "equation.forcing", help: "F: `none`, `random`, or an expression in x and t", byDefault: "the base's, else `none`",
		of:     func(e *equation.Definition) *equation.Signal { return &e.Forcing },
		random: *equation.RandomForcing(),
	}
)

// waveSettings are those of a random signal.
var waveSettings = []struct {
	name, help string
	kind       kind
	of         func(*equation.RandomSignal) any
}{
	{"terms", "the sine waves in the random signal", count(1, equation.MaxTerms), func(r *equation.RandomSignal) any { return &r.Terms }},
	{"amplitude", "a wave's amplitude is uniform within ± this", positive, func(r *equation.RandomSignal) any { return &r.Amplitude }},
	{"frequency", "a wave's angular frequency is uniform within ± this", nonNegative, func(r *equation.RandomSignal) any { return &r.Frequency }},
	{"wavenumbers.min", "the fewest periods of a wave in the domain", count(0, maxPoints), func(r *equation.RandomSignal) any { return &r.MinWavenumber }},
	{"wavenumbers.max", "the most periods of a wave in the domain", count(0, maxPoints), func(r *equation.RandomSignal) any { return &r.MaxWavenumber }},
}

// signalKeys returns the row of a signal, and those of its random form.
func signalKeys(s signal) []*key {
	rows := []*key{{
		path: s.path, help: s.help, byDefault: s.byDefault,
		kind:  kind{parse: parseSignal, schema: object{"type": []string{"string", "number"}, "examples": []string{randomSignal, noSignal}}},
		load:  func(e *equation.Definition, _ string) any { return signalText(*s.of(e)) },
		store: func(e *equation.Definition, _ string, parsed any) { setSignal(s.of(e), parsed) },
	}}
	if s.path == initial.path {
		byField(rows[0])
	}
	for _, setting := range waveSettings {
		if setting.name == "frequency" && s.random.Frequency == 0 {
			continue
		}
		rows = append(rows, &key{
			path: join(s.path, setting.name), help: setting.help, kind: setting.kind, byDefault: format(valueAt(setting.of(&s.random))),
			used: func(d *draft) bool { return s.of(&d.Equation).Random != nil },
			field: func(c *Config) any {
				if random := s.of(&c.Equation).Random; random != nil {
					return setting.of(random)
				}
				return nil
			},
		})
	}

	rows[0].then = func(d *draft) {
		current := s.of(&d.Equation)
		// A setting of the random form asks for that form, unless the spec names another.
		wanted := current.Random != nil
		for _, k := range rows[1:] {
			wanted = wanted || d.point[k.index] != nil && d.point[rows[0].index] == nil
		}
		if wanted {
			own := s.random
			if current.Random != nil && current.Random.Terms > 0 {
				own = *current.Random
			}
			*current = equation.Signal{Random: &own} // a copy, which the rows below may change
		}
	}
	return rows
}

// byField makes the row of the initial value stand for the values by field too.
func byField(k *key) {
	k.replaces = func(_, other *key) bool { return other.name != "" && isWithin(other.path, k.path) }
	k.store = func(e *equation.Definition, _ string, parsed any) {
		setSignal(&e.Initial, parsed)
		e.Starts = nil
	}
	k.load = func(e *equation.Definition, _ string) any {
		if len(e.Starts) > 0 {
			return ""
		}
		return signalText(e.Initial)
	}
}

func parseSignal(text string) (any, error) {
	switch strings.ToLower(text) {
	case noSignal, "zero", "0", "null", "~", "false", "no", "off":
		return noSignal, nil
	case randomSignal:
		return randomSignal, nil
	}
	return parseWords(text)
}

func signalText(s equation.Signal) string {
	switch {
	case s.Random != nil:
		return randomSignal
	case s.Expression != "":
		return s.Expression
	}
	return noSignal
}

func setSignal(s *equation.Signal, parsed any) {
	switch {
	case parsed == noSignal || parsed == inParts:
		*s = equation.Signal{}
	case parsed != randomSignal:
		*s = equation.Signal{Expression: parsed.(string)}
	case s.Random == nil:
		*s = equation.Signal{Random: new(equation.RandomSignal)} // the row's `then` fills it in
	}
}
