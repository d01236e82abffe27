package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"coarsegrain/internal/testenv"
)

// These tests run on the real cluster that .ci/slurm.sh starts, and on no other.
// What it cannot be made to do is in testdata/script/slurm-*.txtar.

// clusterStudy is 24 trials. Unpacked, its tasks are 5 datasets, 10 models and 4 baselines.
var clusterStudy = []string{"--set=seeds=5"}

const clusterTasks = 5 + 10 + 4

// onSlurm is a folder to sweep in, whose commands reach the test cluster.
type onSlurm struct {
	folder
	env []string
}

func newOnSlurm(t *testing.T, name string) onSlurm {
	conf := filepath.Join(os.Getenv("RUNNER_TEST_SLURM"), "slurm.conf")
	if _, err := os.Stat(conf); err != nil || !filepath.IsAbs(conf) {
		testenv.Missing(t, "no test cluster: .ci/slurm.sh start /tmp/cluster && export RUNNER_TEST_SLURM=/tmp/cluster")
	}
	t.Parallel()
	steering := regexp.MustCompile(`^(SLURM|SBATCH|SQUEUE|SCANCEL|SCONTROL|SACCT)_`)
	c := onSlurm{newFolder(t), append(slices.DeleteFunc(os.Environ(), steering.MatchString), "SLURM_CONF="+conf, "RUNNER_CACHE=cache")}
	dir, err := filepath.EvalSymlinks(t.TempDir())
	c.check(err)
	dir = filepath.Join(dir, name)
	c.check(os.Rename(c.dir, dir))
	c.dir = dir
	t.Cleanup(func() {
		if left := c.queue("--states=pending,running", "--format=%F"); left != nil {
			c.slurm("scancel", append(left, "--quiet")...)
		}
	})
	return c
}

func (c onSlurm) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c onSlurm) runner(args ...string) *exec.Cmd {
	cmd := c.command(args...)
	cmd.Env = slices.Clone(c.env)
	return cmd
}

func (c onSlurm) submit(args ...string) *exec.Cmd {
	return c.runner(slices.Concat([]string{"sweep", "tiny.yaml", "--executor=slurm", "--pack=0"}, clusterStudy, args)...)
}

func (c onSlurm) slurm(name string, args ...string) string {
	c.t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Env = c.env
	out, err := cmd.CombinedOutput()
	if err != nil {
		c.t.Fatalf("%v: %v\n%s", cmd.Args, err, out)
	}
	return string(out)
}

// queue gives a field, named by the last argument, of each job that runs from this folder.
func (c onSlurm) queue(args ...string) (fields []string) {
	c.t.Helper()
	args[len(args)-1] += " %Z"
	for line := range strings.Lines(c.slurm("squeue", append(args, "--noheader", "--array")...)) {
		if field, dir, _ := strings.Cut(line, " "); strings.HasPrefix(dir, c.dir+"/") {
			fields = append(fields, field)
		}
	}
	return fields
}

func (c onSlurm) waitUntil(what string, met func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !met(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("gave up waiting until %s\n%s", what, c.slurm("squeue"))
		}
	}
}

func (c onSlurm) waitForEmptyQueue() {
	c.t.Helper()
	c.waitUntil("the jobs have ended", func() bool { return c.queue("--format=%i") == nil })
}

func (c onSlurm) release() {
	for _, job := range c.queue("--states=pending", "--format=%i,%r") {
		if id, held := strings.CutSuffix(job, ",JobHeldUser"); held {
			c.slurm("scontrol", "release", id)
		}
	}
}

// files gives those of every submission that are in one of its folders.
func (c onSlurm) files(folder string) (paths []string) {
	root := filepath.Join(c.dir, "results.db-slurm")
	submissions, _ := os.ReadDir(root)
	for _, s := range submissions {
		entries, _ := os.ReadDir(filepath.Join(root, s.Name(), folder))
		for _, entry := range entries {
			paths = append(paths, filepath.Join(root, s.Name(), folder, entry.Name()))
		}
	}
	return paths
}

// logsWith gives the paths of the logs that hold some text.
func (c onSlurm) logsWith(text string) []string {
	return slices.DeleteFunc(c.files("logs"), func(path string) bool {
		log, err := os.ReadFile(path)
		return err != nil || !strings.Contains(string(log), text)
	})
}

var localFigures struct {
	sync.Mutex
	rows []string
}

