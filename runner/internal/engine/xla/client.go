package xla

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"unsafe"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/gomlx/backends"
	gomlx "github.com/gomlx/gomlx/backends/xla"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	_ "coarsegrain/runner/internal/engine/xla/internal/quiet" // must be initialized before go-xla
)

// client is a loaded plugin. GoMLX builds and differentiates graphs for it, and
// go-xla compiles and runs them on buffers that their owners destroy.
type client struct {
	*pjrt.Client
	backend *gomlx.Backend
}

// clientOptions keep a GPU plugin from taking three quarters of each device's
// memory at the start. The CPU plugin ignores them.
var clientOptions = pjrt.NamedValuesMap{"preallocate": false}

func openClient(path string) (*client, error) {
	// An absolute path also keeps GoMLX from downloading plugins of its own.
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if strings.Contains(path, ",") {
		return nil, errors.New("GoMLX cannot load a plugin whose path holds a comma")
	}
	backend, err := gomlx.NewWithOptions(path, clientOptions)
	if err != nil {
		return nil, loadFailure(err)
	}
	// GoMLX shows its client only through a buffer.
	buffer, err := backend.BufferFromFlatData(0, []float32{0}, shapes.Make(dtypes.Float32))
	if err != nil {
		backend.Finalize()
		return nil, rootCause(err)
	}
	defer free(buffer.(*pjrt.Buffer))
	return &client{buffer.(*pjrt.Buffer).Client(), backend}, nil
}

// loaderMessage is the dynamic loader's own, within go-xla's.
var loaderMessage = regexp.MustCompile(`^failed to dynamically load PJRT plugin from "(.*?)": "`)

func loadFailure(err error) error {
	err = rootCause(err)
	if match := loaderMessage.FindStringSubmatch(err.Error()); match != nil {
		return errors.New("it does not load: " + match[1])
	}
	if strings.Contains(err.Error(), "undefined symbol: "+pjrt.GetPJRTApiFunctionName) {
		return errors.New("it is a library, but not a PJRT plugin")
	}
	return err
}

const cpuPlatform = "cpu"

func (c *client) deviceName(number int) string { return fmt.Sprintf("%s:%d", c.Platform(), number) }

// A blueprint declares a graph's parameters, in order, and returns its one result.
type blueprint func(g *graph.Graph) *graph.Node

// trace returns the StableHLO text of a graph.
func (c *client) trace(build blueprint) (text []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil { // how GoMLX reports errors
			first, _, _ := strings.Cut(fmt.Sprint(cause), "\n")
			err = fmt.Errorf("building the graph: %s", first)
		}
	}()
	backend := &tracingBackend{Backend: c.backend}
	g := graph.NewGraph(backend, "coarsegrain")
	defer g.Finalize()
	result := build(g)
	g.CurrentFunc().Return([]*graph.Node{result}, nil)

	// GoMLX asks for default precision in every product, which a GPU takes as leave
	// to use TF32, and has no option for it. So the text is taken from its builder.
	builder := (*stablehlo.Builder)(reflect.ValueOf(backend.builder).Elem().FieldByName("builder").UnsafePointer())
	if text, err = builder.Build(); err != nil {
		return nil, err
	}
	return bytes.ReplaceAll(text, []byte("<precision DEFAULT>"), []byte("<precision HIGHEST>")), nil
}

// tracingBackend remembers the builder that it gives to a graph.
type tracingBackend struct {
	backends.Backend
	builder backends.Builder
}

func (b *tracingBackend) Builder(name string) backends.Builder {
	b.builder = b.Backend.Builder(name)
	return b.builder
}

func (c *client) compile(text []byte) (*pjrt.LoadedExecutable, error) {
	executable, err := c.Compile().WithStableHLO(text).Done()
	if err != nil {
		return nil, fmt.Errorf("compiling: %w", rootCause(err))
	}
	return executable, nil
}

// An argument of a program is a buffer on the device, or values that are copied
// there for one call.
type argument struct {
	buffer *pjrt.Buffer
	values any
	shape  []int
}

func onHost(values any, shape ...int) argument { return argument{values: values, shape: shape} }

func (c *client) upload(device int, a argument) (*pjrt.Buffer, error) {
	buffer, err := c.BufferFromHost().FromFlatDataWithDimensions(a.values, a.shape).ToDeviceNum(device).Done()
	return buffer, rootCause(err)
}

// run calls a program once and copies its result out.
func (c *client) run(device int, executable *pjrt.LoadedExecutable, result []float32, arguments ...argument) (err error) {
	inputs := make([]*pjrt.Buffer, len(arguments))
	for i, a := range arguments {
		if inputs[i] = a.buffer; inputs[i] == nil {
			if inputs[i], err = c.upload(device, a); err != nil {
				return err
			}
			defer free(inputs[i])
		}
	}
	outputs, err := executable.Execute(inputs...).OnDeviceByNum(device).Done()
	if err != nil {
		return rootCause(err)
	}
	defer free(outputs...)
	return rootCause(outputs[0].ToHost(unsafe.Slice((*byte)(unsafe.Pointer(&result[0])), 4*len(result))))
}

// free destroys buffers now, since the garbage collector cannot see their size.
// A device that fails to do so fails its next call too, which is reported.
func free(buffers ...*pjrt.Buffer) {
	for _, buffer := range buffers {
		if buffer != nil {
			_ = buffer.Destroy()
		}
	}
}

// rootCause is the first line of the innermost error, without the layers of
// context that the libraries add and the listings that XLA appends.
func rootCause(err error) error {
	if err == nil {
		return nil
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	first, _, _ := strings.Cut(strings.TrimSpace(err.Error()), "\n")
	return errors.New(first)
}
