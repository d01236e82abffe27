package main

import (
	"os"
	"regexp"
	"testing"
	"time"
)

func TestTheLossCanBeWatched(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	cmd := f.sweep("--set=variant=flux", "--set=seeds=1", "--set=resample_factor=4", "--set=training.steps=1e8")
	f.start(cmd)
	defer func() { _, _ = cmd.Process.Signal(os.Interrupt), cmd.Wait() }()
	watched := regexp.MustCompile(`training +\d+% .* \(loss [\d.]+, validation [\d.]+ at step 0\)`)
	var status []byte
	for deadline := time.Now().Add(time.Minute); !watched.Match(status); time.Sleep(300 * time.Millisecond) {
		if status, _ = f.command("status").Output(); time.Now().After(deadline) {
			t.Fatalf("the status stays\n%s", status)
		}
	}
	// Both trials share the model.
	f.expect("SELECT status, step, l.train_loss > 0 FROM trials JOIN training_log l USING (trial_id)", "running,0,1", "running,0,1")
}
