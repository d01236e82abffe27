// Package sweep works out what is left of some studies (plan.go), and runs it
// through one queue (queue.go): on this machine, or within a Slurm task. It may
// change between releases.
package sweep

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/display"
	"coarsegrain/spec"
)

// A Sweep is some studies, with the places where what comes of them is kept.
type Sweep struct {
	Studies []*spec.Study
	Trials  []results.Trial // of each study in turn
	Store   *results.Store
	Cache   *dataset.Cache
	Console *Console
	Starts  spec.Starts
}

// Load reads specs and checks their data files. It reports the mistakes of all at once.
func (s *Sweep) Load(ctx context.Context, specs, sets []string) (mistakes error) {
	for _, name := range specs {
		mistakes = errors.Join(mistakes, s.load(ctx, name, sets))
	}
	return mistakes
}

func (s *Sweep) load(ctx context.Context, name string, sets []string) error {
	study, err := s.Starts.Load(name, sets)
	if err != nil {
		return err
	}
	configs := study.Configs()
	settings := map[*spec.Config]string{}
	for i, text := range spec.Describe(configs) {
		settings[configs[i]] = text
		warnings, err := dataset.Check(ctx, configs[i])
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			s.Console.Warn(warning)
		}
	}
	s.Studies = append(s.Studies, study)
	for _, t := range study.Trials {
		s.Trials = append(s.Trials, results.Trial{
			Study: study.Name, ID: t.ID(), ModelID: t.ModelID(), Config: t.Config, Seed: t.Seed, Settings: settings[t.Config],
		})
	}
	return nil
}

// Names gives each study's once: two specs may add to one study.
func (s *Sweep) Names() (names []string) {
	for _, study := range s.Studies {
		if !slices.Contains(names, study.Name) {
			names = append(names, study.Name)
		}
	}
	return names
}

// Named gives the ids of the trials that the specs name for a study.
func (s *Sweep) Named(study string) map[string]bool {
	ids := map[string]bool{}
	for _, t := range s.Trials {
		if t.Study == study {
			ids[t.ID] = true
		}
	}
	return ids
}

// AddStudies stores them. With prune they then hold no trials but the specs'.
func (s *Sweep) AddStudies(prune bool) error {
	for _, study := range s.Studies {
		if err := s.Store.AddStudy(study); err != nil {
			return err
		}
	}
	if !prune {
		return s.Store.Tidy()
	}
	for _, name := range s.Names() {
		pruned, err := s.Store.Prune(name, s.Named(name))
		if err != nil {
			return err
		}
		s.Console.Print(fmt.Sprintf("%s: pruned %s", name, display.Count(pruned, "trial")))
	}
	return s.Store.Tidy()
}

// Distinct gives each trial once: two studies may name the same.
func Distinct(trials []results.Trial) (distinct []*results.Trial) {
	seen := map[string]bool{}
	for i, t := range trials {
		if !seen[t.ID] {
			distinct, seen[t.ID] = append(distinct, &trials[i]), true
		}
	}
	return distinct
}
