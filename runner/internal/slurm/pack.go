package slurm

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/sweep"
	"coarsegrain/runner/internal/timing"
	"coarsegrain/spec"
)

// pack cuts jobs into tasks, those that make datasets first. It leaves out the
// datasets that another submission is making, which makers gives by key.
func (s *submission) pack(studies []*spec.Study, jobs []*sweep.Job, makers map[string]string) {
	places := map[*spec.Config]int{}
	s.Starts = map[string]*spec.Start{}
	for _, from := range studies {
		frozen := study{Name: from.Name, Description: from.Description, Text: from.Text, Sets: from.Sets}
		for _, c := range from.Configs() {
			places[c], s.Configs = len(s.Configs), append(s.Configs, c)
			if c.Start != nil {
				s.Starts[c.Training.StartHash] = c.Start
			}
		}
		frozen.Trials = slice.Map(from.Trials, func(t spec.Trial) [2]int { return [2]int{places[t.Config], t.Seed} })
		s.Studies = append(s.Studies, frozen)
	}

	var datasets []weighed[datasetRef]
	s.Borrowed = map[string]string{}
	for _, j := range jobs {
		if j.Kind != sweep.MakeDataset {
			continue
		}
		if maker := makers[j.ID]; maker != "" {
			s.Borrowed[j.ID] = maker
		} else {
			datasets = append(datasets, weighed[datasetRef]{datasetRef{j.ID, j.Need.Description, places[j.Trials[0].Config]}, j.Seconds})
		}
	}
	s.Tasks = slice.Map(fill(datasets, s.Options.PackSeconds), func(some []datasetRef) task { return task{Datasets: some} })
	// Tasks that wait for the same datasets lie together, to go as one array.
	tasks := slice.Map(fill(unitsOf(jobs, places), s.Options.PackSeconds), func(some []unit) task { return task{Units: some} })
	alike := slice.GroupBy(tasks, func(t task) string { return strings.Join(t.needs(), " ") })
	s.Tasks = append(s.Tasks, slices.Concat(alike...)...)
	s.addGates()
}

// addGates puts one first for each "any of" that may meet a dependency of ours.
func (s *submission) addGates() {
	var gates []task
	for _, t := range s.Tasks {
		theirs := s.Options.dependency(t)
		if strings.Contains(theirs, "?") && (s.Options.Cap > 0 || t.needs() != nil) &&
			!slices.ContainsFunc(gates, func(gate task) bool { return gate.Gate == theirs }) {
			gates = append(gates, task{Gate: theirs})
		}
	}
	s.Tasks = append(gates, s.Tasks...)
}

// unitsOf keeps a model and its evaluations together, so that no trial waits for another task.
func unitsOf(jobs []*sweep.Job, places map[*spec.Config]int) []weighed[unit] {
	jobs = slices.DeleteFunc(slices.Clone(jobs), func(j *sweep.Job) bool { return j.Kind == sweep.MakeDataset })
	byModel := slice.GroupBy(jobs, func(j *sweep.Job) string { return cmp.Or(j.Trials[0].ModelID, j.ID) })
	return slice.Map(byModel, func(own []*sweep.Job) (u weighed[unit]) {
		for _, j := range own {
			t := j.Trials[0]
			if u.item.ModelID, u.seconds = t.ModelID, u.seconds+j.Seconds; j.Kind == sweep.Evaluate {
				u.item.Trials = append(u.item.Trials, trialRef{t.ID, t.Settings, places[t.Config], t.Seed, datasetsBefore(j)})
			}
		}
		return u
	})
}

func datasetsBefore(j *sweep.Job) (keys []string) {
	for _, first := range j.After {
		if first.Kind == sweep.MakeDataset {
			keys = append(keys, first.ID)
		}
		keys = append(keys, datasetsBefore(first)...)
	}
	return keys
}

type weighed[T any] struct {
	item    T
	seconds float64
}

// fill puts items, in order, into groups of at most that many seconds. A longer
// item stands alone.
func fill[T any](items []weighed[T], most float64) (groups [][]T) {
	var sum float64
	for _, w := range items {
		if sum += w.seconds; groups == nil || sum >= most {
			groups, sum = append(groups, nil), w.seconds
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], w.item)
	}
	return groups
}

// jobsLeft unpacks what a task has yet to do. It leaves out, with an error, trials
// whose dataset was not made: hundreds of tasks should not each try what its own
// job could not do.
func (s *submission) jobsLeft(t task, cache *dataset.Cache) (jobs []*sweep.Job, leftOut error) {
	for _, d := range t.Datasets {
		if need, known := s.need(d.Config, d.Key); !known {
			return nil, fmt.Errorf("this program does not know the dataset %s", d.Key)
		} else if !s.ended(d.Key) {
			jobs = append(jobs, &sweep.Job{Kind: sweep.MakeDataset, ID: d.Key, Need: need, Trials: s.waitingFor(d.Key), Seconds: timing.Dataset(need)})
		}
	}
	var trials []results.Trial
	state := results.State{Trained: map[string]bool{}}
	for _, u := range t.Units {
		_, err := readResult(s.resultPath(u.ModelID, trained)) // from the database, or an earlier job
		state.Trained[u.ModelID] = err == nil
		for _, ref := range u.Trials {
			if s.ended(ref.ID) {
				continue
			}
			missing := slices.IndexFunc(ref.Needs, func(key string) bool {
				need, known := s.need(ref.Config, key)
				maker := submission{dir: filepath.Join(filepath.Dir(s.dir), s.makerOf(key))}
				return !known || !cache.Has(need) && !exists(maker.resultPath(key, made))
			})
			if missing >= 0 {
				leftOut = fmt.Errorf("the job that was to make the dataset %s did not", ref.Needs[missing])
				continue
			}
			trials = append(trials, results.Trial{ID: ref.ID, ModelID: u.ModelID, Config: s.Configs[ref.Config], Seed: ref.Seed, Settings: ref.Settings})
		}
	}
	return append(jobs, sweep.Plan(trials, state, cache)...), leftOut
}

func (s *submission) need(config int, key string) (dataset.Need, bool) {
	for _, need := range dataset.Needs(s.Configs[config]) {
		if need.Key == key {
			return need, true
		}
	}
	return dataset.Need{}, false
}

// waitingFor gives the trials, of any task, that need a dataset.
func (s *submission) waitingFor(key string) (trials []*results.Trial) {
	for _, t := range s.Tasks {
		for _, ref := range t.trials() {
			if slices.Contains(ref.Needs, key) {
				trials = append(trials, &results.Trial{ID: ref.ID})
			}
		}
	}
	return trials
}
