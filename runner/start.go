package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/spec"
)

// startsIn finds the models that training.start_from names, and opens the database only for a trial.
func startsIn(db string) spec.Starts {
	return func(name string) (*spec.Start, error) {
		content, err := exportedModel(db, name)
		if err != nil {
			return nil, err
		}
		file, err := modelfile.Parse(content)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return spec.NewStart(file.Model, file.Weights), nil
	}
}

// exportedModel takes a trial through its file too, so that both give the same ids.
func exportedModel(db, name string) ([]byte, error) {
	if filepath.IsAbs(name) {
		return os.ReadFile(name)
	}
	t, file, err := readTrial(db, name)
	if err != nil {
		return nil, err
	} else if file == nil {
		return nil, fmt.Errorf("trial %s is %s, which learns nothing", t.ID, t.Config.Variant)
	}
	var content bytes.Buffer
	err = file.Write(&content)
	return content.Bytes(), err
}
