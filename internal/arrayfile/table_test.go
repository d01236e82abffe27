package arrayfile

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// anyLength is how a trained model reads --initial: no count tells of a lost value.
var anyLength = Options{Points: []int{32, 512}, AnyPoints: true, OneState: true, AxesKey: "--axes"}

// readAs returns the field, or the message with the file called f.
func readAs(t *testing.T, content []byte, o Options) (*Solutions, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	f, err := Read(path, o)
	if err != nil {
		return nil, strings.ReplaceAll(err.Error(), path, "f")
	}
	return f, strings.ReplaceAll(strings.Join(f.Warnings, "\n"), path, "f")
}

func TestRowsNeverCloseUp(t *testing.T) {
	const empty = "this row is empty, so values may be missing: fill it in, or remove the line if none are"
	const rest = "\n0.9\n0.1\n-0.3\n-0.8\n"
	const pairs = "\n0.25,0.9\n0.5,0.1\n0.75,-0.3\n1,-0.8\n"
	wants := map[string]string{
		"0.5\n0.9\n\"\"\n-0.3\n-0.8\n":            "f:3: " + empty,
		"0.5\n0.9\n\n-0.3\n-0.8\n":                "f:3: " + empty,
		"0.5\n\n0.9\n\n\n\n-0.3\n\n-0.8\n":        "f:2: " + empty,
		"\"\"" + rest:                             "f:1: " + empty,
		"v\n\"\"" + rest:                          "f:2: " + empty,
		"0\n\"\"\n0.0" + rest:                     "f:2: " + empty,
		"0.5" + rest + "\"\"\n":                   "f:6: " + empty,
		"1,5,2,4,3\n,,,,\n1,4,2,3,3\n":            "f:2: " + empty,
		"1\t5\t2\t4\n\t\t\t\n1\t4\t2\t3\n":        "f:2: " + empty,
		"x,v\n0,5\n1,3\n,\n3,4\n4,2\n":            "f:4: this row is empty, and the coordinates jump from 1 to 3 across it: fill in the missing values",
		"t,a,b,c\n0,1,5,2\n1,1,4,2\n,,,\n3,1,3,2": "f:4: this row is empty, and the coordinates jump from 1 to 3 across it: fill in the missing values",
		",v\n0,0.5\n1,0.9\n3,0.1\n4,0.3\n":        "f: x must rise in equal steps, and it jumps from 1 to 3: fill in what is missing, or interpolate onto a uniform grid",
		"x,v\n0," + pairs:                         "f:2: column 2 is empty",
		"0," + pairs:                              "f:1: column 2 is empty",
		"0,?" + pairs:                             `f:1: "?" in column 2 is not a number`,
		"0 \n0.25 0.9\n0.5 0.1\n0.75 0.3\n":       "f:1: this row ends at column 1, and the others at column 2",
		"0.5,,,\n1,5,2,4\n2,4,2,3\n":              "f:1: column 2 is empty",
		"O.0,0.1,0.2,0.3\n1,5,2,4\n":              `f:1: "O.0" in column 1 is not a number`,
		"1,5,2,4\n2,4,2,3\n-,-,-,-\n":             `f:3: "-" in column 1 is not a number`,
		"1,5,2,?\n2,4,2,?\n":                      `f:1: "?" in column 4 is not a number`,
		"x,v,note\n0,0.5,a\n1,0,9,\n2,0.1,\n":     "f:3: this row ends at column 3, and the others at column 2",
		"0,high\n1,low\n2,low\n3,high\n":          "f:1: column 1 holds coordinates, and the column beside it no numbers",
		"x,u,v\n0,1,5\n1,4,2\n2,3,3\n":            `f: the columns are headed ["u" "v"], and the equation has one field: keep one of them`,
		"0\n0.3\n-0.4\n0.2\n0.7\n-0.1\n":          "f:1: this 0 could be a value, or the header that pandas writes: write it as 0.0, or remove it",
		strings.Repeat("0.5,0.1,", 15) + "0.5,":   "f:1: column 32 is empty",
	}
	for _, slip := range []string{"O.5", "o.5", "l.5", "0.5x", "0..5", "0.5.", "0.S", "--0.5", "1e", "1O", "q0.5", "0.5 m", "(0.5)", "50%", "O", "?", "-", "*****", "about 0.5"} {
		wants[slip+rest] = fmt.Sprintf("f:1: %q in column 1 is not a number", slip)
		wants["v\n"+slip+rest] = fmt.Sprintf("f:2: %q in column 1 is not a number", slip)
	}
	long := "x,v"
	for j := range 41 {
		if j != 20 {
			long += fmt.Sprintf("\n%d,%v", j, math.Sin(float64(j)))
		}
	}
	wants[long] = "f: x must rise in equal steps, and it jumps from 19 to 21: fill in what is missing, or interpolate onto a uniform grid"
	for text, want := range wants {
		if f, got := readAs(t, []byte(text), anyLength); f != nil || got != want {
			t.Errorf("%q:\ngot  %s\nwant %s", text, got, want)
		}
	}
}