// expectLocalFigures compares every bit with a sweep on this machine, with a cache of its own.
func (c onSlurm) expectLocalFigures() {
	c.t.Helper()
	localFigures.Lock()
	defer localFigures.Unlock()
	if localFigures.rows == nil {
		localFigures.rows, _ = unbroken(c.t, clusterStudy...)
	}
	if len(localFigures.rows) != 24 {
		c.t.Fatalf("the local sweep finished %d trials", len(localFigures.rows))
	}
	c.expect(allFigures, localFigures.rows...)
	c.expectTidy()
}

// expectEachTaskOnce checks that Slurm was given nothing twice.
func (c onSlurm) expectEachTaskOnce() {
	c.t.Helper()
	if jobs := c.queue("--states=all", "--format=%i"); len(jobs) != clusterTasks {
		c.t.Errorf("Slurm had %d tasks, want %d: %v", len(jobs), clusterTasks, jobs)
	}
}

// catchTraining submits the study, and holds one task just before its training,
// where it reads a checkpoint that is a pipe. It gives the job's id.
func (c onSlurm) catchTraining() (job string, letGo func()) {
	c.t.Helper()
	c.run(c.submit("--detach", "--dataset-sbatch=--hold"))
	model := c.query(`SELECT k.model_id FROM trial_keys k JOIN trials ON id = trial_id WHERE resample_factor = 4 AND trials.seed = 3`)[0]
	path := filepath.Join(filepath.Dir(c.files("jobs")[0]), "..", "checkpoints", model)
	c.check(syscall.Mkfifo(path, 0o666))
	c.release()
	var pipe *os.File
	c.waitUntil("the task reads its checkpoint", func() bool {
		pipe, _ = os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0) // fails until there is a reader
		return pipe != nil
	})
	c.t.Cleanup(func() { pipe.Close() })
	c.check(os.Remove(path))
	var running []string
	c.waitUntil("no other task runs", func() bool {
		running = c.queue("--states=pending,running", "--format=%i")
		return len(running) == 1
	})
	return running[0], func() { pipe.Close() }
}

func (c onSlurm) expectFailure(cmd *exec.Cmd) (log string) {
	c.t.Helper()
	stderr := c.start(cmd)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailure {
		c.t.Fatalf("%v: %v, want exit status 1\n%s", cmd.Args, err, stderr)
	}
	return stderr.String()
}

func TestSlurmGivesTheLocalBits(t *testing.T) {
	const name = `it's "$(touch x)" 100%j`
	c := newOnSlurm(t, "a b 'c' \"d\" $HOME `e` %j %% #;&*é")
	c.env = append(c.env, "SQUEUE_PARTITION=other", "SBATCH_WAIT=1")
	c.run(c.submit("--set", "name='"+strings.ReplaceAll(name, "'", "''")+"'",
		"--partition=main", "--time=30", "--mem=500M", "--cpus=2", "--jobs=3", "--sbatch=--comment "+name))
	c.env = c.env[:len(c.env)-2]
	c.expectLocalFigures()
	c.expect("SELECT DISTINCT study = '"+strings.ReplaceAll(name, "'", "''")+"' FROM trials", "1")
	c.expectEachTaskOnce()
	if made := c.logsWith("make burgers"); len(made) != 5 {
		t.Errorf("the 5 datasets were made in %v", made)
	}
	asked := slices.Compact(c.queue("--states=all", "--format=%P,%l,%m,%c,%T"))
	if want := []string{"main,30:00,500M,2,COMPLETED"}; !slices.Equal(asked, want) {
		t.Errorf("the jobs were %q, want %q", asked, want)
	}
	if shown := c.slurm("scontrol", "show", "job", c.queue("--states=all", "--format=%i")[0]); !strings.Contains(shown, "Comment="+name) {
		t.Errorf("the comment did not stay text:\n%s", shown)
	}
	if open := slices.ContainsFunc(c.files("."), func(path string) bool { return filepath.Base(path) == "runner" }); open {
		t.Error("the copy of the program was left behind")
	}
}

func TestSlurmKeepsToTheCap(t *testing.T) {
	c := newOnSlurm(t, "cap")
	// With pipes for checkpoints, every training that starts stays running until it is let go.
	c.run(c.submit("--jobs=7", "--set=variant=flux", "--set=seeds=6", "--detach", "--dataset-sbatch=--hold"))
	var pipes []string
	for _, model := range c.query(`SELECT DISTINCT model_id FROM trial_keys`) {
		pipes = append(pipes, filepath.Join(filepath.Dir(c.files("jobs")[0]), "..", "checkpoints", model))
		c.check(syscall.Mkfifo(pipes[len(pipes)-1], 0o666))
	}
	c.release()
	c.waitUntil("7 trainings have started", func() bool { return len(c.logsWith("engine: ")) >= 7 })
	// Once a later job has run, the scheduler has passed over our other 5 tasks.
	c.slurm("sbatch", "--wait", "--output=/dev/null", "--chdir=/", "--wrap=true")
	if started := c.logsWith("engine: "); len(started) != 7 {
		t.Errorf("%d tasks run at once, want 7", len(started))
	}
	for _, pipe := range pipes {
		c.check(os.Remove(pipe))
	}
	var out strings.Builder
	cancel := c.runner("cancel")
	cancel.Stdout = &out
	if c.run(cancel); !strings.HasPrefix(out.String(), "Cancelled 12 tasks.") {
		t.Errorf("cancel said %q", &out)
	}
	c.waitForEmptyQueue()
}

