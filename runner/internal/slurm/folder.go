// Package slurm runs a sweep on a Slurm cluster. It may change between releases.
//
// A submission is the work that one command found undone, cut into tasks
// (pack.go) and frozen in a folder with the program (submission.go). Runs of tasks
// go to Slurm as job arrays (launch.go). A task writes a file for each thing that
// package sweep's queue finishes for it (task.go, resultfile.go).
//
// No process holds anything that another could not read from the folders and the
// queue (view.go). So a sweep repeats one step, and may be killed anywhere in it:
// account for tasks that ended early (settle.go), take in the files (intake.go), and
// submit the trials that no task has in hand (sweep.go).
package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"coarsegrain/internal/lock"
)

// Folder holds the submissions of one database.
type Folder struct {
	Dir  string       // absolute
	Warn func(string) // is told of long waits

	link     string                 // to make beside the database, along with Dir
	loaded   map[string]*submission // by name: a manifest never changes
	taken    map[string]bool        // paths of failures that this process has stored
	overdue  map[string]time.Time   // since when the files of a completed job have been missed
	siteHere *site
	lock     *lock.File // while it is held
}

// Beside gives a database's folder, which may not exist yet.
func Beside(database string, warn func(string)) (*Folder, error) {
	if target, err := filepath.EvalSymlinks(database); err == nil {
		database = target
	}
	return folderAt(database+"-slurm", warn)
}

func folderAt(dir string, warn func(string)) (*Folder, error) {
	dir, err := filepath.Abs(dir)
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		dir = target // the link may be on a disk that the nodes cannot see
	}
	return &Folder{Dir: dir, Warn: warn, loaded: map[string]*submission{}, taken: map[string]bool{}, overdue: map[string]time.Time{}}, err
}

// PlaceIn has the folder made in parent, with a link to it beside the database,
// so that no later command has to be told where it is.
func (f *Folder) PlaceIn(parent string) error {
	if exists(f.Dir) {
		if !sameFile(filepath.Dir(f.Dir), parent) {
			return fmt.Errorf("this database's jobs are in %s already: once they have ended, delete that folder to choose another", f.Dir)
		}
		return nil
	}
	target, err := filepath.Abs(filepath.Join(parent, filepath.Base(f.Dir)+"-"+newToken()))
	f.link, f.Dir = f.Dir, target
	return err
}

func (f *Folder) create() error {
	// A link that leads nowhere may be to a disk that is not mounted, where jobs still run.
	if target, err := os.Readlink(cmp.Or(f.link, f.Dir)); err == nil && !exists(cmp.Or(f.link, f.Dir)) {
		return fmt.Errorf("%s leads to %s, which is not there: if it is gone for good, delete the link", cmp.Or(f.link, f.Dir), target)
	}
	if err := os.MkdirAll(f.Dir, 0o777); err != nil {
		return fmt.Errorf("cannot create the jobs' folder (--slurm-dir names another place): %w", err)
	}
	if f.link == "" {
		return nil
	}
	link := f.link
	f.link = ""
	return os.Symlink(f.Dir, link)
}

// submissions gives those that are open, oldest first.
func (f *Folder) submissions() ([]*submission, error) {
	entries, err := os.ReadDir(f.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []*submission
	for _, entry := range entries {
		dir := filepath.Join(f.Dir, entry.Name())
		if !isSubmission(dir) || exists(filepath.Join(dir, closedFile)) {
			continue
		}
		if f.loaded[entry.Name()] == nil {
			if f.loaded[entry.Name()], err = loadSubmission(dir); err != nil {
				return nil, err
			}
		}
		found = append(found, f.loaded[entry.Name()])
	}
	return found, nil
}

// locked calls do while no other process submits or settles jobs. sbatch is
// handed the lock's file, so it keeps others out even if this process is killed.
func (f *Folder) locked(ctx context.Context, do func() error) (err error) {
	if err := f.create(); err != nil {
		return err
	}
	f.lock, err = lock.Take(ctx, filepath.Join(f.Dir, "lock"), lock.Wait{For: "another command to finish with " + f.Dir, Warn: f.Warn})
	if errors.Is(err, lock.ErrUnsupported) {
		return fmt.Errorf("cannot %w; delete that folder, and name another place with --slurm-dir", err)
	} else if err != nil {
		return err
	}
	defer f.lock.Close()
	return do()
}

// lockedIfOpen is locked, but does nothing where no submission is open.
func (f *Folder) lockedIfOpen(ctx context.Context, do func() error) error {
	if open, err := f.submissions(); len(open) == 0 {
		return err
	}
	return f.locked(ctx, do)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// sameFile is false if either is not there.
func sameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}
