package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"coarsegrain/internal/testenv"
)

// These tests give the real binary a network file system's answers. The kernel
// hands them each call of flock, fcntl and statfs (see seccomp_unotify(2)).

// A systemCall is the kernel's struct seccomp_notif.
type systemCall struct {
	id         uint64
	pid, _     uint32
	number, _  int32
	_          uint64
	parameters [6]uint64
}

// A lockRule gives the error of a call, or 0 to let the kernel make it.
type lockRule func(systemCall) syscall.Errno

// nfsLocks is the rule in flock(2): the descriptor's mode must fit the kind of lock.
func nfsLocks(c systemCall) syscall.Errno {
	var position, flags int
	info, _ := os.ReadFile(fmt.Sprintf("/proc/%d/fdinfo/%d", c.pid, c.parameters[0]))
	if _, err := fmt.Sscanf(string(info), "pos: %d\nflags: %o", &position, &flags); err != nil || c.number != unix.SYS_FLOCK {
		return 0
	}
	if mode, kind := flags&unix.O_ACCMODE, c.parameters[1]; kind&unix.LOCK_EX != 0 && mode == unix.O_RDONLY || kind&unix.LOCK_SH != 0 && mode == unix.O_WRONLY {
		return unix.EBADF
	}
	return 0
}

// noFlock is a cache on a file system with no locks, and a database on one with them.
func noFlock(c systemCall) syscall.Errno {
	path, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", c.pid, c.parameters[0]))
	if c.number == unix.SYS_FLOCK && filepath.Base(filepath.Dir(path)) == "cache" {
		return unix.ENOSYS
	}
	return 0
}

// noLocks is NFS without its lock daemon.
func noLocks(c systemCall) syscall.Errno {
	if c.number == unix.SYS_FLOCK || c.parameters[1] == unix.F_SETLK {
		return unix.ENOLCK
	}
	return 0
}

// startOnNFS starts a command to which, and to whose children, every disk is NFS.
func (f folder) startOnNFS(rule lockRule, cmd *exec.Cmd) (log *bytes.Buffer) {
	f.t.Helper()
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_FLOCK, Jt: 3},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_FCNTL, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_STATFS, Jt: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	log = new(bytes.Buffer)
	cmd.Stdout, cmd.Stderr = log, log
	listeners, started := make(chan uintptr), make(chan error, 1)
	var refusal syscall.Errno
	go func() {
		runtime.LockOSThread() // for good: the filter is this thread's, and ends with it
		program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		_ = unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) // seccomp reports its lack
		var listener uintptr
		listener, _, refusal = unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_NEW_LISTENER, uintptr(unsafe.Pointer(&program)))
		if listeners <- listener; refusal == 0 {
			started <- cmd.Start()
		}
	}()
	listener := <-listeners
	if refusal != 0 {
		testenv.Missing(f.t, "this kernel lets no test answer system calls: %v", refusal)
	}
	go answerCalls(listener, rule)
	f.check(<-started)
	return log
}

// answerCalls returns once the last process under the filter has ended.
func answerCalls(listener uintptr, rule lockRule) {
	defer unix.Close(int(listener))
	for {
		ready := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
		if _, err := unix.Poll(ready, -1); err != nil {
			continue
		} else if ready[0].Revents&unix.POLLHUP != 0 {
			return
		}
		var call systemCall
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&call))); errno != 0 {
			continue // a signal has withdrawn it
		}
		answer := struct {
			id, value    uint64
			errno, flags int32
		}{id: call.id}
		if call.number == unix.SYS_STATFS {
			if memory, err := os.OpenFile(fmt.Sprintf("/proc/%d/mem", call.pid), os.O_WRONLY, 0); err == nil {
				_, _ = memory.WriteAt(binary.NativeEndian.AppendUint64(nil, unix.NFS_SUPER_MAGIC), int64(call.parameters[1])) // it may have ended
				memory.Close()
			}
		} else if answer.errno = -int32(rule(call)); answer.errno == 0 {
			answer.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
		}
		for errno := unix.EINTR; errno == unix.EINTR; {
			_, _, errno = unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&answer)))
		}
	}
}

