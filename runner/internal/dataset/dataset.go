// Package dataset makes exact solutions, keeps them in a cache on disk, and turns
// them into training examples and references for rollouts. A user's own file can
// stand in for them. The package may change between releases.
//
// The cache holds fine solutions alone, so one file serves every resample factor,
// variant and loss. Coarsening and labelling take about a second, in memory.
package dataset

import (
	"context"
	"os"
	"sync"

	"coarsegrain/registry/equation"
	"coarsegrain/spec"
)

// A Cache is a folder of datasets, which any number of goroutines and processes
// can share.
type Cache struct {
	// Warn, if set, is told of each thing that the user should know, once.
	Warn func(string)

	dir        string
	trainings  *pool[Training]
	references *pool[Reference]
	failures   sync.Map // unsoundError by key: the next trial would meet the same
	warned     sync.Map
}

// Open returns the cache in dir. It writes nothing until a dataset is made.
func Open(dir string) *Cache {
	return &Cache{dir: dir, trainings: newPool((*Training).bytes), references: newPool((*Reference).bytes)}
}

func (c *Cache) warnOnce(message string) {
	if _, already := c.warned.LoadOrStore(message, true); !already && c.Warn != nil {
		c.Warn(message)
	}
}

// Progress is told how much of a dataset is made, by one goroutine at a time. It
// may be nil.
type Progress func(done, total int)

// A Need is a file in the cache that a configuration depends on.
type Need struct {
	Key, Description string
	// Training is true if training needs it, and false if only rollouts do.
	Training bool
	Bytes    int64

	set *set
}

// Needs lists the files of a configuration, in the order to make them.
func Needs(c *spec.Config) (needs []Need) {
	add := func(s *set, training bool) {
		needs = append(needs, Need{Key: s.key, Description: s.description, Training: training, Bytes: s.bytes(), set: s})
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
func (c *Cache) Has(need Need) bool {
	_, err := os.Stat(c.path(need.Key, wholeSuffix))
	return err == nil
}

// Make sees to it that the cache has a sound file for the need, and waits if
// someone else is making it. It takes every idle core.
func (c *Cache) Make(ctx context.Context, need Need, progress Progress) error {
	t, err := c.open(ctx, need.set, progress)
	if err == nil {
		t.close()
	}
	return err
}
