package arrayfile

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/testenv"
)

// writeFiles returns the folder of those that testdata/write_files.py writes.
func writeFiles(t testing.TB) string {
	t.Helper()
	script, err := filepath.Abs("testdata/write_files.py")
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), cmp.Or(os.Getenv("PYTHON"), "python3"), script)
	cmd.Dir = t.TempDir()
	if log, err := cmd.CombinedOutput(); cmd.ProcessState == nil || strings.Contains(string(log), "ModuleNotFoundError") {
		testenv.Missing(t, "%s lacks SciPy, h5py or netCDF4 (%v)", cmd.Path, err)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, log)
	}
	return cmd.Dir
}

// firstField leaves the wave, once it has checked that the others are so much above it.
func firstField(t *testing.T, f *Solutions, above ...float64) *Solutions {
	t.Helper()
	one := &Solutions{Description: f.Description}
	one.Names = nil
	for state := range slices.Chunk(f.values, f.Size()) {
		one.values = append(one.values, state[:f.Points]...)
		for i, v := range state[f.Points:] {
			if want := state[i%f.Points] + above[i/f.Points]; v != want {
				t.Fatalf("field %d has %v, want %v", 1+i/f.Points, v, want)
			}
		}
	}
	return one
}

func TestFilesThatPythonReads(t *testing.T) {
	dir := writeFiles(t)
	ab, gas := [][]string{{"a"}, {"b"}}, [][]string{{"m", "u"}, {"rho"}, {"E", "p"}}
	picking := func(numbers ...int) func(int) []int { return func(int) []int { return numbers } }
	for _, c := range []struct {
		file string
		Options
		realizations int
		coordinates  string    // that it has
		above        []float64 // how far each further field lies above the first
		refusal      string
	}{
		{file: "pinn.mat", realizations: 1, coordinates: "tx"},
		{file: "struct.mat", Options: Options{Array: "run.u"}, realizations: 3, coordinates: "tx"},
		{file: "v73.mat", Options: Options{Axes: "realization,time,x"}, realizations: 3, coordinates: "tx"},
		{file: "tensor.h5", Options: Options{Pick: picking(0)}, realizations: 3, coordinates: "x"},
		{file: "gas.h5", Options: Options{Fields: gas}, realizations: 3, coordinates: "x", above: []float64{2, 3}},
		{file: "gas.h5", Options: Options{Fields: ab, Array: "pressure, Vx", Order: "b,a"}, realizations: 3, coordinates: "x", above: []float64{3}},
		{file: "groups.h5", realizations: 3, coordinates: "tx"},
		{file: "groups.h5", Options: Options{Array: "8"}, realizations: 1, coordinates: "tx"},
		{file: "two-fields.h5", Options: Options{Fields: ab, Order: "b,a"}, realizations: 3, coordinates: "tx", above: []float64{1}},
		{file: "named.nc", realizations: 5, coordinates: "t"},
		{file: "classic.nc", realizations: 3, coordinates: "tx"},
		{file: "packed.nc", realizations: 3},
		{file: "unsigned.nc", realizations: 3},
		{file: "fields.nc", Options: Options{Fields: ab}, realizations: 3, above: []float64{1}},
		{file: "vast.h5", Options: Options{Pick: picking(0, 1, 9e9)}, realizations: 3, coordinates: "t"},

		{file: "vast.h5", Options: Options{Pick: picking(0, 1, 2, 9e9)}, refusal: `array "u": the value at [0, 2, 0] is nan`},
		{file: "vast.h5", Options: Options{PickAdvice: ", or pick"}, refusal: "reading it takes 9.6e+03 GB of memory"},
		{file: "gas.h5", refusal: "density (3, 5, 12), pressure (3, 5, 12), t-coordinate (6,), x-coordinate (12,): name the solution with data.array"},
		{file: "other-times.h5", refusal: `array "grid/t": it differs between the groups 8 and 10`},
		{file: "plane.h5", refusal: "its axes are (5, 12, 7), with more dimensions of space than the equation has"},
		{file: "map.nc", refusal: "its axes are (time: 5, lat: 3, x: 12), with more dimensions of space than the equation has"},
		{file: "filled.nc", refusal: "the value at [1, 2, 7] is masked"},
		{file: "unwritten.nc", refusal: "the value at [1, 2, 7] is masked"},
		{file: "range.nc", refusal: "the value at [1, 2, 7] is masked"},
		{file: "links.h5", Options: Options{Array: "link"}, refusal: "lie in another file"},
		{file: "links.h5", Options: Options{Array: "external"}, refusal: "lie in another file"},
		{file: "links.h5", Options: Options{Array: "virtual"}, refusal: "lie in another file"},
		{file: "links.h5", Options: Options{Array: "soft"}, refusal: "it is a link, which is not followed"},
		{file: "links.h5", Options: Options{Array: "folder/Vx"}, refusal: `there is no array "folder/Vx"`},
		{file: "cut.h5", refusal: "h5py cannot read it, so it may be cut short or damaged"},
		{file: "cut.mat", refusal: "scipy cannot read it, so it may be cut short or damaged"},
	} {
		t.Run(c.file, func(t *testing.T) {
			t.Parallel()
			o, path := c.Options, filepath.Join(dir, c.file)
			o.Points, o.ArrayKey, o.AxesKey, o.OrderKey = []int{12}, "data.array", "data.axes", "data.fields"
			f, err := Read(path, o)
			if c.refusal != "" || err != nil {
				if err == nil || c.refusal == "" || !strings.HasPrefix(err.Error(), path+": ") || !strings.Contains(err.Error(), c.refusal) {
					t.Errorf("got %v, want %q", err, c.refusal)
				}
				return
			}
			checkWave(t, firstField(t, f, c.above...), c.realizations, 5)
			if hasT, hasX := len(f.T) == 5 && f.T[4] == 0.4, len(f.X) == 12; hasT != strings.Contains(c.coordinates, "t") || hasX != strings.Contains(c.coordinates, "x") {
				t.Errorf("t is %v and x is %v", f.T, f.X)
			}
			if isCut := c.file == "vast.h5"; isCut != (f.InFile == 1e10 && f.Number(2) == 9e9) || f.Warnings != nil {
				t.Errorf("it picked %v of %d, and warns %q", f.Picked, f.InFile, f.Warnings)
			}
		})
	}
}

