// Package datafile reads the solutions that a spec names in data.file, and says why
// they may not be what the spec takes them for. It may change between releases.
package datafile

import (
	"errors"
	"slices"
	"sync"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/spec"
)

// Read reads a file, and refuses it unless it is the one that the trial's id names.
func Read(d *spec.Data, definition equation.Definition) (*arrayfile.Solutions, error) {
	e, err := equation.New(definition)
	if err != nil {
		return nil, err
	}
	file, err := d.Read(e)
	if err != nil {
		return nil, err
	}
	hash, err := spec.HashFile(d.File)
	if err == nil && hash != d.FileHash {
		err = errors.New(d.File + " has changed since the spec was read; sweep again to use it as it is now")
	}
	return file, err
}

// A Summary is what the checks need of a file, which may be too large to keep.
type Summary struct {
	arrayfile.Description
	states     [][]extent  // [realization][time]
	fields     []variation // of each, if there are several
	probes     []probe
	mismatches sync.Map // the warning or "", by the equation, the interval and whether a step is learned
}

// A probe is a state and the next.
type probe struct {
	time     int
	from, to []float64
}

// Summarize takes the summary of a file's solutions.
func Summarize(file *arrayfile.Solutions) *Summary {
	s := &Summary{Description: file.Description, states: extentsOf(file, 0)}
	if len(file.Names) > 1 {
		s.states, s.fields = jointExtents(file)
	}
	most := 16
	if file.PointsY > 0 { // each of which is solved several times
		most = 3
	}
	probes := min(most, file.Realizations*(file.Times-1))
	for i := range probes {
		realization, time := i%file.Realizations, (2*i+1)*(file.Times-1)/(2*probes)
		// A state that was never filled in has its own warning, and says nothing of the equation.
		if steps := s.states[realization][time:]; steps[1].low < steps[1].high && steps[1].change > 0 || steps[0].low == steps[0].high {
			s.probes = append(s.probes, probe{time, slices.Clone(file.State(realization, time)), slices.Clone(file.State(realization, time+1))})
		}
	}
	return s
}
