package slurm

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"coarsegrain/results"
	"coarsegrain/results/record"
)

func TestParseAnswer(t *testing.T) {
	for text, want := range map[string][2]string{
		"123\n":                                 {"123", ""},
		"123;alpha\r\n":                         {"123", "alpha"},
		"Quota: 90\n2026\n123;alpha\nBye 7\n":   {"123", "alpha"},
		"Submitted batch job 5 on cluster b\n":  {"5", "b"},
		"sbatch: 12 hours of your budget left ": {},
		"":                                      {},
	} {
		if id, cluster := parseAnswer(text); [2]string{id, cluster} != want {
			t.Errorf("%q gives %q and %q, want %q", text, id, cluster, want)
		}
	}
}

func TestParseSite(t *testing.T) {
	for config, want := range map[string]site{
		"ClusterName  = a\nMaxArraySize = 40001\n":                                {"a", 40001},
		"MaxArraySize = 40001\nSchedulerParameters = defer,max_array_tasks=100\n": {"", 100},
		"MaxArraySize = 0\n": {"", 1},
		"Access denied":      {"", 1001},
	} {
		if got := parseSite(config); got != want {
			t.Errorf("%q gives %v, want %v", config, got, want)
		}
	}
}

func TestNormalize(t *testing.T) {
	got, err := Normalize([]string{"--qos=high", " --qos high ", "qos=high", "-q high", "--exclusive", "-M a,b", "-J$x y", "--comment=a=b -c"})
	want := []string{"--qos=high", "--qos=high", "--qos=high", "-qhigh", "--exclusive", "--clusters=a,b", "--job-name=$x y", "--comment=a=b -c"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
	for _, bad := range []string{"", "--", ":", "./job.sh", "-a 1-5", "--wrap=ls", "--qos=high --exclusive", "--exclusive --qos=high"} {
		if got, err := Normalize([]string{bad}); err == nil {
			t.Errorf("%q is taken as %q", bad, got)
		}
	}
}

func TestShellWordsStayText(t *testing.T) {
	words := []string{"", "a b", "it's", `"$HOME" $(id) ` + "`id`", `\`, "%j", "~", "*", "two\nlines", "#", "é;&|<>", "!x", "{a,b}"}
	out, err := exec.Command("sh", "-c", `printf '%s\0' `+shellWords(words)).Output()
	if want := strings.Join(words, "\x00") + "\x00"; err != nil || string(out) != want {
		t.Errorf("the shell read %q (%v), want %q", out, err, want)
	}
}

func TestQueueRowsReachTheirTasks(t *testing.T) {
	s := newSnapshot(&submission{Token: "tok", Tasks: make([]task, 12)})
	s.add(&launch{first: 2, last: 9, attempt: 1, id: "7"}, jobState{})
	s.apply(parseQueue(`Welcome | to | the | cluster
CLUSTER: alpha
7_[3,5-99:2%2]|PENDING|JobArrayTaskLimit|s-tok.2-9.1
7_0|REVOKED|None|s-tok.2-9.1
7_0|COMPLETED|None|s-tok.2-9.1
7_1|COMPLETED|None|s-tok.2-9.1
7_2|RUNNING|None|s-other.2-9.1
8|RUNNING|None|s-tok.3-3.2
9_[0-...]|PENDING|Resources|s-tok.10-11.1
9_0|FAILED|NonZeroExitCode|s-tok.10-11.1
10|RUNNING|None|s-tok.0-12.1
`))
	var got []string
	for _, task := range (view{s}).tasks() {
		got = append(got, task.jobID()+" "+task.state)
	}
	want := []string{"7_0 REVOKED", "8 RUNNING", "7_2 ", "7_3 PENDING", "7_4 ", "7_5 PENDING", "7_6 ", "7_7 PENDING", "9_0 FAILED", "9_1 PENDING"}
	if !slices.Equal(got, want) || s.cluster != "alpha" {
		t.Errorf("on %q the tasks are\n%q, want\n%q", s.cluster, got, want)
	}
}

// The scheduler here starts all that dependencies and throttles allow. Then any
// task ends, goes on in a new job, or is cancelled before it has begun.
func TestTheCapHolds(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 9))
	for range 300 {
		most, size := 1+random.IntN(12), 1+random.IntN(8)
		s := newSnapshot(&submission{Options: Options{Cap: most}, Tasks: make([]task, 1+random.IntN(40))})
		v, waitsFor := view{s}, map[*launch][]string{}
		send := func(l *launch, after []string) error {
			if l.size() > size {
				t.Fatalf("an array of %d, where the most is %d", l.size(), size)
			}
			l.id, waitsFor[l] = strconv.Itoa(len(waitsFor)), after
			return nil
		}
		if err := v.submit(t.Context(), size, send); err != nil || len(v.tasks()) != len(s.tasks) {
			t.Fatalf("%d of %d tasks were submitted: %v", len(v.tasks()), len(s.tasks), err)
		}
		where := func(is func(*taskState) bool) []*taskState {
			return slices.DeleteFunc(v.tasks(), func(task *taskState) bool { return !is(task) })
		}
		for first := true; len(where((*taskState).live)) > 0; first = false {
			for _, task := range s.tasks {
				blockers := where(func(o *taskState) bool { return o.live() && slices.Contains(waitsFor[task.launch], o.launch.id) })
				siblings := where(func(o *taskState) bool { return o.launch == task.launch && o.state == running })
				if task.state == pending && len(blockers) == 0 && len(siblings) < task.launch.width {
					task.state = running
				}
			}
			busy := len(where(func(o *taskState) bool { return o.state == running }))
			if busy == 0 || busy > most || first && busy != min(most, len(s.tasks)) {
				t.Fatalf("%d of %d tasks run, under a cap of %d and in arrays of %d", busy, len(s.tasks), most, size)
			}
			live := where((*taskState).live)
			if task := live[random.IntN(len(live))]; task.state == running && random.IntN(3) == 0 {
				l := task.nextAttempt()
				_ = send(l, v.slotHolders(s, l))
				s.add(l, jobState{state: pending})
			} else {
				task.state = cancelled
			}
		}
	}
}

func TestFill(t *testing.T) {
	var items []weighed[int]
	for i, seconds := range []float64{4, 4, 4, 30, 1, 0, 8} {
		items = append(items, weighed[int]{i, seconds})
	}
	if got, want := fill(items, 10), [][]int{{0, 1}, {2}, {3}, {4, 5, 6}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := fill(items, 0); len(got) != len(items) {
		t.Errorf("unpacked, they are %v", got)
	}
}

func TestResultFilesKeepNaNAndNoticeDamage(t *testing.T) {
	s := &submission{dir: t.TempDir()}
	check(t, os.Mkdir(s.path(resultsDir), 0o777))
	check(t, s.write("id", done, results.Outcome{TrialID: "id", Evaluation: &record.Evaluation{Test: &record.Scores{MAE: math.NaN()}}}))
	path := s.resultPath("id", done)
	if o, err := readResult(path); err != nil || !math.IsNaN(o.Evaluation.Test.MAE) || o.Evaluation.Validation != nil {
		t.Fatalf("read %+v: %v", o, err)
	}
	whole, err := os.ReadFile(path)
	check(t, err)
	for i := len(header); i < len(whole); i += 7 {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1
		for _, content := range [][]byte{flipped, whole[:i]} {
			check(t, os.WriteFile(path, content, 0o666))
			if _, err := readResult(path); !errors.Is(err, ErrDamaged) {
				t.Fatalf("damage at byte %d gives %v", i, err)
			}
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestHoldsAreKnownInEveryReleasesWords(t *testing.T) {
	const neverStarts, blocked, passing = "a job that never starts", "blocked", "passing"
	for reason, want := range map[string]string{
		"launch failed requeued held":                 neverStarts,
		"launch_failed_requeued_held":                 neverStarts,
		"launch failure limit exceeded requeued held": neverStarts,
		"user env retrieval failed requeued held":     neverStarts,
		"JobHoldMaxRequeue":                           neverStarts,
		"DependencyNeverSatisfied":                    neverStarts,
		"JobHeldUser":                                 blocked,
		"JobHeldAdmin":                                blocked,
		"job requeued in held state":                  blocked,
		"PartitionTimeLimit":                          blocked,
		"AccountNotAllowed":                           blocked,
		"Dependency":                                  passing,
		"ReqNodeNotAvail, UnavailableNodes:sheldon1":  passing,
	} {
		if s := (jobState{pending, reason}); s.neverStarts() != (want == neverStarts) || s.blocked() != (want == blocked) {
			t.Errorf("%q should be %s", reason, want)
		}
		if (jobState{running, reason}).neverStarts() {
			t.Errorf("a job that runs is given up for %q", reason)
		}
	}
}

func TestDatasetJobsAskForNoGPU(t *testing.T) {
	for option, want := range map[string]string{
		"--tres-per-task=gres/gpu=1":             "",
		"--tres-per-t gres/gpu:a100=2":           "",
		"--tres-per-task=cpu=4,gres/gpu=1":       "--tres-per-task=cpu=4",
		"--tres-bind=gres/gpu:closest":           "",
		"--gres=gpu:1,tmp:10G":                   "--gres=tmp:10G",
		"--gres=shard:2":                         "",
		"--gres-flags=enforce-binding":           "",
		"-G 2":                                   "",
		"--mem-per-gpu=4G":                       "",
		"--partition=gpu":                        "--partition=gpu",
		"--tres-per-task=license/gpuviz=1,cpu=2": "--tres-per-task=license/gpuviz=1,cpu=2",
	} {
		all, err := Normalize([]string{option})
		check(t, err)
		o := Options{Sbatch: all}
		if got := strings.Join(o.sbatch(task{Datasets: []datasetRef{{}}}), " "); got != want || !slices.Equal(o.sbatch(task{}), all) {
			t.Errorf("%s gives datasets %q, want %q", option, got, want)
		}
	}
	if got := withoutGPUs([]string{"SBATCH_TRES_PER_TASK=gres/gpu=1", "SBATCH_GPUS=1", "GPUS=1"}); !slices.Equal(got, []string{"GPUS=1"}) {
		t.Errorf("the environment keeps %q", got)
	}
}
