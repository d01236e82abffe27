package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func planeOptions() Options {
	return Options{Points: []int{5}, PointsY: []int{6}, ArrayKey: "data.array", AxesKey: "data.axes", OrderKey: "data.fields"}
}

// checkPlane holds each value against its place, as tagged writes it.
func checkPlane(t *testing.T, f *Solutions, shape string) {
	t.Helper()
	if got := fmt.Sprint(f.Realizations, f.Times, f.PointsY, f.Points); got != shape {
		t.Fatalf("the shape is %s, want %s", got, shape)
	}
	for n := range f.Realizations * f.Times {
		r, time := n/f.Times, n%f.Times
		for i, got := range f.State(r, time) {
			if want := float64(1000*r + time + 100*(i/f.Count()) + 10000*(i%f.Count()/f.Points) + 10*(i%f.Points)); got != want {
				t.Fatalf("value %d of state [%d, %d] is %v, want %v", i, r, time, got, want)
			}
		}
	}
}

// shaped gives an array of tagged the values that a function has for each.
func shaped(name, axes string, shape []int, value func(y, x int) int) Array {
	a := Array{Name: name, Shape: shape}
	for at := range product(shape) {
		index := func(name string) int { i := strings.Index(axes, name); return at / stride(shape, i) % shape[i] }
		a.Values = append(a.Values, float64(value(index("y"), index("x"))))
	}
	return a
}

