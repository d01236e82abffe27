package sweep

import (
	"container/heap"
	"slices"
)

// queue hands out the earliest job of a plan that has nothing left to wait for.
type queue struct {
	jobs       []*Job
	place      map[*Job]int
	waitingFor []int // by place
	dependants map[*Job][]*Job
	ready      places
	unfinished int
}

func newQueue(jobs []*Job, workers int) *queue {
	jobs = trainingsFirstAtEnd(jobs, 2*workers)
	q := &queue{jobs: jobs, place: map[*Job]int{}, waitingFor: make([]int, len(jobs)), dependants: map[*Job][]*Job{}, unfinished: len(jobs)}
	for i, j := range jobs {
		q.place[j], q.waitingFor[i] = i, len(j.After)
		for _, first := range j.After {
			q.dependants[first] = append(q.dependants[first], j)
		}
		if len(j.After) == 0 {
			q.putBack(j)
		}
	}
	return q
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

// take gives nil if no job is ready.
func (q *queue) take() *Job {
	if len(q.ready) == 0 {
		return nil
	}
	return q.jobs[heap.Pop(&q.ready).(int)]
}

func (q *queue) putBack(j *Job) { heap.Push(&q.ready, q.place[j]) }

func (q *queue) finish(j *Job) {
	q.unfinished--
	for _, next := range q.dependants[j] {
		if q.waitingFor[q.place[next]]--; q.waitingFor[q.place[next]] == 0 {
			q.putBack(next)
		}
	}
}

// places is a min-heap.
type places []int

func (p places) Len() int           { return len(p) }
func (p places) Less(i, j int) bool { return p[i] < p[j] }
func (p places) Swap(i, j int)      { p[i], p[j] = p[j], p[i] }
func (p *places) Push(x any)        { *p = append(*p, x.(int)) }

func (p *places) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}
