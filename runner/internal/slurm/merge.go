package slurm

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"coarsegrain/results"
)

// A Source is result files to merge: a database's folder, one submission, or one file.
type Source struct {
	Path string

	isFile      bool
	submissions []string // the folders whose manifests hold the files' studies
}

// OpenSource gives nil if path is none of those.
func OpenSource(path string) (*Source, error) {
	src := &Source{Path: path, isFile: isResultFile(path)}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	parent := filepath.Dir(absolute)
	candidates := []string{absolute}
	switch {
	case src.isFile:
		if _, err := readResult(path); err != nil {
			return nil, err
		}
		candidates = []string{filepath.Dir(parent)}
	case filepath.Base(absolute) == resultsDir && isSubmission(parent):
		candidates = []string{parent}
	default:
		entries, _ := os.ReadDir(path) // what is no folder is taken for a database
		for _, entry := range entries {
			candidates = append(candidates, filepath.Join(absolute, entry.Name()))
		}
	}
	src.submissions = slices.DeleteFunc(candidates, func(dir string) bool { return !isSubmission(dir) })
	if !src.isFile && len(src.submissions) == 0 {
		return nil, nil
	}
	return src, nil
}

func isResultFile(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(magic))
	_, err = io.ReadFull(file, start)
	return err == nil && string(start) == magic
}

// Merge adds what the store lacks, and changes no file. One that cannot be read
// is an error, after the others are stored.
func Merge(store *results.Store, sources []*Source) (gain results.Gain, err error) {
	var dirs, paths []string
	whole := map[string]bool{}
	for _, src := range sources {
		dirs = append(dirs, src.submissions...)
		if src.isFile {
			paths = append(paths, src.Path)
		}
		for _, dir := range src.submissions {
			whole[dir] = whole[dir] || !src.isFile
		}
	}
	slices.Sort(dirs)
	var all, listed view
	for _, dir := range slices.Compact(dirs) {
		s, err := loadSubmission(dir)
		if err != nil {
			return gain, err
		}
		if all = append(all, newSnapshot(s)); whole[dir] {
			listed = append(listed, all[len(all)-1])
		}
	}
	state, before, err := all.count(store)
	if err := errors.Join(err, listed.list()); err != nil {
		return gain, err
	}
	news := listed.news(state)
	for _, s := range all {
		if err := s.addStudies(store); err != nil {
			return gain, err
		}
		for _, d := range news[s] {
			paths = append(paths, s.resultPath(d.id, d.fate))
		}
	}
	unsaved := saveFiles(store, paths)
	_, after, err := all.count(store)
	if err != nil {
		return gain, err
	}
	return results.Gain{
		Trials: after.Trials - before.Trials, Models: after.Models - before.Models,
		Results: after.Results - before.Results, Failures: max(0, after.Failures-before.Failures),
	}, unsaved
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

// count gives what the store has of the things that merging v can add to.
func (v view) count(store *results.Store) (results.State, results.Gain, error) {
	state, err := store.State()
	has := results.Gain{Models: len(state.Trained), Results: len(state.Done), Failures: len(state.Failed)}
	counted := map[string]bool{}
	for _, s := range v {
		for _, name := range s.studyNames() {
			if !counted[name] && err == nil {
				var trials []results.Trial
				trials, err = store.Trials(name)
				has.Trials, counted[name] = has.Trials+len(trials), true
			}
		}
	}
	return state, has, err
}
