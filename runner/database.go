package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"

	"coarsegrain/results"
)

// readDatabase opens --db for reading. It creates nothing.
func readDatabase(path string) (*results.Store, error) {
	store, err := results.Read(path, results.Options{Warn: console.Warn})
	if errors.Is(err, results.ErrMissing) {
		err = fmt.Errorf("%w ('runner sweep' makes one; --db names another)", err)
	}
	return store, err
}

// writeDatabase opens --db for writing, and creates it if need be.
func writeDatabase(ctx context.Context, path string) (*results.Store, error) {
	if path == "" {
		return nil, usageError(errors.New("--db needs a file name"))
	}
	return results.Open(path, results.Options{Origin: origin(), Warn: console.Warn, Stop: ctx.Done()})
}

// origin describes this program and this machine.
func origin() results.Origin {
	host, _ := os.Hostname() // "" if it is unknown
	return results.Origin{
		Program: programVersion(),
		Machine: fmt.Sprintf("%s (%s/%s, %d CPUs)", cmp.Or(host, "unknown host"), runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
	}
}
