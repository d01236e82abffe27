package xla

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unsafe"

	"github.com/gomlx/go-xla/pkg/pjrt"
	gomlx "github.com/gomlx/gomlx/backends/xla"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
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
	preferWheelCompiler(path)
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

// preferWheelCompiler points XLA to the ptxas that pip has put beside a CUDA plugin. It would
// else take one from the PATH, which may be too old for the GPU. The user's own choice stands.
func preferWheelCompiler(plugin string) {
	const variable, flag = "XLA_FLAGS", "--xla_gpu_cuda_data_dir="
	if folder := cudaFolder(plugin); folder != "" && !strings.Contains(os.Getenv(variable), flag) {
		_ = os.Setenv(variable, strings.TrimSpace(os.Getenv(variable)+" "+flag+strconv.Quote(folder)))
	}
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

func (c *client) compile(text []byte) (*pjrt.LoadedExecutable, error) {
	executable, err := c.Compile().WithStableHLO(text).Done()
	if err != nil {
		return nil, fmt.Errorf("compiling: %w", rootCause(err))
	}
	return executable, nil
}

// An array is values on the host, or a buffer on the device.
type array struct {
	dtype  dtypes.DType
	shape  []int
	bytes  []byte
	buffer *pjrt.Buffer
}

// onHost shares the memory of values.
func onHost[T float32 | float64 | int32](values []T, shape ...int) array {
	memory := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
	return array{dtype: dtypes.FromGenericsType[T](), shape: shape, bytes: memory}
}

func (c *client) upload(device int, a array) (*pjrt.Buffer, error) {
	buffer, err := c.BufferFromHost().FromRawData(a.bytes, gomlx.DTypeToXLA(a.dtype), a.shape).ToDeviceNum(device).Done()
	return buffer, rootCause(err)
}

// run calls a program once, and copies its results out. What is on the host goes to the device for this call.
func (c *client) run(device int, executable *pjrt.LoadedExecutable, arguments, results []array) (err error) {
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
	for i, result := range results {
		if err := outputs[i].ToHost(result.bytes); err != nil {
			return rootCause(err)
		}
	}
	return nil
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

func freeArrays(arrays []array) {
	for _, a := range arrays {
		free(a.buffer)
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
