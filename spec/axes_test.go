package spec

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
)

const channel = `variant: weno
equation:
  flux: {x: y*v, y: -nu*v_y}
  parameters: {nu: 0.1}
  boundary: {bottom: wall, top: {value: sin(x)}}
  length: {x: 2*pi, y: 1}
  origin: {y: -1}
  points: {x: 32, y: 16}
  initial: cos(x)*y
`

func domainOf(e equation.Definition) string {
	return fmt.Sprintf("%s %.3g %.3g from %g %g, %s", PointsText(e), e.Length, e.LengthY, e.Origin, e.OriginY, boundaryText(&e))
}

func TestEachAxisHasItsSettings(t *testing.T) {
	const ends = "{left: periodic, right: periodic, bottom: wall, top: {value: sin(x)}}"
	stored, validate, ids := only(t, channel).Config, validator(t), map[string]bool{}
	for set, want := range map[string]string{
		"equation.name=a":                  "32×16 6.28 1 from 0 -1, " + ends,
		"equation.points=24":               "24×24 6.28 1 from 0 -1, " + ends,
		"equation.points={y: 8}":           "32×8 6.28 1 from 0 -1, " + ends,
		"equation.points.x=16":             "16×16 6.28 1 from 0 -1, " + ends,
		"equation.length=3":                "32×16 3 3 from 0 -1, " + ends,
		"equation.origin=-1":               "32×16 6.28 1 from -1 -1, " + ends,
		"equation.flux.y=none":             "32×16 6.28 1 from 0 -1, " + ends,
		"equation.flux.y=-nu*v_y + v_xy":   "32×16 6.28 1 from 0 -1, " + ends,
		"equation.boundary=outflow":        "32×16 6.28 1 from 0 -1, outflow",
		"equation.boundary.value=0":        "32×16 6.28 1 from 0 -1, {value: 0}",
		"equation.boundary.bottom.value=1": "32×16 6.28 1 from 0 -1, {left: periodic, right: periodic, bottom: {value: 1}, top: {value: sin(x)}}",
	} {
		c := mustLoad(t, channel, set).Configs()[0]
		changed, err := stored.With([]string{set})
		if err != nil {
			t.Fatalf("%s: %v", set, err)
		}
		if domainOf(c.Equation) != want || domainOf(changed.Equation) != want || changed.Equation.FluxY != c.Equation.FluxY {
			t.Errorf("%s gives %s, and in a stored configuration %s; want %s", set, domainOf(c.Equation), domainOf(changed.Equation), want)
		}
		printed := EquationYAML(c.Equation)
		if again := only(t, printed+"variant: weno").Config; again.EquationID() != c.EquationID() || validate(printed) != nil || ids[c.EquationID()] {
			t.Errorf("%s has another's id, or is printed as another equation (%v):\n%s", set, validate(printed), printed)
		}
		ids[c.EquationID()] = true
	}
}

func TestABareNumberHoldsAlongBothAxes(t *testing.T) {
	var ids []string
	for _, text := range []string{
		"{base: burgers-2d, points: 16, length: 2}", "{base: burgers-2d, points: {x: 16, y: 16}, length.x: 2, length.y: 2}",
		"{base: burgers-2d, points: 16, length: 2, boundary: periodic, origin: {x: 0}}",
	} {
		c := only(t, "variant: weno\nequation: "+text).Config
		if ids = append(ids, c.ID()); domainOf(c.Equation) != "16×16 2 2 from 0 0, periodic" || c.ID() != ids[0] {
			t.Errorf("%s is %s, with the ids %q", text, domainOf(c.Equation), ids)
		}
	}
}

func TestOneAxisOfSpaceIsSwept(t *testing.T) {
	const text = "variant: weno\nequation: {base: burgers-2d, points: 16, points.y: {from: 16, to: 32, count: 3}}\n"
	if got := Describe(mustLoad(t, text).Configs()); !slices.Equal(got, []string{"equation.points=16", "equation.points={x: 16, y: 24}", "equation.points={x: 16, y: 32}"}) {
		t.Errorf("described as %q", got)
	}
	for condition, want := range map[string]string{"equation.points: 16": "24 32", "equation.points: {x: 16, y: 24}": "16 32", "equation.points.y: 32": "16 24"} {
		left := mustLoad(t, text+"exclude: [{"+condition+"}]").Configs()
		if len(left) != 2 || fmt.Sprint(left[0].Equation.PointsY, left[1].Equation.PointsY) != want {
			t.Errorf("without %s, %q are left", condition, Describe(left))
		}
	}
}

func TestAStoredLineGainsNoAxis(t *testing.T) {
	_, err := only(t, "equation: burgers").Config.With([]string{"equation.points.y=64", "equation.length=1"})
	if err == nil || !strings.Contains(err.Error(), "no axis can be added") {
		t.Errorf("got %v", err)
	}
}
