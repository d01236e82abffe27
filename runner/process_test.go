package main

import (
	"bufio"
	"bytes"
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// These tests run the real binary, as several processes that get signals.

var kills = flag.Int("kills", 12, "how many times TestKillsLoseNothing kills a sweep")

const tinySpec = `
equation: {base: burgers, points: 64, warmup: 1, parameters: {eta: 0.05}}
resample_factor: [2, 4]
variant: [weno, constrained-coefficients]
network: {filters: 8, kernel: 3}
seeds: 2
training: {steps: 60, batch_points: 512}
data: {realizations: 10, snapshots: 2}
evaluation: {realizations: 4, validation_realizations: 2, duration: [1, 2], horizon: 1}
`

// allFigures gives a line for each finished trial, with all but its timings.
const allFigures = `SELECT trial_id,
	(SELECT group_concat(quote(value) ORDER BY split, name) FROM metrics m WHERE m.trial_id = t.trial_id AND name NOT LIKE '%seconds'),
	(SELECT group_concat(quote(mae) || quote(valid_time) ORDER BY split, realization) FROM rollouts r WHERE r.trial_id = t.trial_id),
	(SELECT group_concat(quote(train_loss) || quote(validation_loss) ORDER BY step) FROM training_log l WHERE l.trial_id = t.trial_id),
	(SELECT hex(weights) FROM evaluations e JOIN training_weights USING (training) WHERE e.trial_id = t.trial_id)
	FROM trials t WHERE status = 'done' ORDER BY 1`

// folder is a place to sweep in, with tiny.yaml and a cache of its own.
type folder struct {
	t   testing.TB
	dir string
}

func newFolder(t testing.TB) folder {
	f := folder{t, t.TempDir()}
	f.check(os.WriteFile(filepath.Join(f.dir, "tiny.yaml"), []byte(tinySpec), 0o666))
	return f
}

func (f folder) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f folder) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(f.t.Context(), "runner", args...)
	cmd.Dir, cmd.Env = f.dir, append(os.Environ(), "RUNNER_CACHE=cache", "GORACE=atexit_sleep_ms=0", pythonPath())
	return cmd
}

func (f folder) sweep(args ...string) *exec.Cmd {
	return f.command(append([]string{"sweep", "tiny.yaml", "--engine", "native"}, args...)...)
}

func (f folder) start(cmd *exec.Cmd) (log *bytes.Buffer) {
	f.t.Helper()
	if cmd.Stderr == nil {
		log = new(bytes.Buffer)
		cmd.Stderr = log
	}
	f.check(cmd.Start())
	return log
}

func (f folder) run(cmd *exec.Cmd) (log string) {
	f.t.Helper()
	stderr := f.start(cmd)
	if err := cmd.Wait(); err != nil {
		f.t.Fatalf("%v: %v\n%s", cmd.Args, err, stderr)
	}
	return stderr.String()
}

// query gives the rows as CSV.
func (f folder) query(statement string) []string {
	f.t.Helper()
	var out strings.Builder
	cmd := f.command("query", "--format", "csv", statement)
	cmd.Stdout = &out
	f.run(cmd)
	return strings.Split(strings.TrimSpace(out.String()), "\n")[1:]
}

func (f folder) expect(statement string, want ...string) {
	f.t.Helper()
	if got := f.query(statement); !slices.Equal(got, want) {
		f.t.Fatalf("%s\n got %.300q\nwant %.300q", statement, got, want)
	}
}

func (f folder) has(name string) bool {
	_, err := os.Stat(filepath.Join(f.dir, name))
	return err == nil
}

// expectTidy checks that a sweep left no lock and no side file.
func (f folder) expectTidy() {
	f.t.Helper()
	f.expect("SELECT (SELECT count(*) FROM claims) + (SELECT count(*) FROM checkpoints)", "0")
	if left, _ := filepath.Glob(filepath.Join(f.dir, "results.db-sweep*")); len(left) > 0 {
		f.t.Errorf("left behind: %v", left)
	}
}

// unbroken gives the figures of an undisturbed sweep, and how long it took.
func unbroken(t testing.TB, args ...string) ([]string, time.Duration) {
	f := newFolder(t)
	start := time.Now()
	f.run(f.sweep(args...))
	took := time.Since(start)
	f.expect("SELECT DISTINCT status, mae > 0 FROM trials", "done,1")
	return f.query(allFigures), took
}

func TestJobsAndCoresChangeNoBit(t *testing.T) {
	want, _ := unbroken(t, "--jobs", "1")
	for _, setting := range [][2]string{{"2", "2"}, {"1", "1"}, {"3", "8"}} {
		f := newFolder(t)
		cmd := f.sweep("--jobs", setting[0])
		cmd.Env = append(cmd.Env, "GOMAXPROCS="+setting[1])
		f.run(cmd)
		f.expect(allFigures, want...)
	}
}

func TestKillsLoseNothing(t *testing.T) {
	want, took := unbroken(t)
	random := rand.New(rand.NewPCG(7, 7))
	sweeps := 0
	for killed := 0; killed < *kills; sweeps++ {
		f := newFolder(t)
		var had []string
		for killed < *kills {
			cmd := f.sweep()
			log := f.start(cmd)
			time.Sleep(time.Duration(random.Float64() * 0.6 * float64(took)))
			if random.IntN(3) == 0 { // so that some kills fall on the writing of a checkpoint
				_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended
				time.Sleep(time.Duration(random.IntN(4000)) * time.Microsecond)
			}
			_ = cmd.Process.Kill()
			if cmd.Wait() == nil {
				break
			}
			if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signal() == syscall.SIGKILL {
				killed++
			} else if !status.Signaled() && status.ExitStatus() != exitInterrupted {
				t.Fatalf("the sweep failed:\n%s", log)
			}
			if !f.has("results.db") {
				continue
			}
			f.expect("SELECT *, (SELECT count(*) FROM trials WHERE status IN ('running', 'failed')) FROM pragma_integrity_check", "ok,0")
			has := f.query(allFigures)
			if !subset(had, has) || !subset(has, want) {
				t.Fatalf("kill %d lost or changed a result", killed)
			}
			had = has
		}
		f.run(f.sweep())
		f.expect(allFigures, want...)
		f.expectTidy()
	}
	t.Logf("%d kills in %d sweeps, each from an empty cache", *kills, sweeps)
}

