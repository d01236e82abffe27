package spec

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
)

// findDataFile returns the absolute path of a data file, and its content's hash.
func (r *reader) findDataFile(name string) (path, digest string, err error) {
	if path, err = pathFrom(r.dir, name); err != nil {
		return "", "", err
	}
	if path, err = filepath.Abs(path); err != nil {
		return "", "", fmt.Errorf("cannot be found: %w", err)
	}
	if r.digests[path] == "" {
		r.digests[path], err = HashFile(path)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) && !r.isFlag && !filepath.IsAbs(name):
		return path, "", fmt.Errorf("%s does not exist (a path starts from the spec's folder)", path)
	case errors.Is(err, fs.ErrNotExist):
		return path, "", fmt.Errorf("%s does not exist", path)
	case err != nil:
		return path, "", fmt.Errorf("cannot be read: %w", err)
	}
	return path, r.digests[path], nil
}

// dropMissingFiles reports the files that cannot be read, once it is known which of them the study still names.
func (s *spec) dropMissingFiles() {
	isMissing := func(t *tree) bool {
		if t.key == nil || t.value.missing == nil {
			return false
		}
		s.mistakes.add(t.value.at, "%s %v", t.key.path, t.value.missing)
		(&reader{spec: s}).markUnknown(t.key.path)
		return true
	}
	s.settings, s.overrides = s.settings.without(isMissing), slices.Clone(s.overrides)
	for i, o := range s.overrides {
		s.overrides[i].set = o.set.without(isMissing)
	}
}

// FileOptions say how the states of an equation are found in a user's file, on grids
// that have so many points along x, and in proportion along y.
func FileOptions(e equation.Definition, points ...int) arrayfile.Options {
	o := arrayfile.Options{Points: points, Fields: e.Aliases(), Bounded: e.BoundedAlong(0), BoundedY: e.BoundedAlong(1)}
	if e.Dimensions() > 1 {
		o.PointsY = slice.Map(points, func(n int) int { return n * e.PointsY / e.Points })
	}
	return o
}

// Read returns the solutions in the data file as states of e, with primitives turned into fields.
func (d *Data) Read(e *equation.Equation) (*arrayfile.Solutions, error) {
	o := FileOptions(e.Definition, e.Points)
	o.Array, o.Axes, o.Order = d.Array, d.Axes, d.Fields
	o.ArrayKey, o.AxesKey, o.OrderKey = "data.array", "data.axes", "data.fields"
	o.PickAdvice = ", or set data.realizations to read only so many"
	if d.Parts != [3]int{} {
		o.Pick = d.pick
	}
	file, err := arrayfile.Read(d.File, o)
	if err != nil {
		return nil, err
	}
	intake, err := e.Intake(file.Names, e.Grid(stencil.FiniteVolume, 1), e.Realize(0, equation.Test, 0).Forcing)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.File, err)
	}
	for n := range file.Realizations * file.Times {
		realization, time := n/file.Times, n%file.Times
		if err := intake(file.State(realization, time), file.Start()+float64(time)*d.Interval); err != nil {
			return nil, fmt.Errorf("%s: %w at time number %d of realization %d", d.File, err, time, file.Number(realization))
		}
	}
	return file, nil
}

// FileSplits returns where the training, validation and test parts of n realizations or times start, and n.
func FileSplits(n int) [4]int {
	fifth := max(1, n/5)
	return [...]int{0, n - 2*fifth, n - fifth, n}
}

// pick lists the realizations that Parts count, of a file that has so many.
func (d *Data) pick(realizations int) (numbers []int) {
	if realizations < len(d.Parts) {
		return nil
	}
	edges := FileSplits(realizations)
	for split, count := range d.Parts {
		for n := edges[split]; n < min(edges[split]+count, edges[split+1]); n++ {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

// sampleParts are those that give a large file its units, whatever else a configuration reads.
var sampleParts = [3]int{8, 1, 1}

// chooseParts reads no more of a large file than the counts under data and evaluation take.
func (d *draft) chooseParts() {
	if !hasFile(d) || d.fileSummary().inFile == 0 {
		return
	}
	edges, snapshots := FileSplits(d.fileSummary().inFile), d.Data.Realizations
	if takesSnapshots(d) && snapshots == 0 {
		snapshots = edges[3]
	}
	for split, count := range [...]int{snapshots, max(snapshots, d.Evaluation.ValidationRealizations), d.Evaluation.Realizations} {
		d.Data.Parts[split] = min(max(count, sampleParts[split]), edges[split+1]-edges[split])
	}
}

// pathFrom finds a file that a spec in dir names.
func pathFrom(dir, name string) (string, error) {
	if rest, ok := strings.CutPrefix(name, "~/"); ok {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("starts with ~, but %w", err)
		}
		return filepath.Join(home, rest), nil
	} else if filepath.IsAbs(name) {
		return name, nil
	}
	return filepath.Join(dir, name), nil
}

// HashFile returns the digest of a data file, as Data.FileHash holds it.
func HashFile(path string) (string, error) {
	// A pipe or a device could be read only once, or without end.
	if info, err := os.Stat(path); err != nil {
		return "", err
	} else if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return "", err
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}