func TestWhatIsNoValueIsSkipped(t *testing.T) {
	const column = "0.5\n0.9\n0.1\n-0.3\n"
	texts := []string{
		"x,v,note\n0,0.5,first\n1,0.9,\n2,0.1,\"a, b\"\n3,-0.3,n/a\n",
		"x,v,note\n0,0.5,\n1,0.9,\n2,0.1,\n3,-0.3,\n",
		"x,v,note\n0,0.5,-\n1,0.9,-\n2,0.1,7\n3,-0.3,-\n",
		"x,v,comment\n0,0.5,none\n1,0.9,none\n2,0.1,peak\n3,-0.3,none\n",
		"x,v,what we saw\n0,0.5\n1,0.9,2nd peak, or 3\n2,0.1\n3,-0.3\n",
		"x,v,status\n0,0.5,\"two\nlines\"\n1,0.9,ok\n2,0.1,ok\n3,-0.3,ok\n",
		"site,x,v\nA,0,0.5\nB,1,0.9\nC,2,0.1\nD,3,-0.3\n",
		"x;site;v\n0;A;0,5\n1;;0,9\n2;C;0,1\n3;D;-0,3\n",
		"0,0.5,ok\n1,0.9,ok\n2,0.1,\n3,-0.3,ok\n",
		"# x v remark\n0 0.5 the start\n1 0.9\n2 0.1 # see run 3\n3 -0.3\n",
		"v,note\n0.5,a\n0.9,\n0.1,\n-0.3,b\n",
		"x,v\n0,0.5\n\n1,0.9\n,\n2,0.1\n3,-0.3\n",
		"x,v\n-,-\n0,0.5\n1,0.9\n2,0.1\n3,-0.3\n",
		",v\n0,0.5\n1,0.9\n,\n2,0.1\n3,-0.3\n",
		"t,0.5\nx,v\n0,0.5\n1,0.9\n2,0.1\n3,-0.3\n",
		"t 0.5\n0 0.5\n1 0.9\n2 0.1\n3 -0.3\n",
		"Run,7,final\n0,0.5\n1,0.9\n2,0.1\n3,-0.3\n",
		"Version 1.2\n0.500\n0.900\n0.100\n-0.300\n",
		"0.01\n0.5,0.9,0.1,-0.3\n",
		"4\n0 0.5\n1 0.9\n2 0.1\n3 -0.3\n",
		"0.5\n\n0.9\n\n0.1\n\n-0.3\n\n",
		"０．５\n0.9\n0.1\n-0.3\n",
	}
	for _, title := range []string{"u0", "v1", "I", "O2", "u(x,0)", "t = 0.5", "time 0.5", "run 2", "N,32", "1D Burgers", "2024-01-02", "1/s", "[-]", "-----", "Heat\n"} {
		texts = append(texts, title+"\n"+column)
	}
	for _, text := range texts {
		o := anyLength
		o.Points = []int{8}
		if f, message := readAs(t, []byte(text), o); f == nil || message != "" || !slices.Equal(f.values, []float64{0.5, 0.9, 0.1, -0.3}) {
			t.Errorf("%q: got %+v, %s", text, f, message)
		}
	}
}

