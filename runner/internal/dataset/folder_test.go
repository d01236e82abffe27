package dataset

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"weak"
)

func trainingNeed(t *testing.T) Need { return Needs(configure(t, smallBurgers))[0] }

// made returns the bytes of a need's file, after Make.
func made(t *testing.T, cache *Cache, need Need) []byte {
	t.Helper()
	if err := cache.Make(t.Context(), need, nil); err != nil {
		t.Fatal(err)
	}
	return must(os.ReadFile(cache.path(need.Key, wholeSuffix)))(t)
}

func expectFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	var got []string
	for _, entry := range must(os.ReadDir(dir))(t) {
		got = append(got, entry.Name())
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("the folder holds %v, want %v", got, want)
	}
}

func TestManyWhoAskAtOnceMakeADatasetOnce(t *testing.T) {
	dir, need := filepath.Join(t.TempDir(), "new", "cache"), trainingNeed(t)
	var makers atomic.Int32
	var all sync.WaitGroup
	for range 32 {
		all.Go(func() { // locks tell one Cache from another as they do processes
			counted := sync.OnceFunc(func() { makers.Add(1) })
			if err := Open(dir).Make(t.Context(), need, func(_, _ int) { counted() }); err != nil {
				t.Error(err)
			}
		})
	}
	if all.Wait(); makers.Load() != 1 {
		t.Errorf("it was made %d times", makers.Load())
	}
	expectFiles(t, dir, need.Key+wholeSuffix)
}

const stallVariable = "DATASET_TEST_STALLS_IN"

// startStalledMaker runs this test in a process that stops halfway through the need.
func startStalledMaker(t *testing.T, need Need) (dir string, kill func()) {
	if dir := os.Getenv(stallVariable); dir != "" {
		t.Fatal(Open(dir).Make(t.Context(), need, func(done, total int) {
			if 2*done > total {
				fmt.Println("halfway")
				time.Sleep(time.Hour)
			}
		}))
	}
	dir = t.TempDir()
	maker := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	maker.Env = append(os.Environ(), stallVariable+"="+dir, "TMPDIR="+t.TempDir())
	output := bufio.NewReader(must(maker.StdoutPipe())(t))
	if err := maker.Start(); err != nil {
		t.Fatal(err)
	}
	if line, err := output.ReadString('\n'); line != "halfway\n" {
		t.Fatalf("the maker said %q, error %v", line, err)
	}
	return dir, func() {
		_ = maker.Process.Kill()
		_ = maker.Wait()
	}
}

func TestAKilledMakerLeavesNothingInTheWay(t *testing.T) {
	need := trainingNeed(t)
	dir, kill := startStalledMaker(t, need)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := Open(dir).Make(ctx, need, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("beside a live maker, got %v", err)
	}
	kill()
	if Open(dir).Has(need) || !bytes.Equal(made(t, Open(dir), need), made(t, Open(t.TempDir()), need)) {
		t.Error("the dataset differs from one made unbroken")
	}
	expectFiles(t, dir, need.Key+wholeSuffix)
}

