package slurm

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/spec"
)

// What a submission's folder holds.
const (
	manifestFile   = "submission.json"
	programFile    = "runner"
	cancelledFile  = "cancelled" // nothing more may be submitted
	closedFile     = "closed"    // no job is left, and the database has everything
	jobsDir        = "jobs"      // each launch's script, and what sbatch answered
	logsDir        = "logs"
	resultsDir     = "results"
	checkpointsDir = "checkpoints"
	notesDir       = "notes"
)

// manifestFormat rises when an older release could not follow a submission.
const manifestFormat = 1

// A submission is a folder, and the manifest in it.
type submission struct {
	dir string

	Format   int
	Token    string // in the name of each of its jobs, and of no other
	Origin   string // where the folder was made; a copy of it has no jobs
	User     int
	Home     string // the cluster of the machine that submitted it
	Clusters string // that the user asked for instead, if any
	Options  Options
	Configs  []*spec.Config
	Starts   map[string]*spec.Start `json:",omitempty"` // of the Configs, by hash, so that no job needs their files
	Studies  []study
	Tasks    []task
	Borrowed map[string]string // the earlier submission that makes a dataset, by its key
}

type study struct {
	Name, Description, Text string
	Sets                    []string
	Trials                  [][2]int // a place in Configs, and a seed
}

// A task is what one Slurm job does: datasets, or else trials.
type task struct {
	Datasets []datasetRef `json:",omitempty"`
	Units    []unit       `json:",omitempty"`
	// Slurm takes "any of" (a?b) or "all of" (a,b), and no mix. So a task that does
	// nothing waits for the user's "any of", and the others for it and for their own.
	Gate string `json:",omitempty"`
}

type datasetRef struct {
	Key, Description string
	Config           int // one that needs it
}

// A unit is a model with the trials that evaluate it, or one baseline.
type unit struct {
	ModelID string `json:",omitempty"`
	Trials  []trialRef
}

type trialRef struct {
	ID, Settings string
	Config, Seed int
	Needs        []string `json:",omitempty"` // keys of datasets that the cache lacked
}

func (t task) trials() (all []trialRef) {
	for _, u := range t.Units {
		all = append(all, u.Trials...)
	}
	return all
}

// needs gives the keys of the datasets that the task waits for.
func (t task) needs() (keys []string) {
	for _, trial := range t.trials() {
		keys = append(keys, trial.Needs...)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// ids gives those of what the task must account for.
func (t task) ids() []string {
	keys := slice.Map(t.Datasets, func(d datasetRef) string { return d.Key })
	return append(keys, slice.Map(t.trials(), func(trial trialRef) string { return trial.ID })...)
}

func newToken() string { return strings.ToLower(rand.Text()[:10]) }

// nextSubmission names a new folder so that folders sort by age, whatever the clocks say.
func (f *Folder) nextSubmission(token string) string {
	last := 0
	entries, _ := os.ReadDir(f.Dir) // there may be none
	for _, entry := range entries {
		number, _, _ := strings.Cut(entry.Name(), "-")
		if n, err := strconv.Atoi(number); err == nil {
			last = max(last, n)
		}
	}
	return filepath.Join(f.Dir, fmt.Sprintf("%05d-%s", last+1, token))
}

func (s *submission) name() string { return filepath.Base(s.dir) }

func (s *submission) path(parts ...string) string {
	return filepath.Join(append([]string{s.dir}, parts...)...)
}

func isSubmission(dir string) bool { return exists(filepath.Join(dir, manifestFile)) }

func loadSubmission(dir string) (*submission, error) {
	s := &submission{dir: dir}
	text, err := os.ReadFile(s.path(manifestFile))
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(text, s)
	if s.Format > manifestFormat {
		return nil, fmt.Errorf("%s was submitted by a newer release: use that one", dir)
	} else if err != nil || !s.sound() {
		return nil, fmt.Errorf("%s is damaged: cancel its jobs with scancel, and delete its folder", s.path(manifestFile))
	}
	for _, c := range s.Configs {
		c.Start = s.Starts[c.Training.StartHash]
	}
	return s, nil
}

func (s *submission) sound() bool {
	sound := s.Format == manifestFormat && s.Token != "" && len(s.Studies) > 0 && !slices.Contains(s.Configs, nil)
	check := func(config int) { sound = sound && config >= 0 && config < len(s.Configs) }
	for _, study := range s.Studies {
		for _, t := range study.Trials {
			check(t[0])
		}
	}
	for _, t := range s.Tasks {
		for _, d := range t.Datasets {
			check(d.Config)
		}
		for _, trial := range t.trials() {
			check(trial.Config)
		}
	}
	return sound
}

// create writes all that the jobs need. The manifest comes last, and makes the
// folder a submission.
func (s *submission) create(store *results.Store) (err error) {
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("cannot write the jobs' files: %w", err), os.RemoveAll(s.dir))
		}
	}()
	for _, dir := range []string{jobsDir, logsDir, resultsDir, checkpointsDir, notesDir} {
		if err := os.MkdirAll(s.path(dir), 0o777); err != nil {
			return err
		}
	}
	program, err := openProgram()
	if err != nil {
		return err
	}
	defer program.Close()
	err = atomicfile.Write(s.path(programFile), 0o777, func(w io.Writer) error {
		_, err := io.Copy(w, program)
		return err
	})
	if err != nil {
		return err
	}
	for _, t := range s.Tasks {
		for _, u := range t.Units {
			if err := s.shipTraining(store, u); err != nil {
				return err
			}
		}
	}
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(s.path(manifestFile), text)
}

