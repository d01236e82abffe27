package slurm

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"coarsegrain/internal/textfile"
	"coarsegrain/results"
)

// Sources are result files to merge: databases' folders, submissions, or single files.
type Sources struct {
	Paths []string // as they were added

	files []string
	whole map[string]bool // the submissions that hold the studies; true if all of one is to be merged
}

// Add reports whether path is one of those.
func (src *Sources) Add(path string) (added bool, err error) {
	dir, err := filepath.Abs(path)
	if err != nil {
		return false, err
	}
	isFile, candidates := isResultFile(path), []string{dir}
	switch parent := filepath.Dir(dir); {
	case isFile:
		if _, err := readResult(path); err != nil {
			return false, err
		}
		src.files, candidates = append(src.files, path), []string{filepath.Dir(parent)}
	case filepath.Base(dir) == resultsDir && isSubmission(parent):
		candidates = []string{parent}
	default:
		entries, _ := os.ReadDir(path) // what is no folder is taken for a database
		for _, entry := range entries {
			candidates = append(candidates, filepath.Join(dir, entry.Name()))
		}
	}
	if src.whole == nil {
		src.whole = map[string]bool{}
	}
	for _, dir := range candidates {
		if isSubmission(dir) {
			src.whole[dir], added = src.whole[dir] || !isFile, true
		}
	}
	if added = added || isFile; added {
		src.Paths = append(src.Paths, path)
	}
	return added, nil
}

func isResultFile(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	head, _ := textfile.Head(path, len(magic))
	return head == magic
}

// Merge adds what the store lacks, and changes no file. One that cannot be read
// is an error, after the others are stored.
func (src *Sources) Merge(store *results.Store) error {
	var v view
	for _, dir := range slices.Sorted(maps.Keys(src.whole)) {
		s, err := loadSubmission(dir)
		if err != nil {
			return err
		} else if err := s.addStudies(store); err != nil {
			return err
		}
		if src.whole[dir] {
			v = append(v, newSnapshot(s))
		}
	}
	state, err := store.State()
	if err := errors.Join(err, v.list()); err != nil {
		return err
	}
	paths, news := src.files, v.news(state)
	for _, s := range v {
		for _, file := range news[s] {
			paths = append(paths, s.resultPath(file.id, file.ending))
		}
	}
	return saveFiles(store, paths)
}

func saveFiles(store *results.Store, paths []string) (unread error) {
	for some := range slices.Chunk(paths, saveAtOnce) {
		var outcomes []results.Outcome
		for _, path := range some {
			if o, err := readResult(path); err != nil {
				unread = errors.Join(unread, err)
			} else if o.TrialID != "" {
				outcomes = append(outcomes, o)
			}
		}
		if err := store.Save(outcomes...); errors.As(err, new(results.InputError)) {
			return fmt.Errorf("%w: merge the whole folder of its submission, which holds the study", err)
		} else if err != nil {
			return err
		}
	}
	return unread
}
