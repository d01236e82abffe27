package arrayfile

import (
	"bytes"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// The samples are written by testdata/make_samples.py.
const samples = "testdata/samples"

func sampleOptions() Options {
	return Options{Points: []int{12}, ArrayKey: "data.array", AxesKey: "data.axes", OrderKey: "data.fields"}
}

func checkWave(t *testing.T, f *Solutions, realizations, times int) {
	t.Helper()
	if f.Realizations != realizations || f.Times != times || f.Points != 12 {
		t.Fatalf("shape (%d, %d, %d), want (%d, %d, 12)", f.Realizations, f.Times, f.Points, realizations, times)
	}
	for r := range realizations {
		for time := range times {
			for i, got := range f.State(r, time) {
				want := math.Sin(2*math.Pi*float64(i)/12 - float64(time)/10 + 2*float64(r) + 0.5)
				if !(math.Abs(got-want) < 1e-7) {
					t.Fatalf("value [%d, %d, %d] is %v, want %v", r, time, i, got, want)
				}
			}
		}
	}
}

func TestEveryLayoutGivesTheSameSolution(t *testing.T) {
	for folder, shape := range map[string][2]int{"set": {3, 5}, "trajectory": {1, 5}, "state": {1, 1}} {
		paths, _ := filepath.Glob(filepath.Join(samples, folder, "*"))
		if len(paths) == 0 {
			t.Fatalf("no samples in %s", folder)
		}
		for _, path := range paths {
			t.Run(folder+"/"+filepath.Base(path), func(t *testing.T) {
				o := sampleOptions()
				o.OneState = folder == "state"
				f, err := Read(path, o)
				if err != nil {
					t.Fatal(err)
				}
				checkWave(t, f, shape[0], shape[1])
			})
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	wants := map[string]string{
		"appended.npy":        "np.save wrote to the file more than once",
		"chebyshev.npz":       "x must rise in equal steps",
		"claims-too-much.npy": "claims shape (1099511627776, 1099511627776, 12), which takes 116056878683004400771792896 bytes, but only 480 follow",
		"empty.npy":           "empty, with shape (0, 12)",
		"four-axes.npy":       "shape (2, 3, 5, 12) has 4 axes",
		"gap.csv":             "gap.csv:3: column 9 is empty",
		"imaginary.npy":       "has an imaginary part of size 0.1",
		"long.csv":            "table.pivot(",
		"nan.csv":             "nan.csv:3: the value in column 8 is nan",
		"nan.npy":             "the value at [2, 1, 7] is NaN",
		"not-periodic.npy":    "13 points in shape (5, 13), one more than the grid's 12, but the last does not repeat the first",
		"objects.npy":         "pickled Python objects",
		"other-grid.npy":      "no axis of shape (5, 10) has the grid's 12 points",
		"records.npy":         "named fields",
		"square.npy":          `shape (12, 12) could be "x,time" or "time,x": say which with data.axes`,
		"time-first.npy":      `shape (5, 3, 12) could be "realization,time,x" or "time,realization,x"`,
		"two-solutions.npz":   "exact (5, 12), predicted (5, 12), t (5,): name the solution with data.array",
	}
	for name, want := range wants {
		path := filepath.Join(samples, "refused", name)
		if _, err := Read(path, sampleOptions()); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestKeysSettleWhatIsAmbiguous(t *testing.T) {
	for _, c := range []struct {
		file, array, axes   string
		realizations, times int
		wantError           string
	}{
		{file: "refused/time-first.npy", axes: "time,realization,x", realizations: 3, times: 5},
		{file: "refused/time-first.npy", axes: "[t, r, x]", realizations: 3, times: 5},
		{file: "refused/two-solutions.npz", array: "exact", realizations: 1, times: 5},
		{file: "set/channel.npy", axes: "rtx", realizations: 3, times: 5},
		{file: "trajectory/leading-axis.npy", axes: "realization,time,x", realizations: 1, times: 5},
		{file: "refused/two-solutions.npz", array: "exakt", wantError: `did you mean "exact"`},
		{file: "trajectory/several.npz", array: "name", wantError: "text, not numbers"},
		{file: "set/plain.npy", array: "u", wantError: "this format has no named arrays"},
		{file: "set/plain.npy", axes: "time,x", wantError: "does not name each axis of shape (3, 5, 12)"},
		{file: "set/plain.npy", axes: "realization,x,time", wantError: "x has 5 points in shape (3, 5, 12), but the grid has 12"},
		{file: "set/plain.npy", axes: "z,time,x", wantError: `data.axes: "z" is no axis`},
		{file: "set/plain.npy", axes: "y,time,x", wantError: `is named y, and the equation has one dimension`},
	} {
		t.Run(c.file+" "+c.array+c.axes, func(t *testing.T) {
			o := sampleOptions()
			o.Array, o.Axes = c.array, c.axes
			f, err := Read(filepath.Join(samples, c.file), o)
			switch {
			case c.wantError != "":
				if err == nil || !strings.Contains(err.Error(), c.wantError) {
					t.Fatalf("got %v, want %q", err, c.wantError)
				}
			case err != nil:
				t.Fatal(err)
			default:
				checkWave(t, f, c.realizations, c.times)
			}
		})
	}
}

func TestCoordinatesArePassedOn(t *testing.T) {
	for _, name := range []string{"several.npz", "from-matlab.npz", "pandas-labelled.csv", "excel-german.csv", "pandas-index-and-time.csv"} {
		f, err := Read(filepath.Join(samples, "trajectory", name), sampleOptions())
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(f.T, []float64{0, 0.1, 0.2, 0.3, 0.4}) || len(f.X) != 12 || !(math.Abs(f.X[6]-math.Pi) < 1e-12) || f.Warnings != nil {
			t.Errorf("%s: t = %v, x = %v, warnings %q", name, f.T, f.X, f.Warnings)
		}
	}
}

func TestNarrowTypes(t *testing.T) {
	for _, name := range []string{"int16.npy", "float16.npy"} {
		f, err := Read(filepath.Join(samples, name), sampleOptions())
		if want := []float64{-6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5}; err != nil || !slices.Equal(f.values, want) {
			t.Errorf("%s: got %v, %v", name, f, err)
		}
	}
}

func TestEndPointOnTheGridIsAWarning(t *testing.T) {
	f, err := Read(filepath.Join(samples, "set/end-point.npy"), Options{Points: []int{13}})
	if err != nil || f.Points != 13 || len(f.Warnings) != 1 || !strings.Contains(f.Warnings[0], "the grid has 12 points") {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestTypedText(t *testing.T) {
	want := []float64{0.5, -1.5, 2, 0.25}
	for _, text := range []string{
		"0.5,-1.5,2,0.25",
		"0,5;-1,5;2;0,25;\n",
		"0,5 -1,5 2 0,25",
		"0,5\n-1,5\n\n2\n0,25\n",
		"sep=;\n,5 is the first\nu\n0,5\n-1,5\n2\n0,25\n",
		"  .5 |\u00a0−1.5 | +2. | 2.5D-1",
		"% MATLAB\n0.5+0i,-1.5+0i,2+0i,0.25-1e-17i",
		"MATLAB run 2\n,,\n,,x,u\n,,m,m/s\n,,0,0.5\n,,0.5,-1.5\n,,1,2\n,,1.5,0.25\nSource: a run\n",
		"\"\",\"u\"\n\"1\",0.5\n\"2\",-1.5\n\"3\",2\n\"4\",0.25\n",
		"u,x\n0.5,0\n-1.5,1\n2,2\n0.25,3\n",
		"Time (s)\tu0\tu1\tu2\tu3\n7\t0.5\t-1.5\t2\t0.25\n",
	} {
		if f, err := readContent([]byte(text), Options{Points: []int{4}}); err != nil || !slices.Equal(f.values, want) {
			t.Errorf("%q: got %v, %v", text, f, err)
		}
	}
	for text, want := range map[string]string{
		"":                                  "no rows of numbers",
		"x,u\n0,\n1,\n2,\n3,\n":             "the header has 2 columns",
		"x\n0\n1\n2\n3\n":                   "none holds the solution",
		"x,u\nO,0.5\n1,2\n2,7\n3,4\n":       `"O" in column 1 is not a number`,
		"t,0,0.5,1,1.5\n0,4,2,3,\n":         "the header has 5 columns, and the numbers below it 4",
		"a,b\n":                             "no rows of numbers",
		"1,2,O.5,4\n4,3,2,1\n":              `"O.5" in column 3 is not a number`,
		",2,7,4\n4,3,2,1\n4,3,2,1\n":        "column 1 is empty",
		"4,3,2,1\n1,2,3\n4,3,2,1\n":         "ends at column 3, and the others at column 4",
		"#N/A,2,7,4\n4,3,2,1\n":             "column 1 is #N/A",
		"1,5;2.000;3;4\n":                   "use one decimal mark",
		"1;(0.5);3;4\n":                     `"(0.5)" in column 2 is not a number`,
		"1,2+1i,3,4\n":                      "imaginary part",
		"1,1e999,3,4\n":                     "must be finite",
		"t,a,b,c,d\n1,4,2,3,1\n0,4,2,3,1\n": "times must rise",
		"\x89HDF\r\n\x1a\n":                 "cannot be read from a pipe",
	} {
		if _, err := readContent([]byte(text), Options{Points: []int{4}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// A square solution on a grid that the reader does not know is the hardest to tell.
func TestWrittenSolutionsReadBackExactly(t *testing.T) {
	s := Solution{Names: []string{"v"}, T: []float64{0, 0.1, 0.2, 0.25}, X: []float64{-1.5, -0.5, 0.5, 1.5}}
	for i := range 16 {
		s.V = append(s.V, math.Sin(float64(i*i))/3)
	}
	var csv, npz bytes.Buffer
	if err := s.WriteCSV(&csv); err != nil {
		t.Fatal(err)
	}
	if err := s.WriteNPZ(&npz); err != nil {
		t.Fatal(err)
	}
	for _, content := range [][]byte{csv.Bytes(), npz.Bytes()} {
		f, err := readContent(content, Options{Points: []int{32}, AnyPoints: true})
		if err != nil || !slices.Equal(f.values, s.V) || !slices.Equal(f.T, s.T) || !slices.Equal(f.X, s.X) {
			t.Errorf("%.20q: got %+v, %v", content, f, err)
		}
	}
}

func TestDamageIsNeverReadAsData(t *testing.T) {
	for _, name := range []string{"set/compressed.npz", "state/with-x.npz"} {
		content, err := os.ReadFile(filepath.Join(samples, name))
		if err != nil {
			t.Fatal(err)
		}
		o := sampleOptions()
		o.OneState = true
		intact, err := readContent(content, o)
		if err != nil {
			t.Fatal(err)
		}
		for at := range content {
			if _, err := readContent(content[:at], o); err == nil {
				t.Fatalf("%s was read when cut to %d bytes", name, at)
			}
			content[at] ^= 0x11
			if f, err := readContent(content, o); err == nil && !slices.Equal(f.values, intact.values) {
				t.Fatalf("%s was misread with byte %d changed", name, at)
			}
			content[at] ^= 0x11
		}
	}
}

// zeros stands for a file of any length that starts with these bytes.
type zeros []byte

func (start zeros) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	copy(p, start[min(offset, int64(len(start))):])
	return len(p), nil
}

func TestWhatCannotFitInMemoryIsRefused(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the size of memory is known only on Linux")
	}
	const description = "{'descr': '<f4', 'fortran_order': False, 'shape': (17592186044416, 4), }\n"
	start := zeros(npyMagic + "\x01\x00" + string(rune(len(description))) + "\x00" + description)
	_, err := decode(io.NewSectionReader(start, 0, int64(len(start))+1<<48), Options{})
	if err == nil || !strings.Contains(err.Error(), "takes 5.63e+05 GB of memory") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkRead(b *testing.B) {
	s := Solution{Names: []string{"v"}, T: make([]float64, 2000), X: make([]float64, 512), V: make([]float64, 2000*512)}
	floats.Span(s.T, 0, 1)
	floats.Span(s.X, 0, 1)
	for i := range s.V {
		s.V[i] = math.Sin(float64(i))
	}
	for name, write := range map[string]func(io.Writer) error{"npz": s.WriteNPZ, "csv": s.WriteCSV} {
		var content bytes.Buffer
		if err := write(&content); err != nil {
			b.Fatal(err)
		}
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(content.Len()))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := readContent(content.Bytes(), Options{Points: []int{512}}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	paths, _ := filepath.Glob(filepath.Join(samples, "*", "*"))
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(content, uint8(11), false)
	}
	for _, text := range []string{"x,v,note\n-,-\n0,0.5,\"a\nb\"\n,\n1,0.9,\n2,0.1\n", "0\nO.5\n\"\"\n0.1\n", "0\n0.5\n0.1\n0.2\n", "4\n0 0.5 a\n\n1 2\n2 3\n"} {
		f.Add([]byte(text), uint8(3), true)
	}
	f.Fuzz(func(t *testing.T, content []byte, points uint8, anyPoints bool) {
		field, err := readContent(content, Options{Points: []int{int(points) + 1}, AnyPoints: anyPoints, OneState: anyPoints})
		if err == nil && (len(field.values) != field.Realizations*field.Times*field.Points || slices.ContainsFunc(field.values, math.IsNaN)) {
			t.Fatalf("read as %+v", field)
		}
	})
}
