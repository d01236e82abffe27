package xla

import (
	"errors"
	"slices"
	"testing"
)

func TestSharedKeepsTheHeldAndTheRecent(t *testing.T) {
	var made, destroyed []string
	s := shared[string, string]{keep: 1, destroy: func(v string) { destroyed = append(destroyed, v) }}
	hold := func(key string) (release func()) {
		_, release, err := s.hold(key, func() (string, error) { made = append(made, key); return key, nil })
		if err != nil {
			t.Fatal(err)
		}
		return release
	}
	failure := errors.New("no memory")
	if _, _, err := s.hold("a", func() (string, error) { return "", failure }); !errors.Is(err, failure) {
		t.Fatalf("the error is %v, want %v", err, failure)
	}
	releaseA := hold("a")
	for _, key := range []string{"a", "b", "b", "c", "b"} {
		hold(key)()
	}
	if s.clear() {
		t.Error("everything is said to be gone while a is held")
	}
	releaseA()
	if want := []string{"a", "b", "c", "b"}; !slices.Equal(made, want) {
		t.Errorf("made %v, want %v", made, want)
	}
	if want := []string{"b", "c", "b", "a"}; !s.clear() || !slices.Equal(destroyed, want) {
		t.Errorf("destroyed %v, want %v", destroyed, want)
	}
}
