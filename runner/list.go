package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/display"
	"coarsegrain/spec"
)

func newListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list [SECTION | STUDY | EQUATION]",
		Short: "Show what a spec can name and the shipped studies, or print one study or equation",
		Example: `  runner list                            everything
  runner list variants                   one section
  runner list own-equation > mine.yaml   copy a shipped study
  runner list euler > mine.yaml          copy a built-in equation`,
		Args:              needs("one section, study or equation", 0, 1),
		ValidArgsFunction: cobra.FixedCompletions(listTopics(), cobra.ShellCompDirectiveNoFileComp),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listAll(cmd.OutOrStdout())
			}
			return listOne(cmd.OutOrStdout(), args[0])
		},
	}
}

// listSections has "loss" for the losses, since a shipped study is called "losses".
var listSections = []struct {
	name  string
	table func() *display.Table
}{
	{"equations", equationTable},
	{"variants", variantTable},
	{"loss", summaryTable("loss", loss.Names(), loss.Summary)},
	{"recipes", summaryTable("training.recipe", spec.Recipes(), spec.RecipeSummary)},
	{"optimizers", summaryTable("training.optimizer", optimizer.Names(), optimizer.Summary)},
	{"schedules", summaryTable("training.schedule", optimizer.Schedules(), optimizer.Summary)},
	{"studies", studyTable},
}

func listTopics() []string {
	var topics []string
	for _, section := range listSections {
		topics = append(topics, section.name)
	}
	for _, study := range spec.Shipped() {
		topics = append(topics, study.Name)
	}
	return append(topics, equation.Names()...)
}

func listAll(w io.Writer) error {
	for _, section := range listSections {
		if err := section.table().Write(w); err != nil {
			return err
		}
		fmt.Fprintln(w)
	}
	_, err := fmt.Fprintln(w, "Run a study with `runner sweep STUDY`, or copy a study or an equation with `runner list NAME > mine.yaml`.")
	return err
}

func listOne(w io.Writer, topic string) error {
	if study, ok := spec.LookupShipped(topic); ok {
		_, err := io.WriteString(w, study.Text)
		return err
	}
	if d, ok := equation.Builtin(suggest.Fold(topic)); ok {
		_, err := io.WriteString(w, spec.EquationYAML(d))
		return err
	}
	for _, section := range listSections {
		if section.name == suggest.Fold(topic) {
			return section.table().Write(w)
		}
	}
	return usageError(fmt.Errorf("no section, shipped study or equation is called %q (%s)", topic, suggest.Hint(topic, listTopics())))
}

func equationTable() *display.Table {
	table := display.NewTable("equation", "flux J and source S in v_t + J_x = S + F", "length", "points", "random", "warmup", "solver")
	for _, name := range equation.Names() {
		d, _ := equation.Builtin(name)
		if e, err := equation.New(d); err == nil {
			d.Solver = e.Solver
		}
		var terms []string
		if d.FluxY != "" {
			terms = append(terms, d.Flux+" along x", d.FluxY+" along y")
		} else if d.Flux != "" {
			terms = append(terms, d.Flux)
		}
		if d.Source != "" {
			terms = append(terms, "S = "+d.Source)
		}
		if len(d.Fields) == 1 {
			terms = append(terms, "the field "+d.FieldNames()[0])
		} else if len(d.Fields) > 0 {
			terms = append(terms, "a system in "+strings.Join(d.FieldNames(), ", "))
		}
		for _, parameter := range slices.Sorted(maps.Keys(d.Parameters)) {
			terms = append(terms, fmt.Sprintf("%s = %g", parameter, d.Parameters[parameter]))
		}
		random := "initial"
		if d.Forcing.Random != nil {
			random = "forcing"
		}
		table.Add(name, strings.Join(terms, ", "), display.Figure(d.Length), spec.PointsText(d), random, fmt.Sprint(d.Warmup), d.Solver)
	}
	return table
}

func variantTable() *display.Table {
	table := display.NewTable("variant", "kind", "what it is")
	for _, v := range variant.All() {
		kind := "baseline"
		if v.Learned {
			kind = "learned"
		}
		table.Add(v.Name, kind, v.Summary)
	}
	return table
}

func summaryTable(key string, names []string, summary func(string) string) func() *display.Table {
	return func() *display.Table {
		table := display.NewTable(key, "what it is")
		for _, name := range names {
			table.Add(name, summary(name))
		}
		return table
	}
}

func studyTable() *display.Table {
	table := display.NewTable("study", "what it shows")
	for _, study := range spec.Shipped() {
		table.Add(study.Name, study.Description)
	}
	return table
}
