package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestControlCharactersReachNoOutput(t *testing.T) {
	t.Parallel()
	const raw, quoted = "\x1b[2J\a\r\x7f\u009b\u202e", `\e[2J\a\r\x7f\u009b\u202e`
	f := newFolder(t)
	spec, db := "spec"+raw+".yaml", "--db=db"+raw
	f.check(os.WriteFile(filepath.Join(f.dir, spec), []byte(tinySpec+`description: "about`+quoted+`\0"`+"\r\n"), 0o666))
	expectClean := func(what, text string) {
		t.Helper()
		if at := regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x7f-\x9f\x{202e}]`).FindStringIndex(text); at != nil {
			t.Errorf("%s has %q", what, text[max(0, at[0]-40):at[1]])
		}
	}
	run := func(status int, args ...string) string {
		t.Helper()
		cmd := f.command(args...)
		cmd.Env = append(cmd.Env, "RUNNER_CACHE=cache"+raw)
		out, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != status {
			t.Fatalf("%q: %v\n%q", args, err, out)
		}
		expectClean("the output of "+args[0], string(out))
		return string(out)
	}
	small := []string{spec, db, "--set=seeds=1", "--set=evaluation.duration=1", `--set=name="study` + quoted + `"`}
	run(0, append([]string{"plan"}, small...)...)
	run(0, append([]string{"sweep", "--engine=native"}, small...)...)
	run(0, "status", db)
	for _, format := range []string{"table", "csv", "json"} {
		if out := run(0, "query", db, "--format", format, `SELECT *, 1 AS "`+raw+`" FROM studies`); !strings.Contains(out, "1b[2J") {
			t.Errorf("the text is lost, and not spelled out, in %s", out)
		}
	}
	id := strings.Fields(run(0, "query", db, "--format=csv", "SELECT trial_id FROM best WHERE seed = 0"))[1]
	run(0, "export", db, id, "--out", raw+".npz")
	run(0, "solve", raw+".npz", "--until=0.1", "--out", raw+".csv")
	run(0, "merge", "db"+raw)
	run(0, "clean", "--dry-run")
	for _, args := range [][]string{{raw}, {"plan", raw}, {"plan", "--" + raw}, {"status", db, raw}, {"list", raw}, {"query", db, raw}, {"export", db, raw, "--out=m.npz"}} {
		run(exitUsage, args...)
	}
	for _, args := range [][]string{{"help", raw}, {"doctor", "--xla-plugin", spec}, {"__complete", "export", db, ""}} {
		out, _ := f.command(args...).CombinedOutput()
		expectClean("the output of "+args[0], string(out))
	}

	run(0, "report", db, "--format=svg", "--budget=0")
	f.check(fs.WalkDir(os.DirFS(f.dir), "report", func(path string, entry fs.DirEntry, err error) error {
		if expectClean("a file's name", path); err == nil && !entry.IsDir() {
			content, err := os.ReadFile(filepath.Join(f.dir, path))
			expectClean(path, string(content))
			return err
		}
		return err
	}))
}
