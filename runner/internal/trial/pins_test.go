package trial

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/simd"
	"coarsegrain/internal/testenv"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

// A stored result is found again by its id, so an id must keep meaning the same
// figures. The pins were taken at commit 8b94e88, or when their variant was added. None is
// ever taken again.
const pinFile = "testdata/pins.json"

var addPins = flag.Bool("add-pins", false, "write the pins that "+pinFile+" lacks")

type pin struct {
	IDs string `json:"ids"` // of the trial, its model, its equation and its datasets
	// Figures are by the vector instructions in use. These round differently, and SOAP
	// amplifies that to several per cent within a few steps.
	Figures map[string]string `json:"figures,omitempty"`
}

const pinnedStudy = `
data: {realizations: 5, snapshots: 3}
training: {steps: 12}
evaluation: {realizations: 3, validation_realizations: 2, duration: 1, horizon: 0.5}
`

func pinnedTrials() (settings []string) {
	for _, name := range equation.PaperNames() {
		of := "equation=" + name + " "
		for _, v := range variant.All() {
			settings = append(settings, of+"variant="+v.Name)
		}
		for _, more := range []string{
			"loss=integrated", "loss=space-derivatives", "loss.absolute=true", "variant=constant loss=time-derivative",
			"discretization=finite-difference", "discretization=finite-difference variant=polynomial-3",
			"resample_factor=16", "training.rollouts.steps=3 training.noise=0.01", "network.activation=gelu",
			"variant=spectral evaluation.spectral_step=0.01", "variant=weno godunov=paper", "evaluation.domain_scale=2",
		} {
			settings = append(settings, of+more)
		}
	}
	return append(settings,
		"equation=burgers evaluation.flux_correction=true", "equation=kdv evaluation.flux_correction=true",
		"equation=burgers equation.parameters.eta=0.04", "equation=kdv equation.initial.amplitude=0.25",
		"equation=ks equation.length=32 equation.points=128",
		"equation=euler equation.points=64 variant=weno", "equation=euler equation.points=64 equation.boundary=wall variant=muscl",
		"equation=euler equation.points=64 equation.boundary=wall resample_factor=4",
		"equation=shallow-water equation.points=64 variant=subgrid-flux resample_factor=4", "equation=allen-cahn")
}

func idsOf(t spec.Trial) string {
	ids := []string{t.ID(), t.ModelID(), t.Config.EquationID()}
	for _, need := range dataset.Needs(t.Config) {
		ids = append(ids, need.Key)
	}
	return strings.Join(ids, " ")
}

func runPinned(t *testing.T, settings string) pin {
	trial := loadTrial(t, pinnedFor(settings), strings.Fields(settings)...)
	var figures []string
	note := func(name string, x float64) { figures = append(figures, fmt.Sprintf("%s=%.9g", name, x)) }
	var m *record.Model
	if trial.Seed != spec.NoSeed {
		m = train(t, trial, Checkpoints{})
		note("train_loss", m.TrainLoss)
		note("input_scale", m.InputScale)
	}
	e := evaluate(t, trial, m)
	note("validation_loss", e.ValidationLoss)
	if e.Test != nil {
		note("validation_mae", e.Validation.MAE)
		note("mae", e.Test.MAE)
		note("mae_of_zero", e.Test.MAEOfZero)
		note("valid_time", e.Test.ValidTime)
		note("diverged", float64(e.Test.Diverged))
	}
	return pin{idsOf(trial), map[string]string{simd.InUse().String(): strings.Join(figures, " ")}}
}

// pinnedFor leaves out the sections that the variant has no use for.
func pinnedFor(settings string) (text string) {
	v, _ := variant.Lookup("constrained-coefficients")
	for set := range strings.FieldsSeq(settings) {
		if name, ok := strings.CutPrefix(set, "variant="); ok {
			v, _ = variant.Lookup(name)
		}
	}
	for line := range strings.Lines(pinnedStudy) {
		section, _, _ := strings.Cut(line, ":")
		if map[string]bool{"data": v.Learned || v.Interpolates(), "training": v.Learned, "evaluation": !v.Interpolates()}[section] {
			text += line
		}
	}
	return text
}

func loadTrial(t testing.TB, text string, sets ...string) spec.Trial {
	t.Helper()
	path := filepath.Join(t.TempDir(), "study.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	study, err := spec.Load(path, sets)
	if err != nil {
		t.Fatal(err)
	}
	return study.Trials[0]
}

func TestPinnedResults(t *testing.T) {
	pins := map[string]pin{}
	content, err := os.ReadFile(pinFile)
	if err == nil {
		err = json.Unmarshal(content, &pins)
	}
	if err != nil {
		t.Fatal(err)
	}
	compare := func(t *testing.T, name string, got pin) {
		want, ok := pins[name]
		if !ok && *addPins {
			want, pins[name] = got, got
		}
		if got.IDs != want.IDs {
			t.Fatalf("the ids are %q, and were pinned as %q", got.IDs, want.IDs)
		}
		for level, figures := range got.Figures {
			switch pinned, ok := want.Figures[level]; {
			case !ok && *addPins:
				want.Figures[level] = figures
			case !ok:
				testenv.Missing(t, "no figures are pinned for %s", level)
			case figures != pinned:
				t.Errorf("under the same id, the figures are\n%s\nand were pinned as\n%s", figures, pinned)
			}
		}
	}
	for i, settings := range pinnedTrials() {
		if testing.Short() && i%10 != 0 {
			continue
		}
		t.Run(settings, func(t *testing.T) { compare(t, settings, runPinned(t, settings)) })
	}
	for _, shipped := range spec.Shipped() {
		t.Run(shipped.Name, func(t *testing.T) {
			study, err := spec.Load(shipped.Name, nil)
			if err != nil {
				t.Fatal(err)
			}
			hash, count := sha256.New(), 0
			for _, trial := range study.Trials {
				if isLater := slices.Contains([]string{"muscl", "subgrid-flux"}, trial.Config.Variant); !isLater && slices.Contains(equation.PaperNames(), trial.Config.Equation.Name) {
					fmt.Fprintln(hash, idsOf(trial))
					count++
				}
			}
			compare(t, "study "+shipped.Name, pin{IDs: fmt.Sprintf("%d trials of built-in equations: %x", count, hash.Sum(nil)[:8])})
		})
	}
	if *addPins {
		lines := []string{}
		for _, name := range slices.Sorted(maps.Keys(pins)) {
			line, _ := json.Marshal(pins[name])
			lines = append(lines, fmt.Sprintf("%q: %s", name, line))
		}
		if err := os.WriteFile(pinFile, []byte("{\n"+strings.Join(lines, ",\n")+"\n}\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
