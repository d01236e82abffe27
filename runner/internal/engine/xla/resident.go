package xla

import (
	"errors"

	"coarsegrain/registry/loss"
)

// residentExamples are a set of examples on a device, shared by the trials there.
type residentExamples struct {
	inputs, labels array
	bytes          int64
}

// admit copies examples to the device. go-xla cannot ask how much memory is
// free, so they fit if they are within the device's limit and it takes them.
func (d *device) admit(e *loss.Examples) (*residentExamples, error) {
	r := &residentExamples{bytes: 4 * int64(len(e.Inputs)+len(e.Labels))}
	err := errors.New("the examples are over the device's limit")
	if d.resident.Add(r.bytes) <= d.owner.residentBytes {
		r.inputs, r.labels = exampleArrays(e)
		if r.inputs.buffer, err = d.owner.upload(d.number, r.inputs); err == nil {
			r.labels.buffer, err = d.owner.upload(d.number, r.labels)
		}
	}
	if err != nil {
		d.evict(r)
		return nil, err
	}
	return r, nil
}

func (d *device) evict(r *residentExamples) {
	free(r.inputs.buffer, r.labels.buffer)
	d.resident.Add(-r.bytes)
}

func exampleArrays(e *loss.Examples) (inputs, labels array) {
	return onHost(e.Inputs, e.Count, e.Rows(), e.Cells), onHost(e.Labels, e.Count, e.Channels, e.Cells)
}