func TestSlurmAfterScancel(t *testing.T) {
	c := newOnSlurm(t, `back\slash %j`)
	job, _ := c.catchTraining()
	cmd := c.submit()
	log := c.start(cmd)
	c.waitUntil("the sweep has attached", func() bool { return c.query("SELECT count(*) FROM trials WHERE status = 'done'")[0] == "22" })
	c.slurm("scancel", job)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailure {
		t.Fatalf("%v, want exit status 1\n%s", err, log)
	}
	logs := c.logsWith("CANCELLED AT")
	if len(logs) != 1 {
		t.Fatalf("the logs of cancelled jobs are %q", logs)
	}
	c.expect("SELECT count(*), error FROM trials WHERE status = 'failed' GROUP BY error",
		fmt.Sprintf("2,Slurm job %s was cancelled (log: %s)", job, logs[0]))
	c.run(c.submit("--retry-failed"))
	c.expectLocalFigures()
}

func TestSlurmAfterRequeue(t *testing.T) {
	c := newOnSlurm(t, "requeue")
	job, _ := c.catchTraining()
	cmd := c.submit()
	log := c.start(cmd)
	c.waitUntil("the sweep has attached", func() bool { return c.query("SELECT count(*) FROM trials WHERE status = 'done'")[0] == "22" })
	c.slurm("scontrol", "requeue", job)
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, log)
	}
	c.expectLocalFigures()
	c.expectEachTaskOnce()
	text, err := os.ReadFile(filepath.Join(filepath.Dir(c.files("logs")[0]), job+".log"))
	if strings.Count(string(text), "Starting task") != 2 {
		t.Errorf("the log lacks one of the job's two runs (%v):\n%s", err, text)
	}
}

func TestSlurmGoesOnAfterTheTimeLimit(t *testing.T) {
	c := newOnSlurm(t, "time limit")
	job, letGo := c.catchTraining()
	c.slurm("scancel", "--batch", "--signal=USR1", job)
	c.waitUntil("the task is warned", func() bool { return len(c.logsWith("time limit is near")) > 0 })
	letGo()
	// No sweep is attached, and the database is not there.
	c.check(os.Remove(filepath.Join(c.dir, "results.db")))
	c.waitUntil("a new job has the checkpoint", func() bool { return len(c.logsWith("There is a checkpoint")) > 0 })
	c.waitForEmptyQueue()
	if resumed := c.logsWith("attempt 2"); len(resumed) != 1 || filepath.Base(resumed[0]) == job+".log" || c.has("results.db") {
		t.Errorf("job %s went on in %q; there is a database: %t", job, resumed, c.has("results.db"))
	}
	c.run(c.runner("merge", "results.db-slurm"))
	c.expectLocalFigures()
}

func TestSlurmAfterKilledSubmitters(t *testing.T) {
	c := newOnSlurm(t, "killed")
	sbatch, err := exec.LookPath("sbatch")
	c.check(err)
	// The first submitter dies before sbatch has reached Slurm, and the second loses its answer.
	for _, script := range []string{`kill -9 $PPID; exec "$REAL" "$@"`, `"$REAL" "$@" >/dev/null; kill -9 $PPID`} {
		bin := t.TempDir()
		c.check(os.WriteFile(filepath.Join(bin, "sbatch"), []byte("#!/bin/sh\n"+script+"\n"), 0o777))
		cmd := c.submit("--dataset-sbatch=--hold")
		cmd.Env = append(cmd.Env, "REAL="+sbatch, "PATH="+bin+":"+os.Getenv("PATH"))
		c.expectKilled(cmd, func() {})
	}
	// The third dies while it waits.
	cmd := c.submit()
	c.expectKilled(cmd, func() {
		c.waitUntil("all is submitted", func() bool { return len(c.queue("--format=%i")) >= clusterTasks })
		c.check(cmd.Process.Kill())
	})
	// Two more attach at once.
	first := c.submit()
	log := c.start(first)
	c.release()
	c.run(c.submit())
	if err := first.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, log)
	}
	c.expectLocalFigures()
	c.expectEachTaskOnce()
}

