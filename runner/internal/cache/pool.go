package cache

import (
	"context"
	"runtime/debug"
	"slices"
	"sync"
	"weak"
)

// recentBytes bounds what a pool keeps for trials that have not started yet.
const recentBytes = 128 << 20

// A Pool gives one copy of a value to all who ask for it while any of them holds
// it, and keeps the latest few for those who come next.
type Pool[T any] struct {
	mutex   sync.Mutex
	loading map[string]chan struct{}
	alive   map[string]weak.Pointer[T]
	recent  []*T // the latest last
	bytes   func(*T) int
}

// NewPool takes the function that gives the size of a value.
func NewPool[T any](bytes func(*T) int) *Pool[T] {
	return &Pool[T]{loading: map[string]chan struct{}{}, alive: map[string]weak.Pointer[T]{}, bytes: bytes}
}

// Get returns the value of a key. Of all who ask at once, one loads it.
func (p *Pool[T]) Get(ctx context.Context, key string, load func() (*T, error)) (*T, error) {
	for {
		value, loaded, first := p.claim(key)
		switch {
		case value != nil:
			return value, nil
		case first:
			return p.load(key, load)
		}
		select {
		case <-loaded:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// claim returns the value, or else a channel that closes when its loader is done.
// The first to ask is the loader.
func (p *Pool[T]) claim(key string) (value *T, loaded chan struct{}, first bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if value := p.alive[key].Value(); value != nil {
		p.touch(value)
		return value, nil, false
	}
	if p.loading[key] != nil {
		return nil, p.loading[key], false
	}
	p.loading[key] = make(chan struct{})
	p.trim(0)
	return nil, nil, true
}

func (p *Pool[T]) load(key string, load func() (*T, error)) (value *T, err error) {
	defer func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		close(p.loading[key])
		delete(p.loading, key)
		if value != nil {
			p.alive[key] = weak.Make(value)
			p.touch(value)
		}
	}()
	// These are the largest things on the heap. Unless the last are freed now,
	// the heap doubles before they are.
	debug.FreeOSMemory()
	return load()
}

func (p *Pool[T]) touch(value *T) {
	p.recent = append(slices.DeleteFunc(p.recent, func(v *T) bool { return v == value }), value)
	p.trim(1)
}

// trim lets go of the oldest values until the rest fit, but keeps at least some.
func (p *Pool[T]) trim(some int) {
	const most = 16 // a value may hold a file open
	total := 0
	for _, value := range p.recent {
		total += p.bytes(value)
	}
	for len(p.recent) > some && (total > recentBytes || len(p.recent) > most) {
		total -= p.bytes(p.recent[0])
		p.recent = slices.Delete(p.recent, 0, 1)
	}
}