// openProgram gives the very program that runs, even if its file was rebuilt since.
func openProgram() (*os.File, error) {
	if file, err := os.Open("/proc/self/exe"); err == nil {
		return file, nil
	}
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return os.Open(path)
}

// shipTraining hands on what the database has of a model: all, or a checkpoint.
func (s *submission) shipTraining(store *results.Store, u unit) error {
	if u.ModelID == "" {
		return nil
	}
	first := u.Trials[0].ID
	if model, err := store.Model(first); err != nil {
		return err
	} else if model != nil {
		return s.write(u.ModelID, trained, results.Outcome{TrialID: first, Model: model})
	}
	checkpoint, err := store.Checkpoint(u.ModelID)
	if err != nil || checkpoint == nil {
		return err
	}
	return s.saveCheckpoint(u.ModelID, checkpoint)
}

func (s *submission) saveCheckpoint(modelID string, state []byte) error {
	return atomicfile.WriteBytes(s.path(checkpointsDir, modelID), state)
}

// checkpoint gives nil if there is none, and the training starts afresh.
func (s *submission) checkpoint(modelID string) []byte {
	state, _ := os.ReadFile(s.path(checkpointsDir, modelID))
	return state
}

// close keeps the logs, scripts and results, and frees the rest.
func (s *submission) close() error {
	if launches, err := s.recordedLaunches(); err == nil && launches == nil && os.Remove(s.path(logsDir)) == nil { // sbatch took nothing
		return os.RemoveAll(s.dir)
	}
	return errors.Join(os.WriteFile(s.path(closedFile), nil, 0o666),
		os.RemoveAll(s.path(programFile)), os.RemoveAll(s.path(checkpointsDir)), os.RemoveAll(s.path(notesDir)))
}

func (s *submission) studyNames() (names []string) {
	for _, study := range s.Studies {
		if !slices.Contains(names, study.Name) {
			names = append(names, study.Name)
		}
	}
	return names
}

// addStudies stores the studies as the sweep was given them.
func (s *submission) addStudies(store *results.Store) error {
	for _, frozen := range s.Studies {
		study := &spec.Study{Name: frozen.Name, Description: frozen.Description, Text: frozen.Text, Sets: frozen.Sets}
		study.Trials = slice.Map(frozen.Trials, func(t [2]int) spec.Trial { return spec.Trial{Config: s.Configs[t[0]], Seed: t[1]} })
		if err := store.AddStudy(study); err != nil {
			return err
		}
	}
	return nil
}
