// Package dataset gives a configuration its training examples and its references for
// rollouts. Package solving makes their exact solutions, unless a user's own file stands
// in for them; cache keeps those on disk; and labelling turns them into examples.
//
// The cache holds fine solutions alone, so one file serves every resample factor,
// variant and loss. Coarsening and labelling take about a second, in memory.
package dataset

import (
	"context"

	"coarsegrain/registry/equation"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/solving"
	"coarsegrain/spec"
)

// A Cache is a folder of datasets, which any number of goroutines and processes
// can share.
type Cache struct {
	*cache.Folder
	trainings  *cache.Pool[Training]
	references *cache.Pool[Reference]
}

// Open returns the cache in dir. It writes nothing until a dataset is made.
func Open(dir string) *Cache {
	return &Cache{cache.New(dir), cache.NewPool((*Training).bytes), cache.NewPool((*Reference).bytes)}
}

// Progress is told how much of a dataset is made. It may be nil.
type Progress = solving.Progress

// A Need is a file in the cache that a configuration depends on.
type Need struct {
	Key, Description string
	// Training is true if training needs it, and false if only rollouts do.
	Training bool
	Bytes    int64
	// Solutions are what must be solved for, or nil if a user's file has them.
	Solutions  *solving.Set
	EquationID string

	set *set
}

// Needs lists the files of a configuration, in the order to make them.
func Needs(c *spec.Config) (needs []Need) {
	add := func(s *set, training bool) {
		need := Need{Key: s.key, Description: s.Description, Training: training, Bytes: s.bytes(), EquationID: s.equationID, set: s}
		if s.file == nil {
			need.Solutions = &s.Set
		}
		needs = append(needs, need)
	}
	trains := c.Data.Realizations > 0 || c.Loss.Name != ""
	if c.Data.File != "" {
		add(fileSet(c), trains)
		return needs
	}
	if trains {
		add(trainingSet(c), true)
	}
	if c.Evaluation.Realizations > 0 {
		add(referenceSet(c, equation.Validation), false)
		add(referenceSet(c, equation.Test), false)
	}
	return needs
}

// Has reports whether the need's file is there. It does not look for damage.
func (c *Cache) Has(need Need) bool { return c.Folder.Has(need.Key) }

// Make sees to it that the cache has a sound file for the need, and waits if
// someone else is making it. It takes every idle core.
func (c *Cache) Make(ctx context.Context, need Need, progress Progress) error {
	t, err := c.open(ctx, need.set, progress)
	if err == nil {
		t.Close()
	}
	return err
}

// open returns the table of a set, whose states are reduced.
func (c *Cache) open(ctx context.Context, s *set, progress Progress) (*cache.Table, error) {
	entry := cache.Entry{Key: s.key, Description: s.Description, Fill: s.importFile}
	if s.file == nil {
		entry.Fill = func(ctx context.Context, t *cache.Table) error { return s.Fill(ctx, t, progress) }
	}
	t, err := c.Open(ctx, entry)
	if err == nil && s.file != nil { // which is stored as it was written
		t.Convert = s.Base.Units.Reduce
	}
	return t, err
}
