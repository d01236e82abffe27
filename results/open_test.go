package results

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mattn/go-sqlite3"

	"coarsegrain/internal/lock"
)

func TestAFailingLockProtocolIsNotTriedForEver(t *testing.T) {
	s := newStore(t)
	var warnings []string
	s.Warn = func(message string) { warnings = append(warnings, message) }
	t.Setenv("RUNNER_WAIT", "500ms")
	err := s.whileBusy(func() error { return sqlite3.Error{Code: sqlite3.ErrProtocol} })
	if !errors.Is(err, lock.ErrGaveUp) || !strings.Contains(err.Error(), s.name) || len(warnings) > 1 {
		t.Errorf("got %v after the warnings %q", err, warnings)
	}
}

func TestWhatIsReadWithNoLockIsRefusedIfTheFileChanges(t *testing.T) {
	path := filepath.Join(t.TempDir(), "results.db")
	writer := openAt(t, path)
	addStudy(t, writer, "equation: burgers")
	check(t, writer.Close())

	// A file in WAL mode is read so on a network, as it is in another's folder.
	reader := newStoreAt(path, Options{})
	reader.local = false
	check(t, reader.findWayToRead(func(path, mode string) error {
		reader.connect(path, mode)
		return nil
	}))
	defer reader.Close()
	expect(t, reader, "SELECT study FROM studies", "s")

	writer = openAt(t, path)
	addStudy(t, writer, "{equation: burgers, name: other, seeds: 200}")
	check(t, writer.Close())
	_, stateErr := reader.State()
	_, mergeErr := newStore(t).Merge(reader)
	queryErr := reader.Query(t.Context(), "SELECT * FROM trials", func([]string) error { return nil }, func([]any) error { return nil })
	for _, err := range []error{stateErr, mergeErr, queryErr} {
		wantError(t, err, "was written to while it was read")
	}
}
