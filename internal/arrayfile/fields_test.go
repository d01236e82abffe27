package arrayfile

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func waterOptions() Options {
	return Options{
		Points: []int{5}, Fields: [][]string{{"h"}, {"hu", "u"}}, Bounded: true, OneState: true,
		ArrayKey: "data.array", AxesKey: "data.axes", OrderKey: "data.fields",
	}
}

// tagged has axes named by letters, and values whose digits are the indices along r, t, f, y and x.
func tagged(name, axes string, field int) Array {
	lengths, worth := map[rune]int{'r': 3, 't': 4, 'f': 2, 'y': 6, 'x': 5}, map[rune]int{'r': 1000, 't': 1, 'f': 100, 'y': 10000, 'x': 10}
	a := Array{Name: name}
	for _, axis := range axes {
		a.Shape = append(a.Shape, lengths[axis])
	}
	for at := range product(a.Shape) {
		value := 100 * field
		for i, axis := range axes {
			value += worth[axis] * (at / stride(a.Shape, i) % a.Shape[i])
		}
		a.Values = append(a.Values, float64(value))
	}
	return a
}

func archiveOf(t testing.TB, arrays ...Array) []byte {
	var content bytes.Buffer
	if err := WriteArchive(&content, arrays); err != nil {
		t.Fatal(err)
	}
	return content.Bytes()
}

func texts(name string, values ...string) Array {
	return Array{Name: name, Type: Text, Shape: []int{len(values)}, Texts: values}
}

const waterTable = "x (m),u,b,h (m)\n0.1,100,7,0\n0.3,110,7,10\n0.5,120,7,20\n0.7,130,7,30\n0.9,140,7,40\n"

func TestFieldsAreFoundByNameOrAlongAnAxis(t *testing.T) {
	for name, c := range map[string]struct {
		content           []byte
		axes, order, want string
	}{
		"named":              {archiveOf(t, tagged("hu", "rtx", 1), tagged("u", "rtx", 7), tagged("h", "rtx", 0)), "", "", "3 4 [h hu]"},
		"primitives":         {archiveOf(t, tagged("u", "xt", 1), tagged("h", "xt", 0)), "", "", "1 4 [h u]"},
		"an axis":            {archiveOf(t, tagged("q", "rtfx", 0)), "", "h,hu", "3 4 [h hu]"},
		"a named axis":       {archiveOf(t, tagged("q", "txrf", 0)), "time,x,realization,field", "h, u", "3 4 [h u]"},
		"the file's list":    {archiveOf(t, tagged("q", "ftx", 0), texts("fields", "h", "u")), "", "", "1 4 [h u]"},
		"columns":            {[]byte(waterTable), "", "", "1 1 [h u]"},
		"columns with names": {[]byte("x,depth,q\n0.1,0,100\n0.3,10,110\n0.5,20,120\n0.7,30,130\n0.9,40,140\n"), "", "h,hu", "1 1 [h hu]"},
	} {
		o := waterOptions()
		o.Axes, o.Order = c.axes, c.order
		f, err := readContent(c.content, o)
		if err != nil || fmt.Sprint(f.Realizations, f.Times, f.Names) != c.want || f.Warnings != nil {
			t.Errorf("%s: got %+v, %v; want %s", name, f, err, c.want)
			continue
		}
		for n := range f.Realizations * f.Times {
			r, time := n/f.Times, n%f.Times
			for i, got := range f.State(r, time) {
				if want := float64(1000*r + time + 100*(i/5) + 10*(i%5)); got != want {
					t.Fatalf("%s: value %d of state [%d, %d] is %v, want %v", name, i, r, time, got, want)
				}
			}
		}
	}
	o := waterOptions()
	o.Order = "hu,h"
	if f, err := readContent(archiveOf(t, tagged("q", "fx", 0)), o); err != nil || f.State(0, 0)[0] != 100 {
		t.Errorf("in the other order, got %+v, %v", f, err)
	}
}

