package xla

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"unsafe"

	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

type node = *graph.Node

// A blueprint returns a graph's results, given its parameters.
type blueprint func(parameters []node) []node

// trace returns the StableHLO text of a graph, for arguments of these shapes.
func (c *client) trace(build blueprint, arguments []array) (text []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil { // how GoMLX reports errors
			first, _, _ := strings.Cut(fmt.Sprint(cause), "\n")
			err = fmt.Errorf("building the graph: %s", first)
		}
	}()
	t := &tracer{Backend: c.backend}
	g := graph.NewGraph(t, "coarsegrain")
	defer g.Finalize()
	parameters := make([]node, len(arguments))
	for i, a := range arguments {
		parameters[i] = t.parameter(g, shapes.Make(a.dtype, a.shape...))
	}
	results := build(parameters)
	g.CurrentFunc().Return(results, nil)

	// GoMLX asks for default precision in every product, which a GPU takes as leave
	// to use TF32, and has no option for it. So the text is taken from its builder.
	if text, err = private(t.builder.Builder, "builder").Interface().(*stablehlo.Builder).Build(); err != nil {
		return nil, err
	}
	return bytes.ReplaceAll(text, []byte("<precision DEFAULT>"), []byte("<precision HIGHEST>")), nil
}

// private opens a field of one of GoMLX's structures.
func private(pointer any, name string) reflect.Value {
	field := reflect.ValueOf(pointer).Elem().FieldByName(name)
	return reflect.NewAt(field.Type(), unsafe.Pointer(field.UnsafeAddr())).Elem()
}

// A tracer is the backend of one graph.
type tracer struct {
	backends.Backend
	builder    nestingBuilder
	parameters int
}

func (t *tracer) Builder(name string) backends.Builder {
	t.builder.Builder = t.Backend.Builder(name)
	t.builder.current = t.builder.Builder.Main()
	return &t.builder
}

// nestingBuilder lets loops nest: GoMLX makes every closure a child of Main.
type nestingBuilder struct {
	backends.Builder
	current backends.Function
}

func (b *nestingBuilder) Main() backends.Function { return b.current }

func (t *tracer) parameter(g *graph.Graph, shape shapes.Shape) node {
	t.parameters++
	return graph.Parameter(g, fmt.Sprint("p", t.parameters), shape)
}

// while repeats body on the device as long as test is true. Both may use no node but those
// in the variables, which body may set, and which hold the last values afterwards.
func while(variables []*node, test func() node, body func()) {
	initial := valuesOf(variables)
	g := initial[0].Graph()
	t := g.Backend().(*tracer)
	closure := func(results func() []node) *graph.Function {
		outer := t.builder.current
		forget := func() { // GoMLX would hand a constant or a reduction of one closure to another
			private(g, "scalars").Clear()
			private(t.builder.Builder, "cacheReductions").Clear()
		}
		defer func() { t.builder.current = outer; forget() }()
		forget()
		return graph.NewClosure(g, func(g *graph.Graph) []node {
			t.builder.current = private(g.CurrentFunc(), "backendFunc").Interface().(backends.Function)
			for i, v := range variables {
				*v = t.parameter(g, initial[i].Shape())
			}
			return results()
		})
	}
	condition := closure(func() []node { return []node{test()} })
	step := closure(func() []node { body(); return valuesOf(variables) })
	for i, last := range graph.While(condition, step, initial...) {
		*variables[i] = last
	}
}

// repeat is while for i from 0 up to count.
func repeat(count node, variables []*node, body func(i node)) {
	i := graph.ZerosLike(count)
	while(append([]*node{&i, &count}, variables...), func() node { return graph.LessThan(i, count) }, func() {
		body(i)
		i = graph.OnePlus(i)
	})
}

// when runs body once if a condition holds, with the variables of while.
func when(condition node, variables []*node, body func()) {
	while(append([]*node{&condition}, variables...), func() node { return condition }, func() {
		body()
		condition = graph.Const(condition.Graph(), false)
	})
}

// each lists the elements of some slices as variables.
func each(lists ...[]node) (variables []*node) {
	for _, list := range lists {
		for i := range list {
			variables = append(variables, &list[i])
		}
	}
	return variables
}

func valuesOf(variables []*node) []node {
	nodes := make([]node, len(variables))
	for i, v := range variables {
		nodes[i] = *v
	}
	return nodes
}

// at returns x[i] along an axis, which stays, with a length of 1.
func at(x node, axis int, i node) node {
	sizes := x.Shape().Clone().Dimensions
	sizes[axis] = 1
	return graph.DynamicSlice(x, corner(x, axis, i), sizes)
}

// with returns x with part in the place of at(x, axis, i).
func with(x node, axis int, i, part node) node {
	return graph.DynamicUpdateSlice(x, part, corner(x, axis, i))
}

func corner(x node, axis int, i node) []node {
	indices := make([]node, x.Rank())
	for k := range indices {
		indices[k] = graph.ZerosLike(i)
	}
	indices[axis] = i
	return indices
}

// trailing gives x further axes of length 1, up to a rank.
func trailing(x node, rank int) node {
	dimensions := x.Shape().Clone().Dimensions
	for len(dimensions) < rank {
		dimensions = append(dimensions, 1)
	}
	return graph.Reshape(x, dimensions...)
}

func cut(x node, axis, from, to int) node {
	return graph.SliceAxis(x, axis, graph.AxisRange(from, to))
}

// pick returns x[i] along an axis, which goes.
func pick(x node, axis, i int) node { return graph.Squeeze(cut(x, axis, i, i+1), axis) }

// split returns each x[i] along an axis.
func split(x node, axis int) (parts []node) {
	for i := range dim(x, axis) {
		parts = append(parts, pick(x, axis, i))
	}
	return parts
}

func dim(x node, axis int) int { return x.Shape().Dim(axis) }

func zeros(g *graph.Graph, dtype dtypes.DType, shape ...int) node {
	return graph.Zeros(g, shapes.Make(dtype, shape...))
}
