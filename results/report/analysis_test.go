package report

import (
	"image/color"
	"math"
	"strings"
	"testing"

	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/results/report/internal/figure"
)

func TestSpectrumOfKnownWaves(t *testing.T) {
	v := make([]float64, 16) // on a domain of length 4
	for i := range v {
		v[i] = 7 + 3*math.Sin(2*math.Pi*2*float64(i)/16) + 2*math.Cos(math.Pi*float64(i))
	}
	want := map[int]float64{2: 3 * 3 / 4.0, 8: 2 * 2 / 2.0} // the means of each wave's v²/2
	points := spectrum(Solution{Dx: 0.25, Values: [][]float64{v, v}})
	if len(points) != 8 {
		t.Fatalf("%d modes", len(points))
	}
	for i, p := range points {
		if !near(p.X, math.Pi/2*float64(i+1)) || !near(1+p.Y, 1+want[i+1]) {
			t.Errorf("mode %d: %+v", i+1, p)
		}
	}
}

func TestSpectrumOfAPlaneGoesByTheSizeOfTheWaveVector(t *testing.T) {
	const nx, ny = 32, 12 // on a domain of 2 by 1
	v := make([]float64, nx*ny)
	for i := range v {
		x, y := 2*math.Pi*float64(i%nx)/16, 2*math.Pi*float64(i/nx)/ny
		v[i] = 7 + 3*math.Sin(3*x-4*y) + 2*math.Cos(2*x) + math.Sin(2*y)
	}
	want := map[int]float64{5: 3 * 3 / 4.0, 2: (2*2 + 1) / 4.0}
	points := spectrum(Solution{Dx: 1.0 / 16, Plane: Plane{Dy: 1.0 / ny, Lines: ny}, Values: [][]float64{v, v}})
	if len(points) != ny/2 {
		t.Fatalf("%d rings", len(points))
	}
	for i, p := range points {
		if !near(p.X, 2*math.Pi*float64(i+1)) || !near(1+p.Y, 1+want[i+1]) {
			t.Errorf("ring %d: %+v", i+1, p)
		}
	}
}

func TestFindingsOfAPlaneCountAlongEachAxis(t *testing.T) {
	study := studyOf(t, "equation: {base: burgers-2d, points: {x: 128, y: 64}}\nvariant: [weno, subgrid-flux]\nresample_factor: [2, 4, 8]", secondOrder)
	f := newDesign(study.Configurations).findings()[0]
	if got := howMuchCoarser(f.Duels); !strings.HasSuffix(got, "is 3 times coarser than a classical scheme needs, along each axis.") {
		t.Error(got)
	}
	if got := f.Duels[2].Learned.Cells(); got != "16 × 8" {
		t.Errorf("the grid at 8× has %s cells", got)
	}
}

func TestCentreOfMassLeansUpwind(t *testing.T) {
	c := studyOf(t, "equation: burgers", secondOrder).Configurations[0]
	// Offsets -1.5, -0.5 and 0.5 weigh 1, 5 and 2.
	if got := centreOfMass(stencilPoints(c, -2, upwind)); !near(got, -3.0/8) {
		t.Errorf("got %v", got)
	}
}

func TestCurvatureOfAParabola(t *testing.T) {
	v := make([]float64, 32)
	for i := range v {
		v[i] = -3 * math.Pow(0.1*float64(i), 2)
	}
	in := interpolants{exact: Snapshots{Dx: 0.1, Values: [][]float64{v}}, factor: 8}
	if got := in.curvature(0, 1); !near(got, 6) {
		t.Errorf("got %v", got)
	}
}

func TestErrorCurveEndsAtTheDivergence(t *testing.T) {
	s := &record.Scores{Interval: 0.1, ErrorOverTime: make([]float64, 1001)}
	for i := range s.ErrorOverTime {
		if s.ErrorOverTime[i] = float64(i); i > 777 {
			s.ErrorOverTime[i] = math.NaN()
		}
	}
	points := errorCurve(s)
	if last := points[len(points)-1]; !near(last.X, 77.7) || last.Y != 777 || last.Divergence != figure.Diverged {
		t.Errorf("it ends in %+v", last)
	}
}

// Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
var visions = map[string][3][3]float64{
	"normal":       {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
	"protanopia":   {{0.152286, 1.052583, -0.204868}, {0.114503, 0.786281, 0.099216}, {-0.003882, -0.048116, 1.051998}},
	"deuteranopia": {{0.367322, 0.860646, -0.227968}, {0.280085, 0.672501, 0.047413}, {-0.011820, 0.042940, 0.968881}},
}

// seen is a colour as one vision has it, on a scale that is roughly even to the eye.
func seen(c color.NRGBA, vision [3][3]float64) (rgb [3]float64) {
	for i, row := range vision {
		for j, channel := range []uint8{c.R, c.G, c.B} {
			rgb[i] += row[j] * math.Pow(float64(channel)/255, 2.2)
		}
		rgb[i] = 255 * math.Pow(max(rgb[i], 0), 1/2.2)
	}
	return rgb
}

func TestVariantsCanBeToldApart(t *testing.T) {
	all := variant.All()
	for i, a := range all {
		for _, b := range all[:i] {
			if a.Interpolates() != b.Interpolates() {
				continue
			}
			p, q := styleOf(a.Name), styleOf(b.Name)
			least := 25.0
			if p.Marker == q.Marker {
				least = 80
			}
			for name, vision := range visions {
				x, y := seen(p.Color, vision), seen(q.Color, vision)
				if distance := math.Hypot(math.Hypot(x[0]-y[0], x[1]-y[1]), x[2]-y[2]); !(distance >= least) {
					t.Errorf("%s: %s and %s are %.0f apart", name, a.Name, b.Name, distance)
				}
			}
		}
	}
}

func TestMarkedPlacesHaveTheNetworksValues(t *testing.T) {
	c := studyOf(t, "{equation: burgers, resample_factor: 2}", secondOrder).Configurations[0]
	in := &Inspection{
		Fine: Snapshots{Dx: 1, Values: [][]float64{{0, 2, 4, 0}}}, Coarse: Snapshots{FirstX: 0.5, Dx: 2, Values: [][]float64{{1, 2}}},
		Quantities: []Quantity{{Name: "v", Values: []float64{0.1, 2.9}}, {Name: "v_x"}},
	}
	if dot := snapshotPanel(c, in, 0, []int{1}).Series[2].Points[0]; dot.X != 1.5 || dot.Y != 2.9 {
		t.Errorf("the dot is %+v", dot)
	}
}
