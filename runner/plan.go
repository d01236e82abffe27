package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
	"coarsegrain/spec"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan SPEC...",
		Short: "Check a spec, list its trials, and estimate time and cache size",
		Long: `Check each spec and list its trials, with what is done already and how long the
rest would take on this machine's processor. It runs no trial and writes nothing.
In two dimensions it gives the memory too, and refuses what this machine cannot hold.

A training that trials share counts toward the first. The estimate errs high on a
busy machine, takes every rollout to reach its end, and knows nothing of GPUs.`,
		Example: `  runner plan quickstart
  runner plan study.yaml --set seeds=10`,
		Args:              needs("a spec file or the name of a shipped study", 1, -1),
		ValidArgsFunction: completeSpec,
	}
	db, cache, sets := addDatabaseFlag(cmd), addCacheFlag(cmd), addSetFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, specs []string) error {
		s, err := loadSweep(cmd.Context(), specs, *sets, *db, cache)
		if err != nil {
			return err
		}
		state, err := storedState(*db)
		if err != nil {
			return err
		}
		jobs := sweep.Plan(s.Trials, state, s.Cache)
		out := cmd.OutOrStdout()
		seconds := secondsByTrial(jobs)
		rest := s.Trials
		for _, study := range s.Studies {
			if len(s.Studies) > 1 {
				fmt.Fprintln(out, display.Line(study.Name))
			}
			if err := printTrials(out, rest[:len(study.Trials)], state, seconds); err != nil {
				return err
			}
			rest = rest[len(study.Trials):]
			printTimeSteps(out, study)
			printWalls(out, study)
			fmt.Fprintln(out)
		}
		if _, err = fmt.Fprintf(out, "%s.\n%s\n", tally(s.Trials, state), describeWork(sweep.Total(jobs, state.Running))); err != nil {
			return err
		}
		dir, err := cache.dir()
		if err != nil {
			return err
		}
		return usageError(checkRoom(out, jobs, freeRoom(dir)))
	}
	return cmd
}

// storedState is empty where there is no database yet.
func storedState(path string) (results.State, error) {
	store, err := readDatabase(path)
	if errors.Is(err, results.ErrMissing) {
		return results.State{}, nil
	} else if err != nil {
		return results.State{}, err
	}
	defer store.Close()
	return store.State()
}

// secondsByTrial charges a training to the first trial that needs it.
func secondsByTrial(jobs []*sweep.Job) map[string]float64 {
	seconds := map[string]float64{}
	for _, j := range jobs {
		if j.Kind != sweep.MakeDataset {
			seconds[j.Trials[0].ID] += j.Seconds
		}
	}
	return seconds
}

func printTrials(out io.Writer, trials []results.Trial, state results.State, seconds map[string]float64) error {
	header := []string{"trial", "status", "core time", "seed"}
	learnsSteps := slices.ContainsFunc(trials, func(t results.Trial) bool { return t.Config.TimeStep > 0 })
	if learnsSteps {
		header = append(header, "time_step")
	}
	table := display.NewTable(append(header, "configuration")...)
	table.AlignRight(2, 3, len(header)-1)
	for _, t := range trials {
		time, seed := "-", "-"
		if s, left := seconds[t.ID]; left {
			time = display.Duration(s)
		}
		if t.Seed != spec.NoSeed {
			seed = strconv.Itoa(t.Seed)
		}
		row := []string{t.ID, string(state.Status(t.ID, t.ModelID)), time, seed}
		if learnsSteps {
			row = append(row, fmt.Sprint(cmp.Or(t.Config.Value("time_step"), "-")))
		}
		table.Add(append(row, t.Configuration())...)
	}
	return table.Write(out)
}

// printTimeSteps shows those of users' own and changed equations, which no table in the docs can give.
func printTimeSteps(out io.Writer, study *spec.Study) {
	const most = 20
	configs := study.Configs()
	names := equationNames(configs)
	shown := map[string]bool{}
	for _, c := range configs {
		if builtin, ok := equation.Builtin(c.Equation.Name); ok && reflect.DeepEqual(builtin, c.Equation) {
			continue
		}
		for _, key := range []string{"evaluation.max_step", "loss.dt"} {
			step, _ := c.Value(key).(float64)
			line := fmt.Sprintf("%s: %s is %.3g", names[c], key, step)
			if step > 0 && !shown[line] && len(shown) < most {
				shown[line] = true
				fmt.Fprintln(out, display.Line(line))
			}
		}
	}
}

// printWalls shows which fields change sign at each wall, as that is found from the flux.
func printWalls(out io.Writer, study *spec.Study) {
	const most = 20
	configs := study.Configs()
	names, shown := equationNames(configs), map[string]bool{}
	for _, c := range configs {
		if !c.Equation.Bounded() || shown[names[c]] || len(shown) == most {
			continue
		}
		shown[names[c]] = true
		e, err := equation.New(c.Equation)
		if err != nil {
			continue
		}
		b := e.Boundary
		for axis, system := range e.System().Directions() {
			var walls, odd []string
			for end, side := range [...][2]equation.Side{{b.Left, b.Right}, {b.Bottom, b.Top}}[axis] {
				if side.Kind != equation.Wall {
					continue
				}
				walls, odd = append(walls, equation.SideNames[axis][end]), nil
				for field, name := range system.Fields {
					if system.Ends[end][field].Odd {
						odd = append(odd, name)
					}
				}
			}
			verb := "changes"
			if len(odd) > 1 {
				verb = "change"
			}
			if walls != nil {
				fmt.Fprintln(out, display.Line(fmt.Sprintf("%s: %s %s sign at the %s wall", names[c], cmp.Or(strings.Join(odd, ", "), "no field"), verb, strings.Join(walls, " and the "))))
			}
		}
	}
}

// equationNames gives each equation's name, with the settings that tell it from others of that name.
func equationNames(configs []*spec.Config) map[*spec.Config]string {
	equations := slice.Map(configs, func(c *spec.Config) *spec.Config { return &spec.Config{Equation: c.Equation} })
	names := map[*spec.Config]string{}
	for i, settings := range spec.Describe(equations, "equation") {
		names[configs[i]] = strings.TrimSpace(configs[i].Equation.Name + " " + settings)
	}
	return names
}

// statuses are in the order in which counts are printed.
var statuses = []results.Status{results.Done, results.Failed, results.Running, results.Pending}

// counts are those of distinct trials.
type counts map[results.Status]int

func tally(trials []results.Trial, state results.State) counts {
	c := counts{}
	for _, t := range sweep.Distinct(trials) {
		c[state.Status(t.ID, t.ModelID)]++
	}
	return c
}

func (c counts) String() string {
	var parts []string
	all := 0
	for _, status := range statuses {
		if all += c[status]; c[status] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", c[status], status))
		}
	}
	return display.Count(all, "trial") + ": " + strings.Join(parts, ", ")
}

func describeWork(t sweep.Totals) string {
	if t.Trials == 0 {
		return "Nothing to run."
	}
	var parts []string
	if t.Datasets > 0 {
		parts = append(parts, fmt.Sprintf("%s (%s of cache)", display.Count(t.Datasets, "dataset"), display.Bytes(t.Bytes)))
	}
	if t.Models > 0 {
		parts = append(parts, display.Count(t.Models, "training"))
	}
	parts = append(parts, display.Count(t.Trials, "evaluation"))
	cores := parallel.Workers()
	return fmt.Sprintf("To run: %s; about %s on %s.", strings.Join(parts, ", "),
		display.Duration(t.Seconds/float64(cores)), display.Count(cores, "core"))
}
