package spec

import (
	"io/fs"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"

	"coarsegrain/experiments"
	"coarsegrain/internal/suggest"
)

// ShippedStudy is a spec that comes with the program.
type ShippedStudy struct {
	Name, Description, Text string
}

// Shipped returns the shipped studies, sorted by name.
func Shipped() []ShippedStudy { return readShipped() }

var readShipped = sync.OnceValue(func() []ShippedStudy {
	var studies []ShippedStudy
	for _, file := range must(fs.Glob(experiments.Files, "*.yaml")) {
		text := must(experiments.Files.ReadFile(file))
		study := ShippedStudy{Name: strings.TrimSuffix(file, ".yaml"), Text: string(text)}
		var spec struct{ Description string }
		study.Description = must(&spec, yaml.Unmarshal(text, &spec)).Description
		studies = append(studies, study)
	}
	return studies
})

// must is for errors that no input can cause.
func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// LookupShipped finds a shipped study by any spelling of its name.
func LookupShipped(name string) (ShippedStudy, bool) {
	for _, study := range Shipped() {
		if study.Name == suggest.Fold(name) {
			return study, true
		}
	}
	return ShippedStudy{}, false
}

func shippedNames() []string {
	var names []string
	for _, study := range Shipped() {
		names = append(names, study.Name)
	}
	return names
}