func subset(some, all []string) bool {
	return !slices.ContainsFunc(some, func(s string) bool { return !slices.Contains(all, s) })
}

var finishedJob = regexp.MustCompile(`(?m)^\[.*?\] ((?:make|train|evaluate) .*): [\d.ms]+s(?:,|$)`)

func jobsIn(log string) (jobs []string) {
	for _, match := range finishedJob.FindAllStringSubmatch(log, -1) {
		jobs = append(jobs, match[1])
	}
	slices.Sort(jobs)
	return jobs
}

func TestProcessesShareASweep(t *testing.T) {
	const more = "--set=seeds=8"
	alone := newFolder(t)
	wantJobs := jobsIn(alone.run(alone.sweep(more)))

	f := newFolder(t)
	start := time.Now()
	var sweeps []*exec.Cmd
	var logs []*bytes.Buffer
	for i := range 32 {
		sweeps = append(sweeps, f.sweep(more))
		logs = append(logs, f.start(sweeps[i]))
	}
	for range 5 {
		if f.has("results.db") {
			f.query("SELECT * FROM best")
			f.run(f.command("status"))
		}
	}
	var all strings.Builder
	busy := 0
	for i, cmd := range sweeps {
		if err := cmd.Wait(); err != nil {
			t.Errorf("%v\n%s", err, logs[i])
		}
		all.Write(logs[i].Bytes())
		busy += min(1, len(jobsIn(logs[i].String())))
	}
	t.Logf("%d of 32 processes shared %d jobs in %.1fs", busy, len(wantJobs), time.Since(start).Seconds())
	if got := jobsIn(all.String()); len(got) < 36+16 || !slices.Equal(got, wantJobs) {
		t.Errorf("the jobs done were\n%q\nwant each of these once:\n%q", got, wantJobs)
	}
	f.expect(allFigures, alone.query(allFigures)...)
	f.expectTidy()
}

// An interrupt must reach a training under way, so the test makes one that is
// long, and tries again should it still be too late or too early.
func TestInterruptSavesACheckpoint(t *testing.T) {
	one := []string{"--set=variant=flux", "--set=seeds=1", "--set=resample_factor=4", "--set=evaluation.duration=1", "--set=training.steps=6000"}
	want, took := unbroken(t, one...)
	for _, part := range []float64{0.3, 0.1, 0.6, 0.03, 1, 0.2, 2, 0.01, 4} {
		f := newFolder(t)
		cmd := f.sweep(one...)
		stderr, err := cmd.StderrPipe()
		f.check(err)
		f.start(cmd)
		lines := bufio.NewScanner(stderr)
		for lines.Scan() {
			if strings.Contains(lines.Text(), "] make ") {
				break
			}
		}
		// The spec was read at the start, and is not needed again.
		spec := filepath.Join(f.dir, "tiny.yaml")
		f.check(os.Rename(spec, spec+".away"))
		time.Sleep(time.Duration(part * float64(took)))
		_ = cmd.Process.Signal(os.Interrupt) // it may have ended
		var rest string
		for lines.Scan() {
			rest += lines.Text() + "\n"
		}
		f.check(os.Rename(spec+".away", spec))
		if cmd.Wait() == nil || f.query("SELECT count(*) FROM checkpoints")[0] == "0" {
			continue
		}
		if status := cmd.ProcessState.ExitCode(); status != exitInterrupted || !strings.Contains(rest, "run the same command again") {
			t.Fatalf("exit status %d after\n%s", status, rest)
		}
		f.expect("SELECT status FROM trials", "pending")
		f.run(f.sweep(one...))
		f.expect(allFigures, want...)
		f.expectTidy()
		return
	}
	t.Error("no interrupt left a checkpoint")
}

// A limit on the size of files fails writes as a full disk does, and needs no mount.
func TestWritesThatFailLoseNothing(t *testing.T) {
	const large = "--set=data.realizations=300" // 300 kB or so
	want, _ := unbroken(t, large)
	f := newFolder(t)
	stops := 0
	for _, blocks := range []string{"8", "200", "400", "800", "1200"} {
		cmd := f.sweep(large)
		cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `trap '' XFSZ; ulimit -f $0; exec "$@"`, blocks}, cmd.Args...)
		log := f.start(cmd)
		if cmd.Wait() == nil {
			break
		}
		stops++
		if cmd.ProcessState.ExitCode() != exitFailure || !strings.Contains(log.String(), "file too large") {
			t.Errorf("with %s blocks: %s\n%s", blocks, cmd.ProcessState, log)
		}
		f.expect("SELECT *, (SELECT count(*) FROM trials WHERE status IN ('running', 'failed')) FROM pragma_integrity_check", "ok,0")
	}
	if stops < 3 {
		t.Errorf("the limit stopped only %d sweeps", stops)
	}
	f.run(f.sweep(large))
	f.expect(allFigures, want...)
}
