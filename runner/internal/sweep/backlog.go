package sweep

import "slices"

// A backlog hands out the earliest job of a plan that has nothing left to wait for.
type backlog struct {
	jobs              []*Job
	place, waitingFor map[*Job]int
	dependants        map[*Job][]*Job
	ready             []int // places, the earliest last
	readyOf           map[class]int
	unfinished        int
}

func newBacklog(jobs []*Job, workers int) *backlog {
	jobs = trainingsFirstAtEnd(jobs, 2*workers)
	b := &backlog{jobs: jobs, place: map[*Job]int{}, waitingFor: map[*Job]int{}, dependants: map[*Job][]*Job{}, readyOf: map[class]int{}, unfinished: len(jobs)}
	for i, j := range slices.Backward(jobs) { // so that putBack appends
		b.place[j], b.waitingFor[j] = i, len(j.After)
		for _, first := range j.After {
			b.dependants[first] = append(b.dependants[first], j)
		}
		if len(j.After) == 0 {
			b.putBack(j)
		}
	}
	return b
}

// trainingsFirstAtEnd holds back evaluations until the last n trainings have
// started. Rollouts spread over idle cores better than small batches do, so they
// are the better work to end on.
func trainingsFirstAtEnd(jobs []*Job, n int) []*Job {
	jobs = slices.Clone(jobs)
	tail := len(jobs)
	for i := len(jobs) - 1; i >= 0 && n > 0; i-- {
		if jobs[i].Kind == Train {
			tail, n = i, n-1
		}
	}
	slices.SortStableFunc(jobs[tail:], func(a, b *Job) int { return int(a.Kind - b.Kind) })
	return jobs
}

// lookAhead is how many ready jobs may be passed over, in search of one that suits a free place.
const lookAhead = 256

// take gives the earliest ready job that is wanted, or nil.
func (b *backlog) take(wanted func(*Job) bool) *Job {
	for i := len(b.ready) - 1; i >= max(0, len(b.ready)-lookAhead); i-- {
		if j := b.jobs[b.ready[i]]; wanted(j) {
			b.ready = slices.Delete(b.ready, i, i+1)
			b.readyOf[j.class()]--
			return j
		}
	}
	return nil
}

// takeAlike adds to a job ready ones that differ from it by their seeds alone, up to most in all.
func (b *backlog) takeAlike(first *Job, most int) []*Job {
	jobs := []*Job{first}
	for len(jobs) < most {
		j := b.take(func(j *Job) bool { return j.class() == first.class() })
		if j == nil {
			break
		}
		jobs = append(jobs, j)
	}
	return jobs
}

func (b *backlog) putBack(j *Job) {
	i, _ := slices.BinarySearchFunc(b.ready, b.place[j], func(x, y int) int { return y - x })
	b.ready = slices.Insert(b.ready, i, b.place[j])
	b.readyOf[j.class()]++
}

func (b *backlog) finish(j *Job) {
	b.unfinished--
	for _, next := range b.dependants[j] {
		if b.waitingFor[next]--; b.waitingFor[next] == 0 {
			b.putBack(next)
		}
	}
}
