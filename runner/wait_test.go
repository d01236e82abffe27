package main

import (
	"bufio"
	"database/sql"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"coarsegrain/results"
)

// openDatabase is another program's connection, which lasts as long as the test.
func (f folder) openDatabase() *sql.Conn {
	db, err := sql.Open("sqlite3", filepath.Join(f.dir, "results.db"))
	f.check(err)
	conn, err := db.Conn(f.t.Context())
	f.check(err)
	f.t.Cleanup(func() {
		conn.Close()
		db.Close()
	})
	return conn
}

// standInSlurm gives the variables under which Slurm's commands are stand-ins.
func (f folder) standInSlurm() []string {
	bin := f.t.TempDir()
	script, err := filepath.Abs("testdata/stand-in/slurm")
	f.check(err)
	env := []string{"STAND_IN=" + bin, "PATH=" + bin + ":" + os.Getenv("PATH")}
	install := exec.Command(script, "install")
	install.Env = env
	f.run(install)
	return env
}

// behindALock gives a folder whose database another program has locked, and every
// command that then has to wait.
func behindALock(t *testing.T) (folder, [][]string) {
	f := newFolder(t)
	f.run(f.sweep("--set=variant=weno", "--set=resample_factor=4", "--db=other.db"))
	f.run(f.command("merge", "other.db"))
	id := f.query("SELECT trial_id FROM trials")[0]
	_, err := f.openDatabase().ExecContext(t.Context(), `PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE`)
	f.check(err)
	return f, [][]string{
		{"sweep", "tiny.yaml"}, {"plan", "tiny.yaml"}, {"status"}, {"query", "SELECT 1"}, {"report"}, {"cancel"}, {"merge", "other.db"},
		{"merge", "results.db", "--db=other.db"}, {"export", id, "--out=m.npz"}, {"solve", id, "--until=1", "--out=v.csv"},
	}
}

func (f folder) expectGivingUp(cmd *exec.Cmd, what string) (wait func()) {
	cmd.Env = append(cmd.Env, "RUNNER_WAIT=2s")
	log := f.start(cmd)
	return func() {
		f.t.Helper()
		err := cmd.Wait()
		if cmd.ProcessState.ExitCode() != exitFailure || !strings.Contains(log.String(), "warning: waiting for "+what) ||
			!strings.Contains(log.String(), "gave up waiting for "+what) {
			f.t.Errorf("%v: %v\n%s", cmd.Args, err, log)
		}
	}
}

func TestALockedDatabaseIsNamedAndNotAwaitedForEver(t *testing.T) {
	t.Parallel()
	f, commands := behindALock(t)
	for _, args := range commands {
		defer f.expectGivingUp(f.command(args...), "another program to let go of results.db")()
	}
}

func TestSuspendedProcessesAreNotAwaitedForEver(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	one := []string{"--set=variant=weno", "--set=resample_factor=4", "--set=evaluation.duration=1"}
	submit := f.sweep(append(one, "--executor=slurm", "--detach")...)
	submit.Env = append(submit.Env, f.standInSlurm()...)
	f.run(submit)

	store, err := results.Open(filepath.Join(f.dir, "results.db"), results.Options{})
	f.check(err)
	defer store.Close()
	worker, err := store.Join()
	f.check(err)
	id := f.query("SELECT trial_id FROM trials")[0]
	_, err = worker.Claim(id, []*results.Trial{{ID: id}})
	f.check(err)
	f.expectGivingUp(f.sweep(one...), "another sweep to finish")()
	f.check(worker.Leave())

	held, err := os.OpenFile(filepath.Join(f.dir, "results.db-slurm", "lock"), os.O_RDWR, 0)
	f.check(err)
	defer held.Close()
	f.check(syscall.Flock(int(held.Fd()), syscall.LOCK_EX))
	f.expectGivingUp(f.command("cancel"), "another command to finish with")()
}

// terminate gives a command less time to end than one with a training would have.
func (f folder) terminate(cmd *exec.Cmd) {
	f.t.Helper()
	f.check(cmd.Process.Signal(syscall.SIGTERM))
	defer time.AfterFunc(checkpointGrace-5*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitInterrupted && cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
		f.t.Errorf("%v ended with %v", cmd.Args, err)
	}
}

func TestEveryCommandEndsOnSIGTERM(t *testing.T) {
	t.Parallel()
	f, commands := behindALock(t)
	tried := map[string]bool{}
	var all sync.WaitGroup // they only wait, so more may run than there are cores
	defer all.Wait()
	try := func(name string, args []string, stall func(folder, *exec.Cmd)) {
		tried[args[0]] = true
		all.Go(func() {
			t.Run(args[0]+" "+name, func(t *testing.T) {
				f := folder{t, f.dir}
				cmd := f.command(args...)
				stall(f, cmd)
				f.terminate(cmd)
			})
		})
	}
	for _, args := range commands {
		try("behind a lock", args, func(f folder, cmd *exec.Cmd) {
			stderr, err := cmd.StderrPipe()
			f.check(err)
			f.start(cmd)
			for lines := bufio.NewScanner(stderr); lines.Scan(); {
				if strings.Contains(lines.Text(), "waiting for") {
					return
				}
			}
		})
	}
	// A command that has taken in more than a pipe holds is past its start.
	try("on endless input", []string{"query", "-"}, func(f folder, cmd *exec.Cmd) {
		stdin, err := cmd.StdinPipe()
		f.check(err)
		f.start(cmd)
		_, err = io.WriteString(stdin, strings.Repeat(" ", 200_000))
		f.check(err)
	})
	// No context reaches a write to a pipe that nobody reads.
	for _, args := range [][]string{
		{"plan", "tiny.yaml", "--db=none.db", "--set=seeds=1000"},
		{"query", "--db=other.db", "--format=csv", "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n) SELECT i FROM n"},
	} {
		try("on a full pipe", args, func(f folder, cmd *exec.Cmd) {
			stdout, err := cmd.StdoutPipe()
			f.check(err)
			f.start(cmd)
			_, err = stdout.Read(make([]byte, 1))
			f.check(err)
		})
	}
	for _, args := range [][]string{{"clean", "-n"}, {"completion", "bash"}, {"doctor"}, {"list"}, {"remove", "none"}, {"schema"}, {"slurm-task", ".", "0", "1"}, {"version"}} {
		try("on a pipe that was full", args, func(f folder, cmd *exec.Cmd) {
			unread, full, err := os.Pipe()
			f.check(err)
			f.t.Cleanup(func() { unread.Close() })
			defer full.Close()
			f.check(full.SetWriteDeadline(time.Now().Add(200 * time.Millisecond)))
			_, _ = full.Write(make([]byte, 1<<21)) // until the deadline
			f.check(syscall.SetNonblock(int(full.Fd()), false))
			cmd.Stdout, cmd.Stderr = full, full
			f.start(cmd)
			time.Sleep(300 * time.Millisecond) // sooner, the signal itself ends it
		})
	}
	for _, cmd := range newRootCommand().Commands() {
		if !tried[cmd.Name()] {
			t.Errorf("%s was not tried", cmd.Name())
		}
	}
}
