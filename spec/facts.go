package spec

import (
	"fmt"
	"math"
	"reflect"
	"sync"

	"coarsegrain/registry/equation"
)

// facts are what it takes parsing to know about an equation. A study has many
// configurations for each of its equations, so they are kept.
type facts struct {
	id          string
	equation    *equation.Equation // nil if err is not
	err         error
	hasMirror   func() bool
	normCanGrow func() bool // nil if err is not
	inOwnUnits  sync.Map    // equation.Definition, by the arguments of Equation.InOwnUnits
}

var knownFacts struct {
	sync.Mutex
	byText map[string]*facts
	// Most calls ask about the equation of the call before.
	asked, lastAsked equation.Definition
	last             *facts
}

// mostFacts bounds the memory of a study that sweeps a parameter finely.
const mostFacts = 1024

func factsOf(d equation.Definition) *facts {
	knownFacts.Lock()
	defer knownFacts.Unlock()
	knownFacts.asked = d // compared in place, as a copy for each call would be most of a study's garbage
	if knownFacts.last == nil || !reflect.DeepEqual(&knownFacts.asked, &knownFacts.lastAsked) {
		knownFacts.lastAsked = d.Clone()
		knownFacts.last = lookUpFacts(knownFacts.lastAsked)
	}
	return knownFacts.last
}

func lookUpFacts(d equation.Definition) *facts {
	c := &Config{Equation: d}
	text := c.equationText()
	if f := knownFacts.byText[string(text)]; f != nil {
		return f
	}
	if knownFacts.byText == nil || len(knownFacts.byText) == mostFacts {
		knownFacts.byText = map[string]*facts{}
	}
	f := &facts{id: digest("equation", text), hasMirror: func() bool { return false }}
	if f.equation, f.err = equation.New(d); f.err == nil {
		c.Equation = f.equation.Canonical()
		f.id = digest("equation", c.equationText())
		f.normCanGrow = sync.OnceValue(f.equation.NormCanGrow)
		f.hasMirror = sync.OnceValue(func() bool {
			return len(f.equation.Images()) > 0
		})
	}
	knownFacts.byText[string(text)] = f
	return f
}

func (c *Config) equationText() []byte {
	text := appendSettings(nil, c, (*key).inEquation)
	if u := c.Equation.Units; !u.IsZero() || c.Equation.Range != [2]float64{} {
		text = appendSetting(text, "units", fmt.Sprint(u, c.Equation.Range))
	}
	if c.Equation.Times != [2]float64{} {
		text = appendSetting(text, "times", fmt.Sprint(c.Equation.Times))
	}
	if c.Equation.Ranges != nil {
		text = appendSetting(text, "ranges", fmt.Sprint(c.Equation.Ranges))
	}
	return text
}

// LongestStep is the equation's on the configuration's grid, or +Inf if the equation is at fault.
func (c *Config) LongestStep() float64 {
	e := factsOf(c.Equation).equation
	if e == nil {
		return math.Inf(1)
	}
	return e.LongestStep(e.Grid(c.Discretization, c.ResampleFactor))
}

// IsGeneral reports whether the equation is sound, and has a System.
func (c *Config) IsGeneral() bool {
	e := factsOf(c.Equation).equation
	return e != nil && e.System() != nil
}

var builtinFacts = sync.OnceValue(func() map[string]*facts {
	byName := map[string]*facts{}
	for _, name := range equation.PaperNames() {
		d, _ := equation.Builtin(name)
		byName[name] = factsOf(d)
	}
	return byName
})
