// Package testenv decides what a test does when a real part is not installed.
package testenv

import (
	"os"
	"testing"
)

// Missing skips the test with the reason, or fails it in CI, which installs
// every part.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf("skipped: "+format, args...) // make test shows these lines
}
