package trial

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestAPlaneThatIsUniformAlongOneAxisGivesTheLine(t *testing.T) {
	const cells, across = 32, 8
	for _, c := range []struct{ line, plane, field string }{
		{
			"{base: shallow-water, points: 32, boundary: {left: wall, right: outflow}, initial: {h: 'if(x < 0.4, 1.5, 1)', u: 0}}",
			"{base: shallow-water-2d, points: {A: 32, B: 8}, boundary: {LOW: wall, HIGH: outflow, SIDE1: wall, SIDE2: wall}, initial: {h: 'if(A < 0.4, 1.5, 1)', u: 0, v: 0}}", "h",
		},
		{
			"{flux: c*v^2/2 - 0.01*v_x, let: {c: 1 + sin(2*pi*x)/2}, forcing: cos(2*pi*x - t), length: 1, points: 32, initial: sin(2*pi*x)}",
			"{flux: {A: c*v^2/2 - 0.01*v_A, B: -0.001*v_B}, let: {c: 1 + sin(2*pi*A)/2}, forcing: cos(2*pi*A - t), length: {A: 1, B: 3}, points: {A: 32, B: 8}, initial: sin(2*pi*A)}", "v",
		},
	} {
		for variant := range strings.FieldsSeq("weno muscl polynomial-3") {
			sets, until, tolerance := []string{"evaluation.rtol=1e-7"}, 0.1, 1e-4
			if variant == "muscl" { // so short that the outputs set its steps, on the line as on the plane
				sets, until, tolerance = nil, 0.01, 1e-7
			}
			want := solveSystem(t, c.line, variant, until, sets...).last(c.field)
			for along, names := range []*strings.Replacer{
				strings.NewReplacer("A", "x", "B", "y", "LOW", "left", "HIGH", "right", "SIDE1", "bottom", "SIDE2", "top"),
				strings.NewReplacer("A", "y", "B", "x", "LOW", "bottom", "HIGH", "top", "SIDE1", "left", "SIDE2", "right"),
			} {
				got := solveSystem(t, names.Replace(c.plane), variant, until, sets...).last(c.field)
				for i := range cells * across {
					if cell := [...]int{i % cells, i / across}[along]; !(math.Abs(got[i]-want[cell]) < tolerance) {
						t.Errorf("%s by %s: cell %d is %v, want %v", names.Replace(c.plane), variant, i, got[i], want[cell])
						break
					}
				}
			}
		}
	}
}

// The wave is carried, spread by a tensor, and turned by a source with a mixed derivative.
func TestOrdersOfConvergenceOnARectangle(t *testing.T) {
	const text = "{flux: {x: v - 0.02*v_x - 0.01*v_y, y: -0.5*v - 0.01*v_x - 0.03*v_y}, source: 0.01*v_xy + 0.2*v_y, length: {x: 1, y: 2}, initial: sin(2*pi*x + pi*y), points: {x: %d, y: %d}}"
	const until, kx, ky = 0.3, 2 * math.Pi, math.Pi
	for variant, order := range map[string]float64{"polynomial-1": 2, "polynomial-3": 4, "weno": 4, "muscl": 2} {
		miss := func(nx, ny int) (sum float64) {
			var sets []string
			if variant != "muscl" {
				sets = []string{"evaluation.rtol=1e-9"}
			}
			for i, v := range solveSystem(t, fmt.Sprintf(text, nx, ny), variant, until, sets...).last("v") {
				x, y := float64(i%nx)/float64(nx), 2*float64(i/nx)/float64(ny)
				sum += math.Abs(v - math.Exp(-until*(0.02*kx*kx+0.03*kx*ky+0.03*ky*ky))*math.Sin(kx*(x-until)+ky*(y+0.7*until)))
			}
			return sum / float64(nx*ny)
		}
		if got := math.Log2(miss(24, 16) / miss(48, 32)); !(got > order-0.3) {
			t.Errorf("%s is of order %.2f, want %v", variant, got, order)
		}
	}
}
