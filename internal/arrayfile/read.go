package arrayfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
)

// Options say what is expected of a file.
type Options struct {
	// Array names the solution in a .npz file, and Axes names its axes in the
	// file's order, as in "x,time". Either may be empty if the file leaves no doubt.
	Array, Axes string
	// Order lists the names along an axis of fields, as in "h,hu".
	Order string
	// ArrayKey, AxesKey and OrderKey are how the user sets those three, for messages.
	ArrayKey, AxesKey, OrderKey string

	// Fields holds the names that each field may have, the best first. It is nil for
	// one field of any name.
	Fields [][]string
	// Bounded says that x has two ends, so no point repeats another.
	Bounded bool

	// Points are the lengths that x may have, without a repeated end point.
	Points []int
	// In two dimensions these are the same along y, with a length for each of Points.
	PointsY  []int
	BoundedY bool
	// AnyPoints allows other lengths too, where it is clear which axis is x.
	AnyPoints bool
	// OneState lets an array of one axis be the solution among several.
	OneState bool

	// Pick chooses, from so many realizations, those to read of a large MATLAB, HDF5 or NetCDF file, in
	// rising order. If it is nil or gives nil, all are read. PickAdvice ends the error if they are too many.
	Pick       func(realizations int) []int
	PickAdvice string

	isY bool // Points and Bounded are those along y
}

func (o Options) fits(length int) bool { return slices.Contains(o.Points, length) }

func (o Options) fitsWithEnd(length int) bool { return o.fits(length) || o.fits(length-1) }

// Solutions are those of one file. All their values are finite.
type Solutions struct {
	Description
	values []float64 // [realization][time][field][y][x]
}

// A Description is all that a file says of its solutions but their values.
type Description struct {
	Realizations, Times, Points int
	PointsY                     int // 0 in one dimension
	// If only some realizations were read, Picked has their numbers among the InFile that there are.
	Picked []int
	InFile int
	// Names are those under which the fields were found, or nil for one with no name.
	Names []string
	// These are the coordinates that the file gives, or nil. All rise, and X and Y do so evenly.
	T, X, Y []float64
	// In place of T a file may have times that are not as many as its states, or
	// rising numbers beside the states that it does not call times.
	OtherT, Labels []float64
	// Warnings tell of whatever may have been read otherwise than it was meant.
	Warnings []string
}

// Start is the first time, or 0 if the file gives none.
func (d Description) Start() float64 {
	if d.T == nil {
		return 0
	}
	return d.T[0]
}

// Number is that which the file gives one of the realizations that were read.
func (d Description) Number(realization int) int {
	if d.Picked == nil {
		return realization
	}
	return d.Picked[realization]
}

// Count is the number of one field's values in a state.
func (d Description) Count() int { return d.Points * max(1, d.PointsY) }

// Size is the number of values in a state.
func (d Description) Size() int { return max(1, len(d.Names)) * d.Count() }

// State returns the values at one time, as [field][y][x]. They are not a copy.
func (f *Solutions) State(realization, time int) []float64 {
	start := (realization*f.Times + time) * f.Size()
	return f.values[start : start+f.Size() : start+f.Size()]
}

// source is an array as its file holds it, with what the file says of its axes.
type source struct {
	Array
	// With names, Values holds an array of the Shape for each, one after the other.
	names    []string
	order    []string // along an axis of fields, if the file lists them
	roles    []role   // of each axis, or nil
	t, x, y  []float64
	xIsLast  *bool       // of x and y, if the file shows it
	labels   [][]float64 // of each axis of a table, named or not
	warnings []string
}

