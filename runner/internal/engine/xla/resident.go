package xla

import (
	"errors"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/registry/loss"
)

// residentExamples are a set of examples on a device, shared by the trials there.
type residentExamples struct {
	inputs, labels *pjrt.Buffer
	bytes          int64
}

// admit copies examples to the device. go-xla cannot ask how much memory is
// free, so they fit if they are within the device's limit and it takes them.
func (d *device) admit(e *loss.Examples) (*residentExamples, error) {
	r := &residentExamples{bytes: 4 * int64(len(e.Inputs)+len(e.Labels))}
	err := errors.New("the examples are over the device's limit")
	if d.resident.Add(r.bytes) <= d.owner.residentBytes {
		inputs, labels := exampleArguments(e)
		if r.inputs, err = d.owner.upload(d.number, inputs); err == nil {
			r.labels, err = d.owner.upload(d.number, labels)
		}
	}
	if err != nil {
		d.evict(r)
		return nil, err
	}
	return r, nil
}

func (d *device) evict(r *residentExamples) {
	free(r.inputs, r.labels)
	d.resident.Add(-r.bytes)
}

func exampleArguments(e *loss.Examples) (inputs, labels argument) {
	return onHost(e.Inputs, e.Count, e.Cells), onHost(e.Labels, e.Count, e.Channels, e.Cells)
}