func TestDoubtfulReadingsAreToldOf(t *testing.T) {
	for text, want := range map[string]string{
		"x,v,weight\n0,0.5,1\n1,0.9,1\n2,0.1,2\n":          `f: of the columns ["v" "weight"], only v is read`,
		"x,v\n,\n1,0.5\n2,0.9\n3,0.1\n":                    "f: line 2 is a row of empty cells, and is not counted",
		"0.5,0.9,0.1,\n":                                   "f: column 4 is empty, and is not counted",
		"nil\n" + strings.Repeat("0.5\n0.9\n", 15) + "0.1": "f: its 31 values are one fewer than the grid's 32: see that none is missing, or was taken for a header",
	} {
		if f, got := readAs(t, []byte(text), anyLength); f == nil || got != want || !slices.Equal(f.values[:2], []float64{0.5, 0.9}) {
			t.Errorf("%q: got %+v, %s", text, f, got)
		}
	}
}

func TestALeadingZeroIsAValueIfTheEndsJoinThroughIt(t *testing.T) {
	for phase, points := range map[float64]int{2 * math.Pi / 20: 19, 1: 20} {
		text := "0"
		for j := range points {
			text += fmt.Sprintf("\n%.4f", math.Sin(2*math.Pi*float64(j)/20+phase)+1e-3)
		}
		if f, message := readAs(t, []byte(text), anyLength); f == nil || f.Points != 20 {
			t.Errorf("phase %v: got %+v, %s", phase, f, message)
		}
	}
}

func TestLevelAndSizeChangeNoReading(t *testing.T) {
	for _, c := range []struct{ level, size float64 }{{0, 1}, {300, 1}, {1e7, 1}, {0, 1e-9}} {
		read := func(points int, format string) (*Solutions, string) {
			var text string
			for j := range 513 {
				text += fmt.Sprintf(format, c.level+c.size*math.Sin(2*math.Pi*float64(j)/float64(points)), c.size/100)
			}
			return readAs(t, []byte(text), Options{Points: []int{512}})
		}
		if f, message := read(512, "%[1]v\n"); f == nil || f.Points != 512 {
			t.Errorf("%+v, with the end point: %s", c, message)
		}
		if _, message := read(513, "%[1]v\n"); !strings.Contains(message, "the last does not repeat the first") {
			t.Errorf("%+v, on another grid: %q", c, message)
		}
		if _, message := read(512, "%v+%vi\n"); !strings.Contains(message, "has an imaginary part") {
			t.Errorf("%+v, complex: %q", c, message)
		}
	}
}

func TestTimesAreFoundInEveryForm(t *testing.T) {
	v := Array{Name: "v", Shape: []int{2, 4}, Values: []float64{1, 5, 2, 4, 2, 4, 2, 3}}
	state := Array{Name: "v", Shape: []int{4}, Values: v.Values[:4]}
	array := func(name string, shape []int, values ...float64) Array {
		return Array{Name: name, Shape: shape, Values: values}
	}
	archive := func(arrays ...Array) string {
		var content strings.Builder
		if err := WriteArchive(&content, arrays); err != nil {
			t.Fatal(err)
		}
		return content.String()
	}
	for name, c := range map[string]struct{ content, want string }{
		"a scalar":         {archive(state, array("t", nil, 2.5)), "[2.5] [] []"},
		"a run's length":   {archive(state, array("T", nil, 2.5)), "[] [] []"},
		"a mesh":           {archive(v, array("T", v.Shape, 2, 2, 2, 2, 3, 3, 3, 3)), "[2 3] [] []"},
		"one too many":     {archive(v, array("t", []int{3}, 2, 3, 4)), "[] [2 3 4] []"},
		"beside others":    {archive(v, array("t", []int{2}, 2, 3), array("t_eval", []int{3}, 0, 1, 2)), "[2 3] [] []"},
		"a column's head":  {"x,t=1\n0,1\n1,5\n2,2\n3,4\n", "[1] [] []"},
		"a parameter":      {"x,nu=0.1\n0,1\n1,5\n2,2\n3,4\n", "[] [] []"},
		"a column unnamed": {"0.5,1,5,2,4\n0.75,2,4,2,3\n", "[] [] [0.5 0.75]"},
		"row numbers":      {"0,1,5,2,4\n1,2,4,2,3\n", "[] [] []"},
	} {
		f, message := readAs(t, []byte(c.content), Options{Points: []int{4}, OneState: true})
		if f == nil || fmt.Sprint(f.T, f.OtherT, f.Labels) != c.want {
			t.Errorf("%s: got %+v, %s", name, f, message)
		}
	}
}