func (c onSlurm) expectKilled(cmd *exec.Cmd, meanwhile func()) {
	c.t.Helper()
	log := c.start(cmd)
	meanwhile()
	if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); !ok || exit.Exited() {
		c.t.Fatalf("the sweep was not killed: %v\n%s", cmd.ProcessState, log)
	}
}

func TestSlurmCancelSparesOtherJobs(t *testing.T) {
	c := newOnSlurm(t, "cancel")
	packed := []string{"--pack=5m", "--dataset-sbatch=--hold", "--detach"}
	c.run(c.submit(append(packed, "--db=other.db", "--cache=other")...))
	others := c.queue("--format=%i")
	c.run(c.submit(packed...))
	if all := c.queue("--format=%i"); len(others) != 2 || len(all) != 4 {
		t.Fatalf("each packed sweep should be two jobs, but they are %v", all)
	}
	c.run(c.runner("cancel"))
	if left := c.queue("--format=%i"); !slices.Equal(left, others) {
		t.Errorf("the jobs left are %v, want %v", left, others)
	}
	c.expect(`SELECT DISTINCT status, error LIKE '%was cancelled by ''runner cancel'' (log: %' FROM trials`, "failed,1")
	c.expectFailure(c.submit())
	if log := c.expectFailure(c.submit("--retry-failed", "--partition=nowhere")); !strings.Contains(log, "invalid partition") {
		t.Errorf("sbatch's refusal is not in\n%s", log)
	}
	c.run(c.submit("--pack=5m"))
	c.expectLocalFigures()
}

// Slurm refuses a dependency that mixes "any of" with "all of".
func TestSlurmWaitsForAnyOfTheUsersJobs(t *testing.T) {
	c := newOnSlurm(t, "any of")
	var theirs []string
	for range 2 {
		theirs = append(theirs, strings.TrimSpace(c.slurm("sbatch", "--parsable", "--hold", "--output=/dev/null", "--chdir=/", "--wrap=true")))
	}
	defer c.slurm("scancel", theirs[0])
	options := []string{"--pack=5m", "--jobs=2", "--sbatch=--dependency=afterok:" + theirs[0] + "?afterok:" + theirs[1]}
	c.run(c.submit(append(options, "--detach")...))
	c.slurm("sbatch", "--wait", "--output=/dev/null", "--chdir=/", "--wrap=true") // so the scheduler has passed over ours
	if logs := c.files("logs"); logs != nil {
		t.Fatalf("jobs did not wait: %v", logs)
	}
	c.slurm("scontrol", "release", theirs[1])
	c.run(c.submit(options...))
	c.expectLocalFigures()
}

// A model of a system brings its spreads home, and one from a file needs each field of that on the node.
func TestSlurmGivesTheLocalBitsOfASystem(t *testing.T) {
	c, local := newOnSlurm(t, "system"), newFolder(t)
	const study = "equation: {base: shallow-water, boundary: wall, points: 128}\nvariant: [muscl, subgrid-flux]" + systemTraining
	var figures, solutions [2][]string
	for i, f := range []folder{c.folder, local} {
		sweep := func(name string) {
			if i == 0 {
				c.run(c.runner("sweep", name, "--executor=slurm"))
			} else {
				f.run(f.command("sweep", name))
			}
		}
		f.write("solved.yaml", strings.Replace(study, "snapshots: 4", "snapshots: 21, interval: 0.005", 1))
		sweep("solved.yaml")
		f.write("read.yaml", strings.Replace(study, "{realizations: 5, snapshots: 4}", "{file: data.npz, interval: 0.005}", 1))
		f.output("runner", "export", f.trialOf("subgrid-flux"), "--data", "--out", "data.npz")
		sweep("read.yaml")
		figures[i] = f.query("SELECT trial_id || name || printf('%!.17g', value) FROM metrics WHERE name LIKE 'mae%' OR name LIKE 'deviation%' ORDER BY trial_id, split, name")
		for _, id := range f.query("SELECT trial_id FROM trials WHERE model_id IS NOT NULL ORDER BY study") {
			solutions[i] = append(solutions[i], f.output("runner", "solve", id, "--until", "0.02", "--every", "0.02"))
		}
	}
	if len(figures[0]) != 4*2*6 || len(solutions[0]) != 2 || !slices.Equal(figures[0], figures[1]) || !slices.Equal(solutions[0], solutions[1]) {
		t.Errorf("on Slurm %q\nand here %q, or the solutions differ", figures[0], figures[1])
	}
}
