// Package simd holds the vector kernels that every inner loop of the product runs on.
//
// Each kernel has a plain Go version, which is its explanation, its test and its
// fallback. The module in gen/ writes the others, and the best that the processor
// supports is chosen at start-up; GODEBUG=cpu.avx512f=off or cpu.avx2=off holds
// it back. Kernels take any length and alignment, and an element's result does
// not depend on its place in the row.
package simd

import (
	"fmt"
	"runtime"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Float is an element of a row.
type Float interface{ float32 | float64 }

// A Level names the instructions that the kernels use.
type Level int

// The levels. Portable runs everywhere, and NEON has only the matrix kernels.
const (
	Portable Level = iota
	AVX2
	AVX512
	NEON
)

func (l Level) String() string { return [...]string{"portable Go", "AVX2", "AVX-512", "NEON"}[l] }

// supported lists this processor's levels, the best last.
var supported = detect()

var level = supported[len(supported)-1]

func detect() []Level {
	levels := []Level{Portable}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		levels = append(levels, AVX2)
		if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
			levels = append(levels, AVX512)
		}
	}
	if runtime.GOARCH == "arm64" { // every one has it
		levels = append(levels, NEON)
	}
	return levels
}

// InUse returns the level that the kernels run at.
func InUse() Level { return level }

const cacheLine = 64

// Aligned returns n zeros that start on a cache line, where loads are fastest.
func Aligned[T Float](n int) []T {
	size := int(unsafe.Sizeof(T(0)))
	memory := make([]T, n+cacheLine/size)
	skip := int(-uintptr(unsafe.Pointer(&memory[0]))%cacheLine) / size
	return memory[skip : skip+n : skip+n]
}

// need stands guard before assembly, which checks no bounds.
func need[T Float](n int, rows ...[]T) {
	for _, row := range rows {
		if len(row) < n {
			panic(fmt.Sprintf("simd: a row has %d elements where %d are needed", len(row), n))
		}
	}
}
