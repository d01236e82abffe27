// Package arrayfile reads users' arrays from .npy, .npz and CSV files, and through
// Python from MATLAB, HDF5 and NetCDF (python.go, variables.go). It writes .npz and CSV. The package may change between releases.
//
// A file's content tells its format, and it is read only if its shape, labels and
// values leave one reading (axes.go, choose.go, fields.go). Arrays may hold floats, integers,
// or complex numbers whose imaginary parts are rounding; pickles are never loaded.
// A table may have titles, notes, comments and columns of remarks, but its rows
// never close up: what may be a missing value is an error (rows.go, coordinates.go).
//
// NumPy's format is decoded here because npyio trusts a header's sizes, panics
// on a damaged one, and writes no more than two axes of a slice.
package arrayfile

import (
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
)

// Type is how an array's elements are stored.
type Type int

// The types that can be written. Any number is read as a Float64.
const (
	Float64 Type = iota
	Float32
	Int64
	Text
)

// Array is one named array, in row-major order. A scalar has no Shape.
type Array struct {
	Name   string
	Type   Type
	Shape  []int
	Values []float64
	Texts  []string // in place of Values, for Text
	// Stream, in place of Values, gives those of an array that is written and never held whole.
	Stream func(put func(values []float64)) error
}

// Vector returns an array of one axis.
func Vector(name string, values []float64) Array {
	return Array{Name: name, Shape: []int{len(values)}, Values: values}
}

// shapeText writes a shape as NumPy prints it.
func shapeText(shape []int) string {
	if len(shape) == 1 {
		return "(" + strconv.Itoa(shape[0]) + ",)"
	}
	return "(" + joinInts(shape, ", ") + ")"
}

func joinInts(values []int, separator string) string {
	return strings.Join(slice.Map(values, strconv.Itoa), separator)
}

// longAxes lists the axes whose length is not one.
func longAxes(shape []int) (axes []int) {
	for axis, length := range shape {
		if length != 1 {
			axes = append(axes, axis)
		}
	}
	return axes
}

// stride is the distance between neighbours along an axis.
func stride(shape []int, axis int) int {
	return product(shape[axis+1:])
}

func product(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

// position writes the index of the element at offset, as in "[2, 0, 17]".
func position(shape []int, offset int) string {
	index := make([]int, len(shape))
	for axis := range shape {
		index[axis] = offset / stride(shape, axis) % shape[axis]
	}
	return "[" + joinInts(index, ", ") + "]"
}