func TestNoOrderOfFieldsIsGuessed(t *testing.T) {
	stack, holed := archiveOf(t, tagged("q", "tfx", 0)), tagged("hu", "tx", 1)
	holed.Values[7] = math.NaN()
	square := Array{Name: "q", Shape: []int{2, 2, 5}, Values: make([]float64, 20)}
	nodes := func(name string) Array {
		return Array{Name: name, Shape: []int{6}, Values: []float64{0, 1, 3, 3, 1, 0}}
	}
	for _, c := range []struct {
		content           []byte
		axes, order, want string
	}{
		{stack, "", "", `there is no h and no hu (or u) among the arrays ["q"]: name one array after each of h, hu (or u), or list the names along an axis of fields in data.fields`},
		{[]byte("1,2\n3,1\n1,2\n3,1\n1,1\n"), "", "", "it is one array of shape (5, 2), with no names"},
		{[]byte("1,2\n3,1\n1,2\n3,1\n1,1\n"), "x,field", "", "say in data.fields which field is where"},
		{stack, "", "h,q", `data.fields has ["h" "q"], and there is no hu (or u)`},
		{stack, "", "h,h,u", "h is there twice"},
		{stack, "time,field,x", "h,hu,b", "data.fields has 3 names, and the axis of fields in shape (4, 2, 5) is 2 long"},
		{stack, "r,t,x", "h,hu", "does not say which axis is field"},
		{archiveOf(t, square), "", "h,hu", "not just one axis of shape (2, 2, 5) is as long"},
		{[]byte(waterTable), "", "h,u", "have the fields' names, so leave out data.fields"},
		{[]byte("x,h\n0.1,1\n0.3,2\n"), "", "", `there is no hu (or u) among the columns ["x" "h"]`},
		{archiveOf(t, tagged("h", "tx", 0), tagged("u", "x", 1)), "", "", `array "h" has shape (4, 5), and "u" has (5,)`},
		{archiveOf(t, tagged("h", "tx", 0), holed), "", "", `array "hu": the value at [1, 2] is NaN`},
		{archiveOf(t, nodes("h"), nodes("u")), "", "", "one more than the grid's 5 cells; if they hold both ends"},
		{[]byte("t,x,h,u\n0,1,1,1\n0,2,1,1\n1,2,1,1\n1,1,1,1\n"), "", "", "this row has t = 1 and x = 2, where t = 1 and x = 1 are due"},
		{[]byte("t,x,h,u\n0,1,1,1\n0,2,1,1\n1,1,1,1\n"), "", "", "the last time has 1 points, and the others 2"},
		{[]byte("h,u\n1,2\n,\n2,1\n3,3\n1,1\n"), "", "", "this row is empty"},
	} {
		o := waterOptions()
		o.Axes, o.Order = c.axes, c.order
		if _, err := readContent(c.content, o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestSeveralFieldsReadBackExactly(t *testing.T) {
	// T is a temperature, and not the time.
	s := Solution{T: []float64{0, 0.1, 0.2, 0.3}, X: []float64{0.1, 0.3, 0.5, 0.7, 0.9}, Names: []string{"T", "c"}, V: tagged("", "tfx", 0).Values}
	s.V[3] = 1.0 / 3
	var npz, csv bytes.Buffer
	if s.WriteNPZ(&npz) != nil || s.WriteCSV(&csv) != nil || !strings.HasPrefix(csv.String(), "t,x,T,c\n0,0.1,0,100\n") {
		t.Fatalf("wrote %s", &csv)
	}
	for _, content := range [][]byte{npz.Bytes(), csv.Bytes()} {
		f, err := readContent(content, Options{Points: []int{5}, Fields: [][]string{{"T"}, {"c"}}})
		if err != nil || !slices.Equal(f.values, s.V) || !slices.Equal(f.T, s.T) || !slices.Equal(f.X, s.X) {
			t.Errorf("got %+v, %v", f, err)
		}
	}
}

func TestPositionsBetweenTwoEnds(t *testing.T) {
	edges := Array{Name: "x", Shape: []int{6}, Values: []float64{0, 2, 4, 6, 8, 10}}
	f, err := readContent(archiveOf(t, tagged("h", "x", 0), tagged("u", "x", 1), edges), waterOptions())
	if err != nil {
		t.Fatal(err)
	}
	for want, x := range map[string][]float64{
		"^<nil>": f.X, "^its x runs from 0 to 10, so it holds both ends": {0, 2.5, 5, 7.5, 10},
		"as on a periodic grid": {0, 2, 4, 6, 8}, "from 1 to 9: check equation.origin": {-4, -2, 0, 2, 4},
	} {
		if warning, err := CheckCentres(x, 0, 10); !strings.Contains(fmt.Sprint(warning, "^", err), want) || want[0] == '^' && warning != "" {
			t.Errorf("%v gives %q and %v, want %s", x, warning, err, want)
		}
	}
}

func FuzzReadFields(f *testing.F) {
	f.Add([]byte(waterTable), "", "", uint8(0))
	f.Add([]byte("t,x,h,u\n0,1,1,1\n0,2,1,1\n\n1,1,1,1\n1,2,1,1\n"), "", "", uint8(1))
	f.Add([]byte("x,a,b\n1,1,2\n2,3,1\n3,1,2\n4,3,1\n5,1,1\n"), "x,field", "h,u", uint8(2))
	f.Add(archiveOf(f, tagged("q", "tfx", 0), texts("fields", "h", "u"), texts("axes", "t", "f", "x")), "", "", uint8(3))
	f.Add(archiveOf(f, tagged("h", "tx", 0), tagged("u", "tx", 1), tagged("x", "x", 0)), "t,x", "", uint8(4))
	f.Fuzz(func(t *testing.T, content []byte, axes, order string, flags uint8) {
		o := waterOptions()
		o.Axes, o.Order, o.AnyPoints, o.Bounded, o.Fields = axes, order, flags&1 > 0, flags&2 > 0, o.Fields[flags>>3&1:]
		s, err := readContent(content, o)
		if err == nil && (len(s.values) != s.Realizations*s.Times*s.Points*len(o.Fields) || slices.ContainsFunc(s.values, math.IsNaN)) {
			t.Fatalf("read as %+v", s)
		}
	})
}
