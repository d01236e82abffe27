package sweep

import (
	"slices"

	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/timing"
	"coarsegrain/spec"
)

// Kind is what a job does.
type Kind int

// A trial is an evaluation, after the training of its model and the making of
// the datasets of both. Trials share trainings and datasets.
const (
	MakeDataset Kind = iota
	Train
	Evaluate
)

// Job is a piece of work whose result nobody has yet.
type Job struct {
	Kind    Kind
	ID      string           // the dataset's key, or the id of the model or the trial
	Need    dataset.Need     // of MakeDataset
	Trials  []*results.Trial // that wait for it; of Evaluate, the one
	After   []*Job           // what must be done first
	Seconds float64          // estimated, on one core
}

// Label says what the job does, in a few words.
func (j *Job) Label() string {
	switch j.Kind {
	case MakeDataset:
		return "make " + j.Need.Description
	case Train:
		return "train " + j.Trials[0].Label()
	}
	return "evaluate " + j.Trials[0].Label()
}

// Plan gives the jobs that would finish the trials which are neither done nor
// failed. Each comes after those that it needs, and jobs that hold the same data
// in memory lie together, so that memory does not grow with the study.
func Plan(trials []results.Trial, state results.State, cache *dataset.Cache) []*Job {
	p := planner{state: state, cache: cache, byID: map[string]*Job{}, costs: map[*spec.Config]*cost{}}
	for _, t := range byData(slices.DeleteFunc(Distinct(trials), func(t *results.Trial) bool { return state.Ended(t.ID) })) {
		p.add(t)
	}
	return p.jobs
}

type planner struct {
	state results.State
	cache *dataset.Cache
	jobs  []*Job
	byID  map[string]*Job // nil for a dataset that the cache has
	costs map[*spec.Config]*cost
}

// cost is what the seeds of a configuration have in common.
type cost struct {
	train, evaluate float64
	needs           []dataset.Need
}

func (p *planner) add(t *results.Trial) {
	c := p.costs[t.Config]
	if c == nil {
		c = &cost{needs: dataset.Needs(t.Config)}
		c.train, c.evaluate = timing.Trial(t.Config)
		p.costs[t.Config] = c
	}
	baseline := t.ModelID == ""
	evaluate := &Job{Kind: Evaluate, ID: t.ID, Trials: []*results.Trial{t}, Seconds: c.evaluate}
	if baseline || !p.state.Trained[t.ModelID] {
		// A baseline for interpolation is scored on the training set.
		evaluate.After = p.datasets(c.needs, true, t)
	}
	if !baseline && !p.state.Trained[t.ModelID] {
		train := p.byID[t.ModelID]
		if train == nil {
			train = p.append(&Job{Kind: Train, ID: t.ModelID, After: evaluate.After, Seconds: c.train})
		}
		train.Trials = append(train.Trials, t)
		evaluate.After = []*Job{train}
	}
	evaluate.After = append(evaluate.After, p.datasets(c.needs, false, t)...)
	p.append(evaluate)
}

func (p *planner) append(j *Job) *Job {
	p.jobs, p.byID[j.ID] = append(p.jobs, j), j
	return j
}

// datasets gives the jobs that make t's missing data, for training or else for evaluation.
func (p *planner) datasets(needs []dataset.Need, training bool, t *results.Trial) (jobs []*Job) {
	for _, need := range needs {
		if need.Training != training {
			continue
		}
		j, known := p.byID[need.Key]
		if !known && !p.cache.Has(need) {
			j = p.append(&Job{Kind: MakeDataset, ID: need.Key, Need: need, Seconds: timing.Dataset(need)})
		}
		if p.byID[need.Key] = j; j != nil {
			j.Trials = append(j.Trials, t)
			jobs = append(jobs, j)
		}
	}
	return jobs
}

// byData groups trials by equation, then grid, then labels. Otherwise it keeps their order.
func byData(trials []*results.Trial) []*results.Trial {
	firstSeen := map[any]int{}
	places := map[*spec.Config][]int{}
	for _, t := range trials {
		c := t.Config
		if places[c] != nil {
			continue
		}
		grid, labels := [2]any{c.ResampleFactor, c.Discretization}, [4]any{c.Data, c.Loss, c.Training.Mirror, c.Training.Ripple}
		for _, key := range []any{c.EquationID(), grid, labels} {
			if firstSeen[key] == 0 {
				firstSeen[key] = len(firstSeen) + 1
			}
			places[c] = append(places[c], firstSeen[key])
		}
	}
	slices.SortStableFunc(trials, func(a, b *results.Trial) int { return slices.Compare(places[a.Config], places[b.Config]) })
	return trials
}

// Totals sum up a plan.
type Totals struct {
	Datasets, Models, Trials int
	Bytes                    int64   // that the cache will grow by
	Seconds                  float64 // on one core
}

// Total sums up jobs, less the part of each that running says is done.
func Total(jobs []*Job, running map[string]float64) (t Totals) {
	for _, j := range jobs {
		switch j.Kind {
		case MakeDataset:
			t.Datasets++
			t.Bytes += j.Need.Bytes
		case Train:
			t.Models++
		case Evaluate:
			t.Trials++
		}
		t.Seconds += j.Seconds * (1 - running[j.ID])
	}
	return t
}