func TestPlanesAreReadInAnyOrder(t *testing.T) {
	place, square := func(y, x int) int { return 10000*y + 10*x }, []int{5, 5}
	x, y := func(_, x int) int { return x }, func(y, _ int) int { return y }
	water := func(o *Options) { o.Fields = [][]string{{"h"}, {"hu", "u"}} }
	isSquare := func(o *Options) { o.PointsY = []int{5} }
	for name, c := range map[string]struct {
		arrays           []Array
		change           func(*Options)
		shape, complaint string
	}{
		"usual":      {[]Array{tagged("v", "rtyx", 0), tagged("y", "y", 0), tagged("x", "x", 0)}, nil, "3 4 6 5", ""},
		"x first":    {[]Array{tagged("v", "rtxy", 0)}, nil, "3 4 6 5", ""},
		"reversed":   {[]Array{tagged("v", "xytr", 0), tagged("t", "t", 0)}, nil, "3 4 6 5", ""},
		"one state":  {[]Array{tagged("v", "yx", 0)}, nil, "1 1 6 5", ""},
		"by name":    {[]Array{tagged("u", "tyx", 1), tagged("h", "tyx", 0)}, water, "1 4 6 5", ""},
		"an axis":    {[]Array{tagged("q", "rtxyf", 0), texts("fields", "h", "u")}, water, "3 4 6 5", ""},
		"told":       {[]Array{tagged("v", "ytxr", 0)}, func(o *Options) { o.Axes = "ytxr" }, "3 4 6 5", ""},
		"end points": {[]Array{shaped("v", "yx", []int{7, 5}, func(y, x int) int { return place(y%6, x) })}, nil, "1 1 6 5", ""},
		"square":     {[]Array{shaped("v", "yx", square, place)}, isSquare, "1 1 5 5", "nothing tells x from y in shape (5, 5)"},
		"named":      {[]Array{shaped("v", "xy", square, place), texts("axes", "x", "y")}, isSquare, "1 1 5 5", ""},
		"meshgrid":   {[]Array{shaped("v", "yx", square, place), shaped("X", "yx", square, x), shaped("Y", "yx", square, y)}, isSquare, "1 1 5 5", ""},
		"ij":         {[]Array{shaped("v", "xy", square, place), shaped("X", "xy", square, x), shaped("Y", "xy", square, y)}, isSquare, "1 1 5 5", ""},
		"any size":   {[]Array{shaped("v", "yx", []int{9, 8}, place)}, func(o *Options) { o.AnyPoints = true }, "1 1 9 8", "nothing tells x from y"},

		"a line":     {[]Array{tagged("v", "tx", 0)}, nil, "", "no two axes of shape (4, 5) have the grid's 5×6 points"},
		"no y":       {[]Array{tagged("v", "yx", 0)}, func(o *Options) { o.Axes = "t,x" }, "", "no axis of shape (6, 5) is named y"},
		"one axis":   {[]Array{tagged("v", "tyx", 0), texts("axes", "t", "y", "x")}, func(o *Options) { o.PointsY = nil }, "", "is named y, and the equation has one dimension"},
		"a cube":     {[]Array{shaped("v", "tyx", []int{5, 5, 5}, place)}, isSquare, "", "say which with data.axes"},
		"time last":  {[]Array{shaped("v", "yxt", []int{5, 5, 3}, place)}, isSquare, "", `could be "y,x,time" or "x,y,time"`},
		"five axes":  {[]Array{tagged("v", "rtfyx", 0)}, nil, "", "at most four"},
		"short y":    {[]Array{tagged("v", "tx", 0)}, func(o *Options) { o.Axes = "y,x" }, "", "y has 4 points in shape (4, 5), but the grid has 6"},
		"both ends":  {[]Array{shaped("v", "yx", []int{7, 5}, place)}, func(o *Options) { o.BoundedY = true }, "", "y has 7 points in shape (7, 5), one more than the grid's 6 cells"},
		"two grids":  {[]Array{shaped("v", "yx", []int{12, 5}, place)}, func(o *Options) { o.Points, o.PointsY = []int{5, 10}, []int{6, 12} }, "", "but the grid has 5×6 or 10×12"},
		"falling":    {[]Array{tagged("v", "yx", 0), Vector("y", []float64{5, 4, 3, 2, 1, 0})}, nil, "", "y must rise in equal steps, and it does not (5, 4 ... 0): flip it"},
		"a bad mesh": {[]Array{tagged("v", "yx", 0), shaped("y", "yx", []int{6, 5}, func(y, _ int) int { return -y })}, nil, "", `array "y" must rise along one axis`},
	} {
		t.Run(name, func(t *testing.T) {
			o := planeOptions()
			if c.change != nil {
				c.change(&o)
			}
			f, err := readContent(archiveOf(t, c.arrays...), o)
			got := fmt.Sprint(err)
			if err == nil {
				got = strings.Join(f.Warnings, "\n")
				checkPlane(t, f, c.shape)
			}
			if (err != nil) != (c.shape == "") || !strings.Contains(got, c.complaint) || c.complaint == "" && got != "" {
				t.Errorf("got %q, want %q", got, c.complaint)
			}
		})
	}
	if _, err := readContent([]byte(waterTable), planeOptions()); err == nil || !strings.Contains(err.Error(), "two dimensions are read from NumPy") {
		t.Errorf("a table gives %v", err)
	}
}

func FuzzReadPlanes(f *testing.F) {
	f.Add("rtyx", "y", "x", "", uint8(0))
	f.Add("xyf", "yx", "yx", "x,y,field", uint8(9))
	f.Add("txx", "xx", "", "", uint8(18))
	// The shapes are fuzzed, since a damaged archive seldom gets past its checksums.
	f.Fuzz(func(t *testing.T, v, y, x, axes string, flags uint8) {
		if len(v) > 5 || len(x) > 3 || len(y) > 3 {
			return
		}
		o := planeOptions()
		o.Axes, o.AnyPoints, o.Bounded, o.BoundedY, o.PointsY[0] = axes, flags&1 > 0, flags&2 > 0, flags&4 > 0, 6-int(flags>>4&3)
		if flags&8 > 0 {
			o.Fields, o.Order = [][]string{{"a"}, {"b"}}, "a,b"
		}
		s, err := readContent(archiveOf(t, tagged("v", v, 0), tagged("y", y, 0), tagged("x", x, 0)), o)
		if err == nil && (len(s.values) != s.Realizations*s.Times*s.Size() || s.PointsY == 0 || slices.ContainsFunc(s.values, math.IsNaN) ||
			s.X != nil && len(s.X) != s.Points || s.Y != nil && len(s.Y) != s.PointsY) {
			t.Fatalf("read as %+v", s)
		}
	})
}