func TestCleanSparesWhatIsBeingMadeAndWhatIsNotItsOwn(t *testing.T) {
	need := trainingNeed(t)
	dir, kill := startStalledMaker(t, need)
	cache := Open(dir)
	size := int64(len(made(t, cache, Needs(configure(t, smallBurgers))[1])))
	if err := os.WriteFile(filepath.Join(dir, "thesis.part"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if used := must(cache.Usage())(t); used.Files != 2 || used.Bytes < size {
		t.Errorf("the usage is %+v", used)
	}
	if freed, inUse, err := cache.Clean(); err != nil || freed != (Usage{1, size}) || inUse.Files != 1 {
		t.Errorf("freed %+v, in use %+v, error %v", freed, inUse, err)
	}
	expectFiles(t, dir, need.Key+partSuffix, need.Key+lockSuffix, "thesis.part")
	kill()
	if freed, inUse, err := cache.Clean(); err != nil || freed.Files != 1 || inUse.Files != 0 {
		t.Errorf("after the kill: freed %+v, in use %+v, error %v", freed, inUse, err)
	}
	expectFiles(t, dir, "thesis.part")
}

func TestDamageIsNoticedAndMended(t *testing.T) {
	need, dir := trainingNeed(t), t.TempDir()
	whole := made(t, Open(dir), need)
	flipped := func(at int) []byte {
		damaged := slices.Clone(whole)
		damaged[at] ^= 1
		return damaged
	}
	for name, damaged := range map[string][]byte{
		"empty": {}, "cut short": whole[:len(whole)/2], "grown": append(slices.Clone(whole), 0), "zeroed": make([]byte, len(whole)),
		"a value": flipped(100), "the contents": flipped(len(whole) - 20), "their length": flipped(len(whole) - 5),
		"another set": made(t, Open(dir), Needs(configure(t, smallBurgers, "data.seed=1"))[0]),
	} {
		cache, warnings := openCache(dir)
		if err := os.WriteFile(cache.path(need.Key, wholeSuffix), damaged, 0o644); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(made(t, cache, need), whole) || len(*warnings) != 1 || !strings.Contains((*warnings)[0], "is damaged") {
			t.Errorf("%s: not mended, or warned as %q", name, *warnings)
		}
	}
}

func TestAFullDiskIsNamedAndLeavesNothing(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	need, dir := trainingNeed(t), t.TempDir()
	cache := Open(dir)
	if err := os.Symlink("/dev/full", cache.path(need.Key, partSuffix)); err != nil {
		t.Fatal(err)
	}
	err := cache.Make(t.Context(), need, nil)
	if expectError(t, err, dir, "burgers training snapshots", "runner clean"); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("%v is not ENOSPC", err)
	}
	expectFiles(t, dir)
	made(t, cache, need)
}

func TestAFolderThatCannotBeMadeIsNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	expectError(t, Open(filepath.Join(file, "cache")).Make(t.Context(), trainingNeed(t), nil), file, "--cache")
}

func TestAnInterruptLeavesNothing(t *testing.T) {
	for _, spec := range []string{smallBurgers, smallKS} {
		dir := t.TempDir()
		ctx, cancel := context.WithCancel(t.Context())
		if err := Open(dir).Make(ctx, Needs(configure(t, spec))[2], func(_, _ int) { cancel() }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		expectFiles(t, dir)
	}
}

func TestTrialsShareExamplesWhileAnyHoldsThem(t *testing.T) {
	cache := Open(t.TempDir())
	training := func(sets ...string) *Training {
		return must(cache.Training(t.Context(), configure(t, smallBurgers, sets...), nil))(t)
	}
	held, dropped := training().Train, weak.Make(training("resample_factor=8"))
	for seed := range 20 {
		training(fmt.Sprint("data.seed=", seed+1), "data.realizations=2")
	}
	runtime.GC()
	if training("variant=flux", "training.steps=7").Train != held {
		t.Error("another variant got a copy of its own")
	}
	if dropped.Value() != nil {
		t.Error("old examples stay in memory")
	}
}

func TestASuspendedMakerIsNotAwaitedForEver(t *testing.T) {
	need, dir := trainingNeed(t), t.TempDir()
	cache, warnings := openCache(dir)
	// A lock whose file is never touched is that of a process that does not run.
	held := must(os.Create(cache.path(need.Key, lockSuffix)))(t)
	defer held.Close()
	if err := syscall.Flock(int(held.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
	t.Setenv("RUNNER_WAIT", "400ms")
	if !bytes.Equal(made(t, cache, need), made(t, Open(t.TempDir()), need)) {
		t.Error("the dataset differs from one made undisturbed")
	}
	if all := strings.Join(*warnings, "\n"); !strings.Contains(all, "so this one makes it") {
		t.Errorf("the warnings are %q", all)
	}
	expectFiles(t, dir, need.Key+wholeSuffix, need.Key+lockSuffix)
}
