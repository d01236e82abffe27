package slurm

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"coarsegrain/results"
)

// saveAtOnce bounds the memory of an intake, and how long it holds the database.
const saveAtOnce = 100

// TakeIn stores what jobs have written so far, without asking Slurm, so that a
// sweep on this machine does not do it again.
func (s *Sweep) TakeIn(ctx context.Context) error {
	return s.Folder.lockedIfOpen(ctx, func() error {
		v, err := s.Folder.read()
		if err == nil {
			_, err = s.Folder.takeIn(v, s.Store)
		}
		if inHand := v.inHand(); slices.ContainsFunc(s.Trials, func(t results.Trial) bool { return inHand[t.ID] }) {
			s.Console.Warn("some of these trials were submitted to Slurm: --executor slurm attaches to their jobs, and 'runner cancel' stops them")
		}
		return err
	})
}

// catchUp accounts for ended tasks, stores all that is new, and closes what is
// finished. It gives the causes of the failures that it stored.
func (f *Folder) catchUp(ctx context.Context, v view, store *results.Store) (failures []string, err error) {
	if err := f.settle(ctx, v); err != nil {
		return nil, err
	}
	if failures, err = f.takeIn(v, store); err != nil {
		return nil, err
	}
	return failures, v.closeFinished()
}

// inHand gives the ids of the datasets, models and trials that tasks have yet to account for.
func (v view) inHand() map[string]bool {
	ids := map[string]bool{}
	for _, t := range v.tasks() {
		for _, id := range t.left() {
			ids[id] = true
		}
		for _, u := range t.Units {
			if u.ModelID != "" && slices.ContainsFunc(u.Trials, func(trial trialRef) bool { return !t.of.files.ended(trial.ID) }) {
				ids[u.ModelID] = true
			}
		}
	}
	return ids
}

// A resultFile is named by these two.
type resultFile struct {
	id     string
	ending ending
}

// news gives, for each submission, the files that state lacks. A failure is old
// news if a later submission has the trial, since that one is its retry.
func (v view) news(state results.State) map[*snapshot][]resultFile {
	news, later := map[*snapshot][]resultFile{}, map[string]bool{}
	for _, s := range slices.Backward(v) {
		for _, t := range s.tasks {
			for _, u := range t.Units {
				if s.files.has(u.ModelID, trained) && !state.Trained[u.ModelID] {
					news[s] = append(news[s], resultFile{u.ModelID, trained})
				}
				for _, trial := range u.Trials {
					switch id := trial.ID; {
					case state.Done[id]:
					case s.files.has(id, done):
						news[s] = append(news[s], resultFile{id, done})
					case s.files.has(id, failed) && !later[id] && state.Failed[id] == "":
						news[s] = append(news[s], resultFile{id, failed})
					}
					later[trial.ID] = true
				}
			}
		}
	}
	return news
}

// takeIn gives the causes of the failures that it stored.
func (f *Folder) takeIn(v view, store *results.Store) (failures []string, err error) {
	state, err := store.State()
	if err != nil {
		return nil, err
	}
	news := v.news(state)
	for _, s := range v {
		// A failure that we have seen stored, and that is no longer, is being retried.
		fresh := slices.DeleteFunc(news[s], func(d resultFile) bool { return f.taken[s.resultPath(d.id, d.ending)] })
		for some := range slices.Chunk(fresh, saveAtOnce) {
			outcomes, err := s.collect(some)
			if err == nil {
				err = s.save(store, outcomes)
			}
			if err != nil {
				return nil, err
			}
			for _, o := range outcomes {
				if o.Failure != "" {
					failures = append(failures, o.Failure)
				}
			}
		}
		for name := range s.files {
			if filepath.Ext(name) == string(failed) {
				f.taken[s.path(resultsDir, name)] = true
			}
		}
		if err := s.returnCheckpoints(store, state); err != nil {
			return nil, err
		}
	}
	return failures, nil
}

// collect reads files. A damaged one becomes its trial's failure; a model comes
// again with each of its results.
func (s *snapshot) collect(files []resultFile) (outcomes []results.Outcome, err error) {
	for _, d := range files {
		path := s.resultPath(d.id, d.ending)
		o, err := readResult(path)
		if errors.Is(err, ErrDamaged) {
			if d.ending == trained {
				continue
			}
			o = results.Outcome{TrialID: d.id, Failure: err.Error()}
			delete(s.files, filepath.Base(path))
			err = errors.Join(os.Rename(path, path+".damaged"), s.end(d.id, failed, o))
		}
		if err != nil {
			return nil, err
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}

// save adds the studies only to a database that was made anew: otherwise that
// would bring back trials that were pruned.
func (s *submission) save(store *results.Store, outcomes []results.Outcome) error {
	err := store.Save(outcomes...)
	if errors.As(err, new(results.InputError)) {
		if err = s.addStudies(store); err == nil {
			err = store.Save(outcomes...)
		}
	}
	return err
}

// returnCheckpoints moves to the database those of trainings that were cut short,
// for whichever sweep takes them up.
func (s *snapshot) returnCheckpoints(store *results.Store, state results.State) error {
	for _, t := range s.tasks {
		if t.launch == nil || len(t.left()) > 0 {
			continue
		}
		for _, u := range t.Units {
			if u.ModelID == "" || state.Trained[u.ModelID] || s.files.has(u.ModelID, trained) {
				continue
			}
			if checkpoint := s.checkpoint(u.ModelID); checkpoint != nil {
				if err := store.SaveCheckpoint(u.ModelID, checkpoint); err != nil {
					return err
				}
				_ = os.Remove(s.path(checkpointsDir, u.ModelID)) // at worst it is saved again
			}
		}
	}
	return nil
}
