package slurm

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/results"
	"coarsegrain/results/record"
)

// An ending is what became of a dataset, a model or a trial. Its result file is
// named by the id and the ending.
type ending string

const (
	made     ending = ".made"     // a dataset
	trained  ending = ".model"    // a model
	done     ending = ".result"   // a trial
	failed   ending = ".failure"  // a dataset or a trial
	released ending = ".released" // either: its job was cut short, and a new one is due
)

// lastEndings leave a task nothing to do for an id.
var lastEndings = []ending{made, done, failed, released}

// A result file is this line, and a results.Outcome as record.Seal has it. That of
// a dataset names no trial.
const (
	magic  = "coarsegrain result "
	header = magic + "1\n"
)

// ErrDamaged is what reading finds in a result file that was cut short or changed.
var ErrDamaged = errors.New("damaged result file")

func (s *submission) resultPath(id string, e ending) string { return s.path(resultsDir, id+string(e)) }

func (s *submission) write(id string, e ending, o results.Outcome) error {
	sealed, err := record.Seal(o)
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(s.resultPath(id, e), append([]byte(header), sealed...))
}

// ended asks the disk whether anything is left to do for an id.
func (s *submission) ended(id string) bool {
	return slices.ContainsFunc(lastEndings, func(e ending) bool { return exists(s.resultPath(id, e)) })
}

func readResult(path string) (o results.Outcome, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return o, err
	}
	rest, known := bytes.CutPrefix(content, []byte(header))
	if !known && len(content) > len(header) && bytes.HasPrefix(content, []byte(magic)) {
		return o, fmt.Errorf("%s was written by a newer release: use that one", path)
	}
	if !known || !record.Unseal(rest, &o) {
		return results.Outcome{}, fmt.Errorf("%s: %w", path, ErrDamaged)
	}
	return o, nil
}

// listing is the names in a submission's folder of results, at one moment.
type listing map[string]bool

func (s *submission) list() (listing, error) {
	entries, err := os.ReadDir(s.path(resultsDir))
	names := listing{}
	for _, entry := range entries {
		names[entry.Name()] = true
	}
	return names, err
}

func (l listing) has(id string, e ending) bool { return l[id+string(e)] }

func (l listing) ended(id string) bool {
	return slices.ContainsFunc(lastEndings, func(e ending) bool { return l.has(id, e) })
}
