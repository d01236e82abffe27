package xla

import (
	"math"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"gonum.org/v1/gonum/floats"

	"coarsegrain/runner/internal/engine"
)

const paperVariant = "constrained-coefficients"

func TestTrialsSpreadOverDevicesAndShareEverything(t *testing.T) {
	e := open(t)
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // nothing may be left to the collector
	buffers, programs := pjrt.BuffersAlive(), pjrt.LoadedExecutablesAlive()
	s := burgersSample(t, paperVariant, smallShape, 11)
	want, _ := s.gradient(t, reference)

	var trainers []engine.Trainer
	trials := map[string]int{}
	for range 2 * len(e.devices) {
		d := e.Acquire()
		trials[d.Name()]++
		trainers = append(trainers, must(d.Trainer(s.model, s.objective, s.examples))(t))
	}
	if !testOnGPU && len(trials) != 4 {
		t.Errorf("trials ran on %v, want the CPU plugin's four devices", trials)
	}
	for name, count := range trials {
		if count != 2 {
			t.Errorf("%s got %d trials, want 2", name, count)
		}
	}

	var running sync.WaitGroup
	for _, trainer := range trainers {
		running.Go(func() {
			for range 20 {
				got, err := trainer.Gradient(s.weights, sampleBatch, make([]float32, len(s.weights)))
				if err != nil {
					t.Error(err)
				}
				expectClose(t, "the loss", []float64{got}, []float64{want})
			}
		})
	}
	running.Wait()
	if held := pjrt.BuffersAlive() - buffers; held != int64(2*len(e.devices)) {
		t.Errorf("%d buffers are held, want inputs and labels once on each of %d devices", held, len(e.devices))
	}
	for _, trainer := range trainers {
		trainer.Close()
	}
	s.gradient(t, e.Acquire())
	if compiled := pjrt.LoadedExecutablesAlive() - programs; compiled != 1 {
		t.Errorf("%d programs were compiled for one shape", compiled)
	}
	s.rates(t, e.Acquire())
	if left := pjrt.BuffersAlive() - buffers; left != 0 {
		t.Errorf("%d buffers outlive their trials", left)
	}
}

func TestAcquireTakesTheLeastBusyInTurn(t *testing.T) {
	e := &xlaEngine{}
	for number := range 3 {
		e.devices = append(e.devices, &device{owner: e, number: number})
	}
	got := []int{e.Acquire().(*seat).number} // and held
	for range 4 {
		d := e.Acquire().(*seat)
		got = append(got, d.number)
		d.Release()
	}
	if want := []int{0, 1, 2, 1, 2}; !slices.Equal(got, want) {
		t.Errorf("devices %v, want %v", got, want)
	}
}

func TestExamplesThatDoNotFitAreSentByTheBatch(t *testing.T) {
	e := open(t)
	e.residentBytes, e.callPoints = 100, 2*11
	s := burgersSample(t, paperVariant, smallShape, 11)
	d := e.Acquire()
	buffers := pjrt.BuffersAlive()
	defer must(d.Trainer(s.model, s.objective, s.examples))(t).Close()
	if held := pjrt.BuffersAlive() - buffers; held != 0 {
		t.Errorf("%d buffers are held beyond the device's limit", held)
	}
	compareGradients(t, d, s)
}

func TestALargeBatchGoesThroughInParts(t *testing.T) {
	compileQuickly(t)
	e, s := open(t), burgersSample(t, paperVariant, smallShape, 11)
	e.passPoints = 2 * 11
	d := e.Acquire()
	if compareGradients(t, d, s); engine.Calls(d) != 1 {
		t.Errorf("a batch took %g calls", engine.Calls(d))
	}
}

func TestRolloutsKeepTheirShapeAndTheirMean(t *testing.T) {
	s := burgersSample(t, paperVariant, smallShape, 11)
	d, cells, lanes := open(t).Acquire(), s.examples.Cells, s.examples.Count
	all := s.rates(t, d)
	programs := pjrt.LoadedExecutablesAlive()
	p := must(d.Predictor(s.model, s.weights, cells, lanes))(t)
	defer p.Close()
	for lane := range lanes {
		alone, among := make([]float64, cells), make([]float64, cells)
		if err := p.Rate(alone, widen(s.examples.Input(lane)), 1); err != nil {
			t.Fatal(err)
		}
		for i := range among {
			among[i] = all[i*lanes+lane]
		}
		expectClose(t, "the rate of one state alone", alone, among)
		if drift := floats.Sum(alone) / floats.Norm(alone, 1); !(math.Abs(drift) < 1e-15) {
			t.Errorf("the rates sum to %g of their size", drift)
		}
	}
	if more := pjrt.LoadedExecutablesAlive() - programs; more != 0 {
		t.Errorf("%d more programs were compiled for fewer states", more)
	}
}

func TestADeviceErrorFailsOneTrial(t *testing.T) {
	s := burgersSample(t, paperVariant, smallShape, 11)
	d := open(t).Acquire().(*seat)
	broken := must(d.Trainer(s.model, s.objective, s.examples))(t).(*trainer)
	defer broken.Close()
	// The device refuses labels of the wrong size.
	broken.resident[1].buffer = must(d.owner.upload(d.number, onHost([]float32{0}, 1)))(t)
	defer free(broken.resident[1].buffer)
	_, err := broken.Gradient(s.weights, sampleBatch, nil)
	if err == nil || !strings.HasPrefix(err.Error(), "xla device "+d.Name()+": PJRT error") || strings.Contains(err.Error(), "\n") {
		t.Errorf("the error is %q, want the device and the plugin's cause in one line", err)
	}
	compareGradients(t, d, s)
}

func TestBadArgumentsAreRefused(t *testing.T) {
	s := burgersSample(t, paperVariant, smallShape, 11)
	trainer := must(open(t).Acquire().Trainer(s.model, s.objective, s.examples))(t)
	defer trainer.Close()
	if _, err := trainer.Gradient(s.weights[1:], sampleBatch, nil); err == nil {
		t.Error("too few weights were taken")
	}
	if _, err := trainer.Gradient(s.weights, []int32{5}, nil); err == nil {
		t.Error("an example past the last was taken")
	}
}
