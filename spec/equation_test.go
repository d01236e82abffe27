package spec

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
)

const shallowWater = `equation:
  name: water
  fields:
    h: {flux: hu}
    hu: {flux: hu*u + g*h^2/2, source: -drag*u*abs(u), primitive: u}
  let: {u: hu/h, c: sqrt(g*h)}
  speeds: {min: u - c, max: u + c}
  positive: [h]
  parameters: {g: 1}
  random:
    a: {terms: 6, amplitude: 0.35, wavenumbers: {min: 1, max: 2}}
    s:
    drag: {min: 0, max: 0.1}
  initial: {h: exp(a + 0.3*sign(s)), u: 0}
  boundary: wall
  length: 1
  points: 64
variant: weno
`

func definitionOf(t *testing.T, text string, sets ...string) equation.Definition {
	t.Helper()
	configs := mustLoad(t, text, sets...).Configs()
	if len(configs) != 1 {
		t.Fatalf("%s\nwith %q has %d configurations, want 1", text, sets, len(configs))
	}
	return configs[0].Equation
}

func TestASystemIsRead(t *testing.T) {
	got := definitionOf(t, shallowWater)
	wall := equation.Side{Kind: equation.Wall}
	want := equation.Definition{
		Name: "water",
		Fields: map[string]equation.Field{
			"h": {Flux: "hu"}, "hu": {Flux: "hu*u + g*h^2/2", Source: "-drag*u*abs(u)", Primitive: "u"},
		},
		Let:    map[string]string{"u": "hu/h", "c": "sqrt(g*h)"},
		Speeds: equation.Speeds{Min: "u - c", Max: "u + c"}, Positive: []string{"h"}, Parameters: map[string]float64{"g": 1},
		Draws: map[string]equation.Draw{
			"a":    {Signal: &equation.RandomSignal{Terms: 6, Amplitude: 0.35, MinWavenumber: 1, MaxWavenumber: 2}},
			"s":    {Signal: equation.RandomInitial()},
			"drag": {Max: 0.1},
		},
		Starts:   map[string]string{"h": "exp(a + 0.3*sign(s))", "u": "0"},
		Boundary: equation.Boundary{Left: wall, Right: wall}, Length: 1, Points: 64,
		Solver: equation.WENO, Units: got.Units, Range: got.Range,
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestBoundaries(t *testing.T) {
	const heat = "variant: polynomial-1\nequation: {flux: -v_x, length: 1, points: 64}\n"
	for _, c := range []struct{ given, set, want string }{
		{"periodic", "", "periodic"},
		{"{left: periodic, right: Periodic}", "", "periodic"},
		{"Wall", "", "wall"},
		{"{left: outflow, right: outflow}", "", "outflow"},
		{"{value: 0}", "", "{value: 0}"},
		{"{gradient: {v: sin(t)}}", "", "{gradient: {v: sin(t)}}"},
		{"{left: {value: 1}, right: wall}", "", "{left: {value: 1}, right: wall}"},
		{"{left.value.v: 1, right.gradient: 2}", "", "{left: {value: {v: 1}}, right: {gradient: 2}}"},
		{"{value: 1, right: outflow}", "", "{left: {value: 1}, right: outflow}"},
		{"{left: {value: 1}, right: wall}", "equation.boundary: outflow", "outflow"},
		{"{left: {value: 1}, right: wall}", "equation.boundary: periodic", "periodic"},
		{"{left: {value: 1}, right: wall}", "equation.boundary: {gradient: 1}", "{gradient: 1}"},
		{"{left: {value: 1}, right: wall}", "equation.boundary.left: {gradient: 1}", "{left: {gradient: 1}, right: wall}"},
		{"{left: {value: 1}, right: wall}", "equation.boundary.value: 2", "{value: 2}"},
		{"{value: {v: 1}}", "equation.boundary.value: 2", "{value: 2}"},
		{"{value: 1}", "equation.boundary.gradient: 2", "{gradient: 2}"},
		{"wall", "equation.boundary.right.value: 2", "{left: wall, right: {value: 2}}"},
	} {
		text := heat + "equation.boundary: " + c.given + "\n"
		configs := []*Config{only(t, text).Config}
		if c.set != "" {
			set := strings.Replace(c.set, ": ", "=", 1)
			changed, err := configs[0].With([]string{set})
			if err != nil {
				t.Fatal(err)
			}
			overridden := text + "overrides: {where: {variant: polynomial-1}, set: {" + c.set + "}}"
			configs = []*Config{changed, only(t, overridden).Config, mustLoad(t, text, set).Configs()[0]}
		}
		for i, config := range configs {
			if got := config.Value("equation.boundary"); got != c.want {
				t.Errorf("%s, then %q (way %d): got %v, want %s", c.given, c.set, i, got, c.want)
			}
			if isZero := reflect.ValueOf(config.Equation.Boundary).IsZero(); isZero != (c.want == "periodic") {
				t.Errorf("%s, then %q: the boundary is %+v", c.given, c.set, config.Equation.Boundary)
			}
		}
	}
}

func TestEveryPartOfASystemIsAnAxis(t *testing.T) {
	for path, values := range map[string][2]string{
		"fields.hu.source": {"-drag*u", "-drag*hu"}, "fields.h.forcing": {"none", "cos(t)"}, "parameters.g": {"1", "2"},
		"random.drag.max": {"0.1", "0.2"}, "random.a.terms": {"2", "3"}, "random.s.wavenumbers.max": {"3", "4"},
		"initial.u": {"0", "0.1"}, "boundary": {"wall", "outflow"},
	} {
		path = "equation." + path
		set := path + "=[" + values[0] + ", " + values[1] + "]"
		configs := mustLoad(t, shallowWater, set).Configs()
		if got, want := Describe(configs), []string{path + "=" + values[0], path + "=" + values[1]}; !slices.Equal(got, want) {
			t.Errorf("--set %s gives %q", set, got)
		}
		left := mustLoad(t, shallowWater+"exclude: {"+path+": "+values[0]+"}", set).Configs()
		if len(left) != 1 || format(left[0].Value(path)) != values[1] {
			t.Errorf("excluding %s of %s leaves %d configurations", values[0], path, len(left))
		}
	}
}

func TestBuiltinsPrintAsSpecs(t *testing.T) {
	texts := []string{shallowWater, "variant: weno\nequation: {source: 'max(v, 0)', let: {'null': 1}, length: pi, origin: -1, points: 64, " +
		"boundary: {left: {value: 'min(t, null)'}, right.gradient.v: -1}, initial: {terms: 2}, forcing: sin(t)}"}
	for _, name := range equation.Names() {
		texts = append(texts, "variant: weno\nequation: "+name)
	}
	validate := validator(t)
	for _, text := range texts {
		c := only(t, text).Config
		printed := EquationYAML(c.Equation)
		if again := only(t, printed+"variant: weno").Config; again.EquationID() != c.EquationID() || again.Equation.Name != c.Equation.Name {
			t.Errorf("%s\nis printed as another equation:\n%s", text, printed)
		}
		if err := cmp.Or(validate(text), validate(printed)); err != nil {
			t.Errorf("%s\n%v", printed, err)
		}
	}
}

func TestTheIDOfASystem(t *testing.T) {
	id := func(sets ...string) string { return mustLoad(t, shallowWater, sets...).Configs()[0].EquationID() }
	const reordered = `variant: weno
equation.random.s: {terms: 10}
equation:
  boundary: {right: wall, left: wall}
  initial: {u: 0.0, h: exp(a + .3*sign(s))}
  random: {drag: {max: 1/10, min: 0}, a: {wavenumbers.max: 2, amplitude: 0.35, terms: 6}}
  positive: h
  points: 64
  length: 1
  speeds: {max: u+c, min: u-c}
  let: {c: sqrt(h), u: hu / h}
  fields.hu: {primitive: u, source: -drag*u*abs(u), flux: hu*u + h**2/2}
  fields.h.flux: hu
`
	if got := only(t, reordered).Config.EquationID(); got != id() {
		t.Errorf("another order and spelling give the id %s, want %s", got, id())
	}
	seen := map[string]string{id(): "no change"}
	for _, set := range []string{
		"fields.h.source=-h", "fields.h.forcing=sin(t)", "fields.hu.forcing=sin(t)", "fields.h.flux=hu - 0.01*h_x", "parameters.g=2",
		"let.c=sqrt(abs(g*h))", "speeds.min=-(c - u)*1.0000001", "speeds.max=(c + u)*1.0000001", "positive=[c, h]", "positive=[]",
		"random.a.terms=5", "random.a.amplitude=0.1", "random.a.wavenumbers.min=0", "random.a.wavenumbers.max=3", "random.a={min: 0, max: 0}",
		"random.drag.min=0.01", "random.drag.max=0.2", "initial.u=0.1", "initial={h: exp(a + 0.3*sign(s)), hu: 0}", "boundary=periodic", "boundary=outflow",
		"boundary.left=outflow", "boundary.right=outflow", "boundary={value: 1}", "boundary={gradient: 1}",
		"boundary={value: {h: 1}, gradient: {hu: 0}}", "boundary={value: {hu: 1}, gradient: {h: 0}}",
	} {
		got := id("equation." + set)
		if seen[got] != "" {
			t.Errorf("%s has the id of %s", set, seen[got])
		}
		seen[got] = set
	}
}

func TestChangesToABase(t *testing.T) {
	const start = "variant: weno\nequation: {base: euler, points: 64, %s}"
	base, _ := equation.Builtin("euler")

	tube := definitionOf(t, fmt.Sprintf(start, "initial: {rho: 'if(x < 0.5, 1, 0.125)', m: 0, E: 1}"))
	if want := map[string]string{"rho": "if(x < 0.5, 1, 0.125)", "m": "0", "E": "1"}; !maps.Equal(tube.Starts, want) || tube.Draws != nil {
		t.Errorf("a whole initial value gives %v, and leaves the random names %v", tube.Starts, tube.Draws)
	}
	atRest := definitionOf(t, fmt.Sprintf(start, "initial.u: 0"))
	if atRest.Starts["u"] != "0" || atRest.Starts["p"] != base.Starts["p"] || len(atRest.Draws) != len(base.Draws)-1 {
		t.Errorf("one field's initial value gives %v and the random names %v", atRest.Starts, atRest.Draws)
	}
	heavy := definitionOf(t, fmt.Sprintf(start, "fields: {m: {source: -rho*e}, E: {source: -m*e}}, let: {e: 2*G}, parameters: {G: 1}, random: {a: {amplitude: 0.01}}"))
	wantDraw := *base.Draws["a"].Signal
	wantDraw.Amplitude = 0.01
	if heavy.Fields["m"] != (equation.Field{Flux: base.Fields["m"].Flux, Source: "-rho*e", Primitive: "u"}) || len(heavy.Let) != len(base.Let)+1 ||
		len(heavy.Parameters) != 2 || *heavy.Draws["a"].Signal != wantDraw {
		t.Errorf("the parts did not merge: %+v", heavy)
	}
	plain := definitionOf(t, fmt.Sprintf(start, "fields.m.primitive: none, speeds: {min: none, max: none}, initial: {rho: 1, m: 0, E: 1}"))
	if _, hasLet := plain.Let["c"]; hasLet || plain.Fields["m"].Primitive != "" || plain.Speeds != (equation.Speeds{}) {
		t.Errorf("none left a part of the base: %+v", plain)
	}
	if again, _ := equation.Builtin("euler"); !reflect.DeepEqual(again, base) {
		t.Error("the built-in equation was changed")
	}
}

func TestABaseGivesItsSolverOnlyToAPlainEquation(t *testing.T) {
	for given, want := range map[string]string{
		"base: burgers, flux: -v_x":                           equation.WENO,
		"base: burgers, flux: -v_x, source: -v":               equation.Spectral,
		"base: burgers, flux: -v_x, boundary: wall":           equation.Implicit,
		"base: burgers, flux: -v_x, source: -v, solver: weno": equation.WENO,
		"base: kdv, flux: v^2/2":                              equation.Spectral,
		"base: kdv, flux: v^2/2, source: -v":                  equation.WENO,
		"base: ks, boundary: wall":                            equation.Implicit,
	} {
		if got := definitionOf(t, "variant: weno\nequation: {"+given+"}").Solver; got != want {
			t.Errorf("{%s} is solved by %s, want %s", given, got, want)
		}
	}
}

func TestAnotherProblemForAModelOfASystem(t *testing.T) {
	trained := only(t, "equation: {base: shallow-water, points: 64}").Config
	before := trained.Equation.Clone()
	c, err := trained.With([]string{"equation.boundary=outflow", `equation.initial={h: "if(x < 0.5, 2, 1)", hu: 0}`})
	if err != nil {
		t.Fatal(err)
	}
	want := before.Clone()
	want.Starts, want.Draws = map[string]string{"h": "if(x < 0.5, 2, 1)", "hu": "0"}, nil
	want.Boundary.Left.Kind, want.Boundary.Right.Kind = equation.Outflow, equation.Outflow
	if !reflect.DeepEqual(c.Equation, want) || !reflect.DeepEqual(trained.Equation, before) {
		t.Errorf("got  %+v\nwant %+v\nand the model's is now %+v", c.Equation, want, trained.Equation)
	}
	const refusal = "--set equation.fields.dye.flux=dye*u: no field can be added once a model is trained; it has h, hu"
	if _, err := trained.With([]string{"equation.fields.dye.flux=dye*u"}); err == nil || err.Error() != refusal {
		t.Errorf("a new field gives %v", err)
	}
}

func TestEquationsOfOneNameAreToldApart(t *testing.T) {
	configs := mustLoad(t, `variant: weno
equation.length: 1
equation.points: 64
equation:
  - {flux: v^2}
  - {source: -v}
  - {fields: {p: {flux: u}, u: {flux: p}}, initial: {p: sin(2*pi*x), u: 0}}
  - {fields: {p: {flux: u}, u: {flux: p}}, initial: {p: sin(2*pi*x), u: 0}, boundary: {left: wall, right: {value: 0}}}
  - {fields: {a: {flux: a}, A: }, initial: {a: sin(2*pi*x), A: 0}}
`).Configs()
	want := []string{
		"equation.flux=v^2", "equation.flux=none", "equation.fields=p,u equation.boundary=periodic",
		"equation.fields=p,u equation.boundary={left: wall, right: {value: 0}}", "equation.fields=A,a",
	}
	if got := Describe(configs); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestTheExcludeLineOfABoundaryWorks(t *testing.T) {
	const study = "equation: {flux: -v_x, length: 1, points: 64, boundary: [periodic, wall, {value: 0}, {left: {gradient.v: 1}, right: outflow}]}\n" +
		"variant: [spectral, polynomial-1]\n"
	_, err := loadText(study)
	if err == nil {
		t.Fatal("spectral was accepted with boundaries")
	}
	exclude := "exclude:\n"
	for line := range strings.Lines(err.Error() + "\n") {
		if _, item, ok := strings.Cut(line, "add to exclude: "); ok {
			exclude += item
		}
	}
	if left := mustLoad(t, study+exclude).Trials; len(left) != 5 {
		t.Errorf("%s\nleaves %d trials, want 5", exclude, len(left))
	}
}

// FuzzEquation spends its time on the parts of an equation, which FuzzLoad seldom gets past.
func FuzzEquation(f *testing.F) {
	for _, name := range equation.Names() {
		d, _ := equation.Builtin(name)
		f.Add(EquationYAML(d), "equation.boundary={left: wall, right: {gradient: sin(t)}}")
	}
	f.Add(strings.TrimSuffix(shallowWater, "variant: weno\n"), "equation.initial={h: 1, hu: drag}")
	f.Add("equation: {base: kdv, source: -a*v, random.a: {min: 0, max: 1}, boundary.value.v: a}", "equation.random.a={terms: 2}")
	f.Add("equation: {source: c_x*u_xx, let: {c: x*t}, positive: none, initial.v: 1, length: 1}", "equation.fields.E.flux=none")
	f.Add("equation: {flux: {x: y*v, y: -v_y}, length: {x: 2, y: pi}, origin.y: 1, boundary: {value: x, top: wall}, speeds.x: {min: y, max: y}}", "equation.flux={y: none}")
	f.Fuzz(func(t *testing.T, text, set string) {
		if all := strings.ToLower(text + set); strings.Contains(all, "file") || strings.Contains(strings.ToLower(set), "points") {
			return
		}
		sets := []string{"variant=polynomial-1", "resample_factor=1", "equation.points=32"}
		study, err := loadText(text, sets...)
		if err != nil || len(study.Trials) > 20 {
			return
		}
		configs := study.Configs()
		if changed, err := configs[0].With([]string{set}); err == nil {
			configs = append(configs, changed)
		}
		if changed, err := loadText(text, append(sets, set)...); err == nil {
			configs = append(configs, changed.Trials[0].Config)
		}
		Describe(configs)
		for _, c := range study.Configs() {
			printed := EquationYAML(c.Equation)
			got, want := definitionOf(t, printed, sets...), c.Equation.Clone()
			slices.Sort(want.Positive)
			if got.Units, got.Range = want.Units, want.Range; !reflect.DeepEqual(got, want) {
				t.Fatalf("%s\nreads back as %+v, want %+v", printed, got, want)
			}
		}
	})
}