func TestPlanesThatPythonReads(t *testing.T) {
	dir := writeFiles(t)
	for file, c := range map[string]struct{ refusal string }{
		"plane.mat": {}, "plane.nc": {}, "plane-groups.h5": {}, "plane-vast.h5": {},
		"volume.nc": {refusal: "with more dimensions of space than the equation has"},
		"map.nc":    {refusal: "x has 12 points in shape (5, 3, 12), but the grid has 5"},
	} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			o := planeOptions()
			o.Pick = func(int) []int { return []int{0, 1, 2} }
			f, err := Read(filepath.Join(dir, file), o)
			if c.refusal != "" || err != nil {
				if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
					t.Errorf("got %v, want %q", err, c.refusal)
				}
				return
			}
			checkPlane(t, f, "3 4 6 5")
			if len(f.X) != 5 || len(f.Y) != 6 || f.Y[1] != 0.5 || f.Warnings != nil {
				t.Errorf("read as %+v", f.Description)
			}
		})
	}
}

func TestWithoutItsLibrariesPythonSaysHowToGetThem(t *testing.T) {
	python, err := exec.LookPath(cmp.Or(os.Getenv("PYTHON"), "python3"))
	if err != nil {
		testenv.Missing(t, "%v", err)
	}
	t.Chdir(t.TempDir())
	// -S leaves out all that is installed, and a module in the working folder must not stand in for it.
	for name, text := range map[string]string{"bare": "#!/bin/sh\nexec '" + python + "' -S -E \"$@\"\n", "scipy.py": "", "v.mat": "MATLAB 5.0 MAT-file", "json.py": "exit(1)"} {
		if err := os.WriteFile(name, []byte(text), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	for chosen, want := range map[string]string{
		"./bare": " -m pip install scipy h5py", "./none": "./none does not start ($PYTHON names another)", "/bin/false": "/bin/false failed: exit status 1",
	} {
		t.Setenv("PYTHON", chosen)
		if _, err := Read("v.mat", sampleOptions()); err == nil || !strings.Contains(err.Error(), "a MATLAB file is read through Python, and ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzVariables damages each kind of file, which must give an error or finite values.
func FuzzVariables(f *testing.F) {
	dir := writeFiles(f)
	names := []string{"pinn.mat", "struct.mat", "v73.mat", "tensor.h5", "groups.h5", "classic.nc", "fields.nc"}
	f.Add(uint8(5), uint16(40), []byte{0xff, 0xff})
	f.Fuzz(func(t *testing.T, file uint8, at uint16, damage []byte) {
		content, err := os.ReadFile(filepath.Join(dir, names[int(file)%len(names)]))
		if err != nil {
			t.Fatal(err)
		}
		copy(content[int(at)%len(content):], damage)
		path := filepath.Join(t.TempDir(), "damaged")
		if err := os.WriteFile(path, content, 0o644); err != nil {
			t.Fatal(err)
		}
		if s, err := Read(path, sampleOptions()); err == nil && (len(s.values) != s.Realizations*s.Times*12 || (Array{Values: s.values, Shape: []int{len(s.values)}}).checkNumbers() != nil) {
			t.Errorf("%+v has the values %v", s.Description, s.values)
		}
	})
}
