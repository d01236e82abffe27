package xla

import (
	"slices"
	"sync"
)

// shared holds things on a device that several trials may use at once. Each is
// made by the first to ask for it and destroyed once nobody holds it, but for
// the keep most recently used.
type shared[K comparable, V any] struct {
	keep    int
	destroy func(V)

	mutex   sync.Mutex
	entries map[K]*entry[V]
	idle    []K // the longest unused first
}

type entry[V any] struct {
	made  sync.Once
	value V
	err   error
	users int
}

// hold returns the value for key. Unless it fails, call release when done.
// A failure is not remembered.
func (s *shared[K, V]) hold(key K, create func() (V, error)) (value V, release func(), err error) {
	s.mutex.Lock()
	e := s.entries[key]
	if e == nil {
		if s.entries == nil {
			s.entries = make(map[K]*entry[V])
		}
		e = new(entry[V])
		s.entries[key] = e
	}
	e.users++
	s.idle = slices.DeleteFunc(s.idle, func(k K) bool { return k == key })
	s.mutex.Unlock()

	e.made.Do(func() { e.value, e.err = create() })
	release = sync.OnceFunc(func() { s.release(key, e) })
	if e.err != nil {
		release()
		return value, nil, e.err
	}
	return e.value, release, nil
}

func (s *shared[K, V]) release(key K, e *entry[V]) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch e.users--; {
	case e.users > 0:
	case e.err != nil:
		delete(s.entries, key)
	default:
		s.idle = append(s.idle, key)
		s.evict(s.keep)
	}
}

// clear destroys whatever nobody holds, and reports whether that was everything.
func (s *shared[K, V]) clear() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.evict(0)
	return len(s.entries) == 0
}

func (s *shared[K, V]) evict(keep int) {
	for len(s.idle) > keep {
		s.destroy(s.entries[s.idle[0]].value)
		delete(s.entries, s.idle[0])
		s.idle = s.idle[1:]
	}
}
