package xla

import (
	"crypto/sha256"
	"slices"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

// A routine is a graph that a trial calls again and again, with arrays of the same shapes.
// The trials of a company that call equal routines are served by one program.
type routine struct {
	seat *seat
	// common arrays are on the device, and the same for the whole company.
	common []array
	// build is given the trials' own arrays with a first axis of seeds, and returns results with one.
	build func(common, own []node) []node

	key      routineKey
	programs map[int]*pjrt.LoadedExecutable // by their seeds
	releases []func()
}

type routineKey struct {
	text   [sha256.Size]byte
	common *pjrt.Buffer
}

// call runs the routine, and fills the results.
func (r *routine) call(own, results []array) error {
	c := &call{routine: r, own: own, results: results}
	if r.key == (routineKey{}) && r.seat.company.size > 1 {
		text, err := r.trace(c, 1)
		if err != nil {
			return r.seat.failure(err)
		}
		if r.key.text = sha256.Sum256(text); r.common != nil {
			r.key.common = r.common[0].buffer
		}
	}
	if err := r.seat.company.await(c); err != nil {
		return r.seat.failure(err)
	}
	return nil
}

// serve runs some equal calls as one. Its program has room for so many seeds.
func (r *routine) serve(calls []*call, seeds int) error {
	engine := r.seat.owner
	if r.programs[seeds] == nil {
		text, err := r.trace(calls[0], seeds)
		if err != nil {
			return err
		}
		program, release, err := engine.program(text)
		if err != nil {
			return err
		}
		if r.programs == nil {
			r.programs = map[int]*pjrt.LoadedExecutable{}
		}
		r.programs[seeds], r.releases = program, append(r.releases, release)
	}
	arguments, results := r.arguments(calls[0], seeds, len(calls)), withSeeds(calls[0].results, seeds)
	if seeds == 1 {
		return engine.run(r.seat.number, r.programs[seeds], arguments, results)
	}
	memory := r.seat.company.memory(seeds, calls[0])
	own := arguments[len(r.common):][:len(calls[0].own)]
	for i := range own {
		own[i].bytes = memory[i][:0]
		for seed := range seeds { // the last call fills the places that are left
			own[i].bytes = append(own[i].bytes, calls[min(seed, len(calls)-1)].own[i].bytes...)
		}
	}
	for i := range results {
		results[i].bytes = memory[len(own)+i]
	}
	err := engine.run(r.seat.number, r.programs[seeds], arguments, results)
	for seed, c := range calls {
		for i, result := range c.results {
			copy(result.bytes, results[i].bytes[seed*len(result.bytes):])
		}
	}
	return err
}

// arguments are the common arrays, the own ones, and how many seeds are to take turns, if they do.
func (r *routine) arguments(c *call, seeds, present int) []array {
	arguments := slices.Concat(r.common, withSeeds(c.own, seeds))
	if r.takeTurns(seeds) {
		arguments = append(arguments, onHost([]int32{int32(present)}))
	}
	return arguments
}

func (r *routine) takeTurns(seeds int) bool { return seeds > 1 && !r.seat.owner.sideBySide }

func withSeeds(arrays []array, seeds int) []array {
	arrays = slices.Clone(arrays)
	for i := range arrays {
		arrays[i].shape = append([]int{seeds}, arrays[i].shape...)
	}
	return arrays
}

func (r *routine) trace(c *call, seeds int) ([]byte, error) {
	return r.seat.owner.trace(func(parameters []node) []node {
		common, own := parameters[:len(r.common)], parameters[len(r.common):][:len(c.own)]
		if !r.takeTurns(seeds) {
			return r.build(common, own)
		}
		var results []node
		for _, result := range withSeeds(c.results, seeds) {
			results = append(results, zeros(own[0].Graph(), result.dtype, result.shape...))
		}
		repeat(parameters[len(parameters)-1], each(common, own, results), func(seed node) {
			one := make([]node, len(own))
			for i := range own {
				one[i] = at(own[i], 0, seed)
			}
			for i, result := range r.build(slices.Clone(common), one) {
				results[i] = with(results[i], 0, seed, graph.Reshape(result, append([]int{1}, c.results[i].shape...)...))
			}
		})
		return results
	}, r.arguments(c, seeds, seeds))
}

func (r *routine) close() {
	for _, release := range r.releases {
		release()
	}
}