// onNFS runs a command, which must end with that status and have printed that text.
func (f folder) onNFS(rule lockRule, cmd *exec.Cmd, status int, text string) {
	f.t.Helper()
	log := f.startOnNFS(rule, cmd)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != status || !strings.Contains(log.String(), text) {
		f.t.Fatalf("%v: %v, want status %d and %q in\n%s", cmd.Args, err, status, text, log)
	}
}

func (f folder) expectNoWAL() {
	f.t.Helper()
	content, err := os.ReadFile(filepath.Join(f.dir, "results.db"))
	if f.check(err); content[18] != 1 || f.has("results.db-wal") || f.has("results.db-shm") {
		f.t.Error("the database is in WAL mode")
	}
}

func TestSweepsShareNFS(t *testing.T) {
	alone := newFolder(t)
	wantJobs := jobsIn(alone.run(alone.sweep()))

	f := newFolder(t)
	if _, err := exec.LookPath("flock"); err == nil { // which opens its file for reading
		f.onNFS(nfsLocks, exec.Command("sh", "-c", `flock 3 3<"$0" || exit 1`, filepath.Join(f.dir, "tiny.yaml")), 1, "Bad file descriptor")
	}
	logs := map[*exec.Cmd]*bytes.Buffer{}
	for range 4 {
		cmd := f.sweep()
		logs[cmd] = f.startOnNFS(nfsLocks, cmd)
	}
	var all string
	for cmd, log := range logs {
		if err := cmd.Wait(); err != nil || strings.Contains(log.String(), "no locks") {
			t.Fatalf("%v\n%s", err, log)
		}
		all += log.String()
		f.onNFS(nfsLocks, f.command("status"), 0, "tiny")
	}
	if got := jobsIn(all); fmt.Sprint(got) != fmt.Sprint(wantJobs) {
		t.Errorf("the jobs done were\n%q\nwant each of these once:\n%q", got, wantJobs)
	}
	f.expectNoWAL()
	f.expect(allFigures, alone.query(allFigures)...)
	f.expectTidy()

	f.check(os.WriteFile(filepath.Join(f.dir, "cache", strings.Repeat("0", 32)+".part"), nil, 0o666))
	f.onNFS(nfsLocks, f.command("clean"), 0, "in 6 datasets.\nFreed")
	f.onNFS(nfsLocks, f.command("clean"), 0, "in 0 datasets")

	submit := f.command("sweep", "tiny.yaml", "--set=seeds=3", "--executor=slurm", "--detach")
	submit.Env = append(submit.Env, f.standInSlurm()...)
	f.onNFS(nfsLocks, submit, 0, "Submitted")
}

// A database may have been made in WAL mode: on another disk, or by an earlier release.
func TestNFSTakesInADatabaseWithItsLog(t *testing.T) {
	local, f := newFolder(t), newFolder(t)
	local.run(local.sweep("--set=variant=weno"))
	local.onNFS(nfsLocks, local.command("query", "SELECT count(*) || ' done' FROM best"), 0, "4 done")
	if local.has("results.db-shm") {
		t.Error("a reader made shared memory")
	}
	_, err := local.openDatabase().ExecContext(t.Context(), `UPDATE evaluations SET engine = 'only in the log'`)
	f.check(err)
	for _, name := range []string{"results.db", "results.db-wal"} {
		content, err := os.ReadFile(filepath.Join(local.dir, name))
		f.check(err)
		f.check(os.WriteFile(filepath.Join(f.dir, name), content, 0o666))
	}
	f.onNFS(nfsLocks, f.command("query", "SELECT engine FROM trials"), 0, "only in the log")
	if f.has("results.db-shm") {
		t.Error("a reader made shared memory")
	}
	f.onNFS(nfsLocks, f.sweep("--set=variant=weno"), 0, "Nothing to run")
	f.expectNoWAL()
	f.expect("SELECT DISTINCT engine FROM trials", "only in the log")
}

func TestAFileSystemWithNoLocksIsNamed(t *testing.T) {
	f := newFolder(t)
	f.onNFS(noFlock, f.sweep("--set=variant=weno"), 0, "the cache cache gives no locks")
	f.expect("SELECT DISTINCT status FROM trials", "done")
	f.onNFS(noLocks, f.sweep(), exitFailure, "results.db: its file system gives no locks")
	f.onNFS(noLocks, f.command("status"), exitFailure, "results.db: its file system gives no locks")
}
