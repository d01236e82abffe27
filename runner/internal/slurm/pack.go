package slurm

import (
	"slices"
	"strings"

	"coarsegrain/experiments"
	"coarsegrain/runner/internal/sweep"
)

// packer fills in a submission's studies and tasks.
type packer struct {
	*submission
	places map[*experiments.Config]int
}

// pack cuts jobs into tasks, those that make datasets first. It leaves out the
// datasets that another submission is making, which lenders gives by key.
func (s *submission) pack(studies []*experiments.Study, jobs []*sweep.Job, lenders map[string]string) {
	p := packer{s, map[*experiments.Config]int{}}
	for _, from := range studies {
		frozen := study{Name: from.Name, Description: from.Description, Text: from.Text, Sets: from.Sets}
		for _, t := range from.Trials {
			frozen.Trials = append(frozen.Trials, [2]int{p.place(t.Config), t.Seed})
		}
		s.Studies = append(s.Studies, frozen)
	}

	var datasets []weighed[datasetRef]
	s.Borrowed = map[string]string{}
	for _, j := range jobs {
		if j.Kind != sweep.MakeDataset {
			continue
		}
		if lender := lenders[j.ID]; lender != "" {
			s.Borrowed[j.ID] = lender
		} else {
			datasets = append(datasets, weighed[datasetRef]{datasetRef{j.ID, j.Need.Description, p.place(j.Trials[0].Config)}, j.Seconds})
		}
	}
	for _, some := range fill(datasets, s.Options.PackSeconds) {
		s.Tasks = append(s.Tasks, task{Datasets: some})
	}
	// Tasks that wait for the same datasets lie together, to go as one array.
	var order []string
	alike := map[string][]task{}
	for _, some := range fill(p.units(jobs), s.Options.PackSeconds) {
		t := task{Units: some}
		needs := strings.Join(t.needs(), " ")
		if alike[needs] == nil {
			order = append(order, needs)
		}
		alike[needs] = append(alike[needs], t)
	}
	for _, needs := range order {
		s.Tasks = append(s.Tasks, alike[needs]...)
	}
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

func (p packer) place(c *experiments.Config) int {
	place, known := p.places[c]
	if !known {
		place, p.Configs = len(p.Configs), append(p.Configs, c)
		p.places[c] = place
	}
	return place
}

// units keeps a model and its evaluations together, so that no trial waits for another task.
func (p packer) units(jobs []*sweep.Job) (units []weighed[unit]) {
	byModel := map[string]int{}
	for _, j := range jobs {
		if j.Kind == sweep.MakeDataset {
			continue
		}
		t := j.Trials[0]
		i, known := byModel[t.ModelID]
		if !known || t.ModelID == "" {
			i, units = len(units), append(units, weighed[unit]{item: unit{ModelID: t.ModelID}})
			byModel[t.ModelID] = i
		}
		units[i].seconds += j.Seconds
		if j.Kind == sweep.Evaluate {
			units[i].item.Trials = append(units[i].item.Trials, trialRef{t.ID, t.Settings, p.place(t.Config), t.Seed, datasetsBefore(j)})
		}
	}
	return units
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
