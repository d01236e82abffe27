package slurm

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"slices"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/results"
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

// A result file is this line, the SHA-256 of the rest, and a results.Outcome in
// gob, which unlike JSON keeps NaN. That of a dataset names no trial.
const (
	magic  = "coarsegrain result "
	header = magic + "1\n"
)

// ErrDamaged is what reading finds in a result file that was cut short or changed.
var ErrDamaged = errors.New("damaged result file")

func (s *submission) resultPath(id string, e ending) string { return s.path(resultsDir, id+string(e)) }

func (s *submission) write(id string, e ending, o results.Outcome) error {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(o); err != nil {
		return err
	}
	sum := sha256.Sum256(body.Bytes())
	return atomicfile.WriteBytes(s.resultPath(id, e), slices.Concat([]byte(header), sum[:], body.Bytes()))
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
	if !known || len(rest) < sha256.Size || sha256.Sum256(rest[sha256.Size:]) != [sha256.Size]byte(rest) ||
		gob.NewDecoder(bytes.NewReader(rest[sha256.Size:])).Decode(&o) != nil {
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
