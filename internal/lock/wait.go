// Package lock locks files, on network file systems too, and sees to it that no
// wait for another process is silent or endless. It may change between releases.
package lock

import (
	"errors"
	"fmt"
	"os"
	"time"
)

// ErrGaveUp ends a wait for a process that shows no sign of life.
var ErrGaveUp = errors.New("gave up")

// noticeAfter spares the user the waits that sharing always brings.
const noticeAfter = 2 * time.Second

// Patience is how long a wait lasts with no sign of life.
func Patience() (time.Duration, error) {
	text := os.Getenv("RUNNER_WAIT")
	if text == "" {
		return time.Minute, nil
	}
	patience, err := time.ParseDuration(text)
	if err != nil || patience <= 0 {
		return 0, fmt.Errorf("RUNNER_WAIT is %q, but must be a time such as 30s or 10m", text)
	}
	return patience, nil
}

// A Wait is for another process to let go of something.
type Wait struct {
	For  string       // as in "another sweep to finish"
	Warn func(string) // may be nil

	began, heard time.Time
	sign         string
	told         bool
}

// Check is called after each try that failed, with anything that changes while
// the other process works. It warns once, and in the end gives ErrGaveUp.
func (w *Wait) Check(sign string) error {
	patience, err := Patience()
	if err != nil {
		return err
	}
	if w.began.IsZero() {
		w.began, w.heard = time.Now(), time.Now()
	}
	if sign != w.sign {
		w.sign, w.heard = sign, time.Now()
	}
	if !w.told && w.Warn != nil && time.Since(w.began) > min(noticeAfter, patience/2) {
		w.Warn(fmt.Sprintf("waiting for %s (for up to %v with no sign of progress)", w.For, patience))
		w.told = true
	}
	if time.Since(w.heard) > patience {
		return fmt.Errorf("%w waiting for %s, after %v with no sign of progress (is it suspended? RUNNER_WAIT=10m waits longer)", ErrGaveUp, w.For, patience)
	}
	return nil
}
