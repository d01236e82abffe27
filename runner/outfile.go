package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"coarsegrain/internal/atomicfile"
)

// checkOutFile finds, before any work is done, why --out could not be written or
// would replace one of the inputs.
func checkOutFile(path string, inputs ...string) error {
	if existing, err := os.Stat(path); err == nil {
		if !existing.Mode().IsRegular() {
			return fmt.Errorf("--out %s is a folder or a device, not a file", path)
		}
		for _, input := range inputs {
			if other, err := os.Stat(input); err == nil && os.SameFile(existing, other) {
				return fmt.Errorf("--out %s would overwrite the input %s: choose another name", path, input)
			}
		}
	}
	probe, err := atomicfile.Create(path, 0o666)
	if err != nil {
		return atomicfile.Explain(path, err)
	}
	defer probe.Discard()
	return probe.Close()
}

// writeOutFile replaces path only once all of its content is written.
func writeOutFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return atomicfile.Write(path, 0o666, write)
}
