package cache

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// counting is a table of whole numbers from first on. It calls halfway, if set, when
// half are written.
func counting(first int, halfway func()) Entry {
	return Entry{Key: fmt.Sprintf("%032x", first), Description: "some numbers", Fill: func(_ context.Context, t *Table) error {
		t.Contents = Contents{Realizations: 4, Times: 1, Points: 64, Width: 8}
		for realization := range t.Realizations {
			if realization == 2 && halfway != nil {
				halfway()
			}
			a := t.Appender(realization)
			if err := errors.Join(a.Add(slices.Repeat([]float64{float64(first + realization)}, t.Points)), a.Flush()); err != nil {
				return err
			}
		}
		return nil
	}}
}

func ensure(ctx context.Context, cache *Folder, entry Entry) error {
	table, err := cache.Open(ctx, entry)
	if err == nil {
		table.Close()
	}
	return err
}

// made returns the bytes of an entry's file, once it is made.
func made(t *testing.T, cache *Folder, entry Entry) []byte {
	t.Helper()
	if err := ensure(t.Context(), cache, entry); err != nil {
		t.Fatal(err)
	}
	return must(os.ReadFile(cache.path(entry.Key, wholeSuffix)))(t)
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// openCache returns a cache and the warnings that it has given.
func openCache(dir string) (*Folder, *[]string) {
	cache, warnings := New(dir), new([]string)
	cache.Warn = func(message string) { *warnings = append(*warnings, message) }
	return cache, warnings
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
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
	dir, entry := filepath.Join(t.TempDir(), "new", "cache"), counting(0, nil)
	var makers atomic.Int32
	var all sync.WaitGroup
	for range 32 {
		all.Go(func() { // locks tell one Folder from another as they do processes
			if err := ensure(t.Context(), New(dir), counting(0, func() { makers.Add(1) })); err != nil {
				t.Error(err)
			}
		})
	}
	if all.Wait(); makers.Load() != 1 {
		t.Errorf("it was made %d times", makers.Load())
	}
	expectFiles(t, dir, entry.Key+wholeSuffix)
}

const stallVariable = "CACHE_TEST_STALLS_IN"

// startStalledMaker runs this test in a process that stops halfway through a table.
func startStalledMaker(t *testing.T) (dir string, kill func()) {
	if dir := os.Getenv(stallVariable); dir != "" {
		t.Fatal(ensure(t.Context(), New(dir), counting(0, func() {
			fmt.Println("halfway")
			time.Sleep(time.Hour)
		})))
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
	entry := counting(0, nil)
	dir, kill := startStalledMaker(t)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := ensure(ctx, New(dir), entry); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("beside a live maker, got %v", err)
	}
	kill()
	if New(dir).Has(entry.Key) || !bytes.Equal(made(t, New(dir), entry), made(t, New(t.TempDir()), entry)) {
		t.Error("the dataset differs from one made unbroken")
	}
	expectFiles(t, dir, entry.Key+wholeSuffix)
}

func TestCleanSparesWhatIsBeingMadeAndWhatIsNotItsOwn(t *testing.T) {
	entry := counting(0, nil)
	dir, kill := startStalledMaker(t)
	cache := New(dir)
	size := int64(len(made(t, cache, counting(1, nil))))
	if err := os.WriteFile(filepath.Join(dir, "thesis.part"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if used := must(cache.Usage())(t); used.Files != 2 || used.Bytes < size {
		t.Errorf("the usage is %+v", used)
	}
	if freed, inUse, err := cache.Clean(); err != nil || freed != (Usage{1, size}) || inUse.Files != 1 {
		t.Errorf("freed %+v, in use %+v, error %v", freed, inUse, err)
	}
	expectFiles(t, dir, entry.Key+partSuffix, entry.Key+lockSuffix, "thesis.part")
	kill()
	if freed, inUse, err := cache.Clean(); err != nil || freed.Files != 1 || inUse.Files != 0 {
		t.Errorf("after the kill: freed %+v, in use %+v, error %v", freed, inUse, err)
	}
	expectFiles(t, dir, "thesis.part")
}

func TestDamageIsNoticedAndMended(t *testing.T) {
	entry, dir := counting(0, nil), t.TempDir()
	whole := made(t, New(dir), entry)
	flipped := func(at int) []byte {
		damaged := slices.Clone(whole)
		damaged[at] ^= 1
		return damaged
	}
	for name, damaged := range map[string][]byte{
		"empty": {}, "cut short": whole[:len(whole)/2], "grown": append(slices.Clone(whole), 0), "zeroed": make([]byte, len(whole)),
		"a value": flipped(100), "the contents": flipped(len(whole) - 20), "their length": flipped(len(whole) - 5),
		"another set": made(t, New(dir), counting(1, nil)),
	} {
		cache, warnings := openCache(dir)
		if err := os.WriteFile(cache.path(entry.Key, wholeSuffix), damaged, 0o644); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(made(t, cache, entry), whole) || len(*warnings) != 1 || !strings.Contains((*warnings)[0], "is damaged") {
			t.Errorf("%s: not mended, or warned as %q", name, *warnings)
		}
	}
}

func TestAFullDiskIsNamedAndLeavesNothing(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	entry, dir := counting(0, nil), t.TempDir()
	cache := New(dir)
	if err := os.Symlink("/dev/full", cache.path(entry.Key, partSuffix)); err != nil {
		t.Fatal(err)
	}
	err := ensure(t.Context(), cache, entry)
	if expectError(t, err, dir, "some numbers", "runner clean"); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("%v is not ENOSPC", err)
	}
	expectFiles(t, dir)
	made(t, cache, entry)
}

func TestAFolderThatCannotBeMadeIsNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	expectError(t, ensure(t.Context(), New(filepath.Join(file, "cache")), counting(0, nil)), file, "--cache")
}

func TestASuspendedMakerIsNotAwaitedForEver(t *testing.T) {
	entry, dir := counting(0, nil), t.TempDir()
	cache, warnings := openCache(dir)
	// A lock whose file is never touched is that of a process that does not run.
	held := must(os.Create(cache.path(entry.Key, lockSuffix)))(t)
	defer held.Close()
	if err := syscall.Flock(int(held.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
	t.Setenv("RUNNER_WAIT", "400ms")
	if !bytes.Equal(made(t, cache, entry), made(t, New(t.TempDir()), entry)) {
		t.Error("the dataset differs from one made undisturbed")
	}
	if all := strings.Join(*warnings, "\n"); !strings.Contains(all, "so this one makes it") {
		t.Errorf("the warnings are %q", all)
	}
	expectFiles(t, dir, entry.Key+wholeSuffix, entry.Key+lockSuffix)
}
