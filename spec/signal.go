package spec

import (
	"strings"

	"coarsegrain/registry/equation"
)

// The words that a signal may be, beside an expression.
const (
	noSignal     = "none"
	randomSignal = "random"
)

// signal is the initial value or the forcing.
type signal struct {
	path, help, byDefault string
	of                    func(*Config) *equation.Signal
	// random is what `random` means where the base has no random signal here.
	random equation.RandomSignal
}

var (
	initial = signal{
		path: "equation.initial", help: "`random`, or an expression in x", byDefault: "the base's, else `random`",
		of:     func(c *Config) *equation.Signal { return &c.Equation.Initial },
		random: *equation.RandomInitial(),
	}
	forcing = signal{
		path: "equation.forcing", help: "F: `none`, `random`, or an expression in x and t", byDefault: "the base's, else `none`",
		of:     func(c *Config) *equation.Signal { return &c.Equation.Forcing },
		random: *equation.RandomForcing(),
	}
)

// signalKeys returns the row of a signal, and those of its random form.
func signalKeys(s signal) []*key {
	rows := []*key{{
		path: s.path, help: s.help, byDefault: s.byDefault,
		kind:  kind{parse: parseSignal, schema: object{"type": []string{"string", "number"}, "examples": []string{randomSignal, noSignal}}},
		field: func(c *Config) any { return s.of(c) },
	}}
	add := func(name, help string, holds kind, field func(*equation.RandomSignal) any) {
		k := &key{
			path: join(s.path, name), help: help, kind: holds,
			used: func(d *draft) bool { return s.of(&d.Config).Random != nil },
			field: func(c *Config) any {
				if random := s.of(c).Random; random != nil {
					return field(random)
				}
				return nil
			},
		}
		var sample Config
		s.of(&sample).Random = &s.random
		k.byDefault = format(k.get(&sample))
		rows = append(rows, k)
	}
	add("terms", "the sine waves in the random signal", count(1, equation.MaxTerms), func(r *equation.RandomSignal) any { return &r.Terms })
	add("amplitude", "a wave's amplitude is uniform within ± this", positive, func(r *equation.RandomSignal) any { return &r.Amplitude })
	if s.random.Frequency != 0 {
		add("frequency", "a wave's angular frequency is uniform within ± this", nonNegative, func(r *equation.RandomSignal) any { return &r.Frequency })
	}
	add("wavenumbers.min", "the fewest periods of a wave in the domain", count(0, maxPoints), func(r *equation.RandomSignal) any { return &r.MinWavenumber })
	add("wavenumbers.max", "the most periods of a wave in the domain", count(0, maxPoints), func(r *equation.RandomSignal) any { return &r.MaxWavenumber })

	rows[0].then = func(d *draft) {
		current := s.of(&d.Config)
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

func setSignal(s *equation.Signal, text string) {
	switch {
	case text == noSignal:
		*s = equation.Signal{}
	case text != randomSignal:
		*s = equation.Signal{Expression: text}
	case s.Random == nil:
		*s = equation.Signal{Random: new(equation.RandomSignal)} // the row's `then` fills it in
	}
}