func (s *source) warn(format string, args ...any) {
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

// Read reads a file of any format, which it tells by the content.
// Every error and warning starts with the path.
func Read(path string, o Options) (*Solutions, error) {
	field, err := read(path, o)
	var onLine *lineError
	var ofPath *os.PathError
	switch {
	case errors.As(err, &onLine):
		return nil, fmt.Errorf("%s:%d: %w", path, onLine.line, err)
	case errors.As(err, &ofPath):
		return nil, fmt.Errorf("%s: %w", path, ofPath.Err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i, warning := range field.Warnings {
		field.Warnings[i] = path + ": " + warning
	}
	return field, nil
}

func read(path string, o Options) (*Solutions, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if f := formatOf(file); f != (format{}) {
			return readVariables(path, f, o)
		}
		return readSection(io.NewSectionReader(file, 0, info.Size()), o)
	}
	content, err := io.ReadAll(file) // a pipe has no random access
	if err != nil {
		return nil, err
	}
	return readContent(content, o)
}

func readContent(content []byte, o Options) (*Solutions, error) {
	return readSection(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), o)
}

func readSection(content *io.SectionReader, o Options) (*Solutions, error) {
	s, err := decode(content, o)
	if err != nil {
		return nil, err
	}
	return s.named(s.solutions(o))
}

func (s *source) named(solutions *Solutions, err error) (*Solutions, error) {
	if err != nil && s.Name != "" {
		err = fmt.Errorf("array %q: %w", s.Name, err)
	}
	return solutions, err
}

// otherFormats are those that users have and that are not read, by their first bytes.
var otherFormats = []struct{ magic, advice string }{
	{"CDF\x05", "NetCDF's CDF-5; convert it with nccopy -k nc4"},
	{"\x1f\x8b", "compressed with gzip; unpack it with gunzip"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
	{"PAR1", `a Parquet file; convert it in Python: pandas.read_parquet("data.parquet").to_csv("data.csv")`},
	{"\x80\x04", convertPickle},
	{"\x80\x05", convertPickle},
	{"version https://git-lfs", "a Git LFS pointer; fetch the data with git lfs pull"},
}

const convertPickle = `a Python pickle; load it in Python and save the array with np.save`

func decode(content *io.SectionReader, o Options) (*source, error) {
	var buffer [32]byte
	n, _ := content.ReadAt(buffer[:], 0) // a short file is judged below
	start := string(buffer[:n])
	for _, format := range otherFormats {
		if strings.HasPrefix(start, format.magic) {
			return nil, fmt.Errorf("only NumPy, MATLAB, HDF5, NetCDF and CSV files are read, and this is %s", format.advice)
		}
	}
	if f := formatOf(content); f != (format{}) {
		return nil, fmt.Errorf("%s cannot be read from a pipe: name the file itself", f.title)
	}
	switch {
	case strings.HasPrefix(start, zipMagic+"\x03\x04"), strings.HasPrefix(start, zipMagic+"\x05\x06"):
		return readArchive(content, content.Size(), o)
	case o.Array != "":
		return nil, fmt.Errorf("%s is %q, but this format has no named arrays", o.ArrayKey, o.Array)
	case strings.HasPrefix(start, npyMagic):
		h, err := readHeader(content, content.Size())
		if err != nil {
			return nil, err
		}
		array, err := h.readData(content)
		return &source{Array: array}, err
	}
	if o.isPlane() {
		return nil, errors.New("two dimensions are read from NumPy, MATLAB, HDF5 and NetCDF files, and this is none of them: " +
			`for a table with a row for each y, run np.save("v.npy", np.loadtxt("v.csv", delimiter=","))`)
	}
	// The text is held twice, and so are its numbers.
	if err := checkMemory(3 * content.Size()); err != nil {
		return nil, err
	}
	text := make([]byte, content.Size())
	if _, err := io.ReadFull(content, text); err != nil {
		return nil, err
	}
	return readTable(text, o)
}

// solutions puts the array in the order [realization, time, field, y, x].
func (s *source) solutions(o Options) (*Solutions, error) {
	if err := s.checkNumbers(); err != nil {
		return nil, err
	}
	o, err := s.splitFields(o)
	if err != nil {
		return nil, err
	}
	axes, err := s.findAxes(o)
	if err != nil {
		return nil, err
	}
	points, err := s.countPoints(axes[spaceAxis], s.x, o)
	pointsY := 0
	if err == nil && o.isPlane() {
		if pointsY, err = s.countPoints(axes[yAxis], s.y, o.alongY()); err == nil {
			err = o.checkProportion(points, pointsY)
		}
	}
	if err != nil {
		return nil, err
	}

	var lengths, strides layout
	for role, axis := range axes {
		lengths[role] = 1
		if axis >= 0 {
			lengths[role], strides[role] = s.Shape[axis], stride(s.Shape, axis)
		}
	}
	f := &Solutions{Description: Description{Realizations: lengths[realizationAxis], Times: lengths[timeAxis], Points: points, PointsY: pointsY, Names: s.names}}
	if err := s.setCoordinates(f, axes, o); err != nil {
		return nil, err
	}
	f.Warnings = s.warnings
	// In the usual order no value moves forward, so a large file is not copied.
	f.values = s.Values[:0]
	if len(s.names) > 1 || !slices.IsSorted(slices.DeleteFunc(axes[:], func(axis int) bool { return axis < 0 })) {
		f.values = make([]float64, 0, f.Realizations*f.Times*f.Size())
	}
	for r := range f.Realizations {
		for t := range f.Times {
			for field := range slices.Chunk(s.Values, product(s.Shape)) {
				for y := range max(1, f.PointsY) {
					line := field[r*strides[realizationAxis]+t*strides[timeAxis]+y*strides[yAxis]:]
					for i := range f.Points {
						f.values = append(f.values, line[i*strides[spaceAxis]])
					}
				}
			}
		}
	}
	return f, nil
}

func (a Array) checkNumbers() error {
	switch {
	case a.Type == Text:
		return errors.New("it holds text, not numbers")
	case len(a.Values) == 0:
		return fmt.Errorf("it is empty, with shape %s", shapeText(a.Shape))
	}
	isBad := func(v float64) bool { return !numeric.Finite(v) }
	if first := slices.IndexFunc(a.Values, isBad); first >= 0 {
		return fmt.Errorf("the value at %s is %v (not finite: %d of %d, in shape %s)",
			position(a.Shape, first), a.Values[first], floats.Count(isBad, a.Values), len(a.Values), shapeText(a.Shape))
	}
	return nil
}
